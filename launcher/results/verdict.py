"""A run in a few numbers and sentences, gathered epoch by epoch in constant memory."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from launcher.prepare.pace import LATE_SHARE
from launcher.results.accounts import SLACK
from launcher.results.shortfall import Shortfall
from launcher.results.summary import Summary
from powertalk.plan import Plan


def summary_of(result: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """The stored summary. What an earlier release or a crash left out comes from the epochs."""
    stored: dict[str, Any] = result.get("summary", {})
    if stored.get("epochs") != len(result["epochs"]):
        stored = {}
    return stored if "conditions" in stored else Verdict(plan, result["epochs"]).summary() | stored


class Verdict:
    def __init__(self, plan: Plan, epochs: Iterable[dict[str, Any]] = ()) -> None:
        self.plan = plan
        self.epochs = 0
        self.last: dict[str, Any] | None = None
        self.totals = Summary(plan.site.epoch_s)
        self.shortfall = Shortfall(plan)
        self.statuses = self.totals.statuses
        self.tracebacks: dict[str, str] = {}
        self.ranges: dict[str, tuple[float, float]] = {}
        self.out_of_band: Counter[str] = Counter()
        self.in_power_range = True
        self.slots = self.late_slots = self.saturated_slots = 0
        self.jitter_p99_ms: float | None = None
        self.jitter_median_ms = 0.0
        for epoch in epochs:
            self.add(epoch)

    def add(self, epoch: dict[str, Any]) -> None:
        self.epochs, self.last = self.epochs + 1, epoch
        self.totals.add(epoch)
        self.shortfall.add(epoch)
        training = epoch["training"]
        for der, agent in epoch["agents"].items():
            if "traceback" in agent:
                self.tracebacks.setdefault(der, agent["traceback"])
        for part in ("training", "operation"):
            self._widen(part, epoch[part]["min_v"], epoch[part]["max_v"])
            self.out_of_band[part] += not epoch[part]["in_band"]
        self._widen("share", training["min_share"], training["max_share"])
        self.in_power_range &= training.get("in_power_range", self._shares_are_allowed(training))
        self.slots += training["slots"]
        self.late_slots += training["late_slots"]
        self.saturated_slots += training["saturated_slots"]
        if "timing" in epoch:
            self.jitter_p99_ms = max(self.jitter_p99_ms or 0, epoch["timing"]["jitter_p99_ms"])
            self.jitter_median_ms = max(self.jitter_median_ms, epoch["timing"]["jitter_median_ms"])

    def summary(self) -> dict[str, Any]:
        return self.totals.to_dict()

    def limits(self) -> list[tuple[bool, str]]:
        """Whether each limit was kept, and a sentence on it."""
        if not self.epochs:
            return []
        site, found = self.plan.site, []
        band = f"the band of {site.min_v:g} to {site.max_v:g} V"
        for part in ("training", "operation"):
            (low_v, high_v), count = self.ranges[part], self.out_of_band[part]
            did = f"LEFT {band} in {count} of {self.epochs} epochs" if count else f"kept {band}"
            found.append((not count, f"Voltage in {part} {did}: {low_v:.1f} to {high_v:.1f} V."))
        low, high = self.ranges["share"]
        limits = "its limits of {:.0%} to {:.0%} of capacity".format(*self.plan.power_limits)
        if any(der.battery or der.power_range for der in site.ders):
            limits = "each converter's own limits, in shares of its capacity"
        kept, saturated = self.in_power_range, self.saturated_slots
        found.append((
            kept,
            f"Power in training {'kept' if kept else 'LEFT'} {limits}: {low:z.0%} to {high:.0%}."
            + f" Converters saturated in {saturated} slots." * bool(saturated),
        ))  # fmt: skip
        return found

    def timing(self, faults_scheduled: bool) -> str:
        """A sentence on late slots, or nothing for a lockstep run without any."""
        late = f"{self.late_slots} of {self.slots} training slots were late"
        if self.jitter_p99_ms is None:
            return f"{late}." if self.late_slots else ""
        text = f"Real time: {late}; 99% began within {self.jitter_p99_ms:.2f} ms of their deadline."
        slot_ms = 1000 * self.plan.slot_s
        often_late = self.late_slots > LATE_SHARE * self.slots
        if self.jitter_median_ms > slot_ms or (often_late and self.jitter_p99_ms > slot_ms / 2):
            text += f" This host cannot keep slots of {slot_ms:g} ms: raise training.slot_ms."
        elif often_late and not faults_scheduled:
            text += (
                f" The agents or their network cannot keep slots of {slot_ms:g} ms: give them a "
                "quieter host or a faster link, or raise training.slot_ms."
            )
        return text

    def _shares_are_allowed(self, training: dict[str, Any]) -> bool:
        """For an earlier release, in which all converters had the plan's range."""
        least, most = self.plan.power_limits
        return bool(
            least - SLACK <= training["min_share"] and training["max_share"] <= most + SLACK
        )

    def _widen(self, key: str, low: float, high: float) -> None:
        before = self.ranges.get(key, (low, high))
        self.ranges[key] = min(before[0], low), max(before[1], high)
