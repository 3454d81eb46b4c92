"""What went wrong in a run: each scheduled fault's outcome, and what the agents said."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from launcher.scenario.faults import format_fault
from launcher.scenario.schema import Fault
from launcher.scenario.wording import listed

#: Beyond this many different remarks, or stretches of epochs for one, the rest are only counted.
MOST_REMARKS, MOST_STRETCHES = 100, 6


class Outcome(NamedTuple):
    fault: str
    epoch: int
    result: Literal["survived", "band left", "not reached"]
    recovery: str


@dataclass
class Remark:
    """One text, with all who said it and when."""

    text: str
    ders: dict[str, None] = field(default_factory=dict)
    stretches: list[list[int]] = field(default_factory=list)

    def add(self, der: str, epoch: int) -> None:
        self.ders[der] = None
        if self.stretches and self.stretches[-1][1] >= epoch - 1:
            self.stretches[-1][1] = epoch
        else:
            self.stretches.append([epoch, epoch])

    @property
    def who(self) -> str:
        return listed(list(self.ders))

    @property
    def when(self) -> str:
        shown = self.stretches[:MOST_STRETCHES]
        parts = [str(first) if first == last else f"{first} to {last}" for first, last in shown]
        return ", ".join(parts) + " and more" * (len(self.stretches) > len(shown))


class Incidents:
    """Gathered epoch by epoch."""

    def __init__(self) -> None:
        self.remarks: dict[str, Remark] = {}
        self.remarks_left_out = 0
        self.died: set[str] = set()
        self.in_band: list[bool] = []
        self.all_running_ok: list[bool] = []

    def add(self, epoch: dict[str, Any]) -> None:
        agents = epoch["agents"]
        self.in_band.append(epoch["training"]["in_band"] and epoch["operation"]["in_band"])
        self.all_running_ok.append({a["status"] for a in agents.values()} - {"dead"} == {"ok"})
        for der, agent in agents.items():
            if agent["status"] == "dead":
                self.died.add(der)
            for text in filter(None, [agent.get("reason"), *agent.get("notes", [])]):
                if text in self.remarks or len(self.remarks) < MOST_REMARKS:
                    self.remarks.setdefault(text, Remark(text)).add(der, epoch["epoch"])
                else:
                    self.remarks_left_out += 1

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
