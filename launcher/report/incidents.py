"""What went wrong in a run, and each scheduled fault's outcome."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from launcher.prepare.fault_schedule import FaultSchedule, Span
from launcher.report.fault_times import last_epoch, run_time_s
from launcher.results.conditions import FAILING, condition
from launcher.results.lost_load import LEAST_WH
from launcher.scenario.faults import format_fault
from launcher.scenario.wording import listed
from launcher.terminal.blackout import epoch_range
from launcher.terminal.figures import duration
from powertalk.causes import Cause

#: The results round their times to this.
ROUNDING_S = 1e-6


class Outcome(NamedTuple):
    fault: str
    epoch: int
    result: Literal["survived", "blackout", "band left", "not reached"]
    recovery: str
    effects: str = ""
    """What the site went through, and the epochs over which that is judged."""


class _Seen(NamedTuple):
    """One epoch."""

    training_slots: int
    training_in_band: bool
    operation_in_band: bool
    dark_spans_s: list[list[float]]
    """From the start of the run."""
    gave_way: list[str]
    agent_was_dark: bool
    all_running_ok: bool

    @property
    def in_band(self) -> bool:
        return self.training_in_band and self.operation_in_band


class Incidents:
    """Gathered epoch by epoch."""

    def __init__(self, schedule: FaultSchedule) -> None:
        self.schedule, self.plan = schedule, schedule.plan
        self.seen: list[_Seen] = []

    def add(self, epoch: dict[str, Any]) -> None:
        states = {condition(epoch, der) for der in epoch["agents"]} - {"dead"}
        start_s, was_dark = len(self.seen) * self.plan.site.epoch_s, self._agent_was_dark(epoch)
        seen = _Seen(
            epoch["training"]["slots"],
            epoch["training"]["in_band"],
            epoch["operation"]["in_band"],
            [[start_s + time_s for time_s in span_s] for span_s in epoch.get("dark_spans_s", ())],
            [load for load, own in epoch.get("loads", {}).items() if own["shed_wh"] >= LEAST_WH],
            was_dark,
            bool(states) and states.isdisjoint(FAILING) and not was_dark,
        )
        self.seen.append(seen)

    def eventful_epochs(self) -> list[int]:
        """The worst first: dark, out of the band, with an agent not ok, with a load shed."""
        troubles = [
            (bool(k.dark_spans_s), not k.in_band, not k.all_running_ok, bool(k.gave_way))
            for k in self.seen
        ]
        kinds = zip(*troubles, strict=True)
        return [epoch for kind in kinds for epoch, happened in enumerate(kind) if happened]

    def dark_spans_s(self) -> list[list[float]]:
        """All of them, where a summary has only the first few. Those that touch are joined."""
        joined: list[list[float]] = []
        for from_s, to_s in (span_s for seen in self.seen for span_s in seen.dark_spans_s):
            if joined and from_s <= joined[-1][1] + ROUNDING_S:
                joined[-1][1] = to_s
            else:
                joined.append([from_s, to_s])
        return joined

    def outcome(self, span: Span) -> Outcome:
        """Judged from its start through the epoch after its end, whose training may show it."""
        text, (first, slot) = format_fault(span.fault), span.start
        if first >= len(self.seen):
            return Outcome(text, first, "not reached", "The run ended before this epoch did.")
        judged = self.seen[first : last_epoch(self.schedule, span) + 2]
        if slot > judged[0].training_slots:
            judged[0] = judged[0]._replace(training_in_band=True)
        start_s = run_time_s(self.plan, span.start)
        dark_s = sum(
            to_s - max(from_s, start_s)
            for seen in judged
            for from_s, to_s in seen.dark_spans_s
            if to_s > start_s + ROUNDING_S
        )
        effects = " ".join(_effects(first, judged, dark_s))
        outcome = Outcome(text, first, "survived", self._recovery(first, judged), effects)
        if dark_s:
            return outcome._replace(result="blackout")
        return outcome if all(k.in_band for k in judged) else outcome._replace(result="band left")

    def _recovery(self, first: int, judged: list[_Seen]) -> str:
        failed = [epoch for epoch, seen in enumerate(judged, first) if not seen.all_running_ok]
        if not failed:
            return "Every running agent stayed ok."
        dark = "An agent's own bus went dark. " * any(seen.agent_was_dark for seen in judged)
        for epoch in range(failed[-1], len(self.seen)):
            if self.seen[epoch].all_running_ok:
                return f"{dark}Every running agent was ok again in epoch {epoch}."
        return f"{dark}The agents were not all ok again by the end of the run."

    def _agent_was_dark(self, epoch: dict[str, Any]) -> bool:
        """An agent's status dates from the training, and its bus may have gone dark since."""
        for der, bus in zip(self.plan.site.der_ids, self.schedule.truths.der_bus, strict=True):
            agent = epoch["agents"][der]
            last_v = epoch["operation"]["voltage_v"][self.schedule.truths.bus_ids[bus]]
            is_dark = not last_v or agent.get("cause") == Cause.BUS_DARK.key
            if is_dark and agent["status"] != "dead":
                return True
        return bool(epoch.get("dark_spans_s")) and not self._cuts_off_buses(epoch["epoch"])

    def _cuts_off_buses(self, epoch: int) -> bool:
        """Buses with no supply go dark alone. Any other blackout takes in a DER's bus."""
        for slot in self.schedule.boundaries(epoch):
            truth = self.schedule.truth((epoch, slot))
            backup = self.schedule.truths.at(epoch).backup_bus
            supplies = [*truth.der_bus, *([] if backup is None else [backup])]
            if not all(np.isin(buses, supplies).any() for buses in truth.islands):
                return True
        return False


def _effects(first: int, judged: list[_Seen], dark_s: float) -> Iterator[str]:
    if dark_s:
        yield f"Not survived: load was in the dark for {duration(dark_s)}."
    elif left := [epoch for epoch, seen in enumerate(judged, first) if not seen.in_band]:
        yield f"Not survived: the voltage left its band in epoch {left[0]}."
    if loads := list(dict.fromkeys(load for seen in judged for load in seen.gave_way)):
        yield f"Loads that gave way: {listed(loads)}."
    yield f"Judged over {epoch_range(first, first + len(judged) - 1)}."
