"""What went wrong in a run, and each scheduled fault's outcome."""

from typing import Any, Literal, NamedTuple

from launcher.results.conditions import FAILING, condition
from launcher.scenario.faults import format_fault
from launcher.scenario.schema import Fault


class Outcome(NamedTuple):
    fault: str
    epoch: int
    result: Literal["survived", "band left", "not reached"]
    recovery: str


class Incidents:
    """Gathered epoch by epoch."""

    def __init__(self) -> None:
        self.in_band: list[bool] = []
        self.all_running_ok: list[bool] = []

    def add(self, epoch: dict[str, Any]) -> None:
        self.in_band.append(epoch["training"]["in_band"] and epoch["operation"]["in_band"])
        states = {condition(epoch, der) for der in epoch["agents"]} - {"dead"}
        self.all_running_ok.append(bool(states) and states.isdisjoint(FAILING))

    def eventful_epochs(self) -> list[int]:
        """Those in which the band was left, then those in which a running agent was not ok."""
        checks = (self.in_band, self.all_running_ok)
        return [epoch for passes in checks for epoch, passed in enumerate(passes) if not passed]

    def outcome(self, fault: Fault) -> Outcome:
        """A fault is survived if the voltage kept its band in the fault's epoch and the next."""
        text, epoch = format_fault(fault), fault.epoch
        if epoch >= len(self.in_band):
            return Outcome(text, epoch, "not reached", "The run ended before this epoch did.")
        kept = all(self.in_band[epoch : epoch + 2])
        return Outcome(text, epoch, "survived" if kept else "band left", self._recovery(epoch))

    def _recovery(self, epoch: int) -> str:
        # A fault that strikes after the training shows only in the next one.
        ok = self.all_running_ok
        if all(ok[epoch : epoch + 2]):
            return "Every running agent stayed ok."
        try:
            again = ok.index(True, ok.index(False, epoch))
        except ValueError:
            return "The agents were not all ok again by the end of the run."
        return f"Every running agent was ok again in epoch {again}."
