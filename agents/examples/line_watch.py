"""An application that reports line faults, and dispatches as usual."""

import math

from agents.api import Context, EconomicDispatch, Estimate, LineEstimate

#: A change counts from this many standard deviations, as well as `threshold`.
DEVIATIONS = 4
#: A map is a baseline once all its lines are known to this share. A rougher one may be miswired.
SHARP = 0.03


class LineWatch(EconomicDispatch):
    """Notes each line whose conductance moves by more than the share `threshold`.

    The first estimate after a fault is rough, so a change has to show in two in a row.
    """

    def __init__(self, context: Context, threshold: float = 0.2) -> None:
        super().__init__(context)
        self.threshold = threshold
        self.known: dict[tuple[str, str], LineEstimate] = {}
        self.buses: set[str] = set()
        self.suspects: set[tuple[str, str]] = set()

    def observe(self, estimate: Estimate) -> None:
        if self.buses != estimate.demand_w.keys():
            # A bus heard for the first time, as at dawn, redraws the lines around it.
            self.buses, self.known = set(estimate.demand_w), {}
        lines = {(line.from_bus, line.to_bus): line for line in estimate.lines}
        now = {ends: lines.get(ends, LineEstimate(*ends, 0.0, 0.0)) for ends in self.known}
        changed = {ends for ends in self.known if self._differ(self.known[ends], now[ends])}
        for ends in sorted(changed & self.suspects):
            self.context.note(_in_words(self.known.pop(ends), now[ends]))
        self.suspects = changed - self.suspects
        if not self.suspects and all(k.std_s < SHARP * k.conductance_s for k in estimate.lines):
            self.known = lines | self.known

    def _differ(self, before: LineEstimate, now: LineEstimate) -> bool:
        noise_s = DEVIATIONS * math.hypot(now.std_s, before.std_s)
        change_s = abs(now.conductance_s - before.conductance_s)
        return change_s > max(self.threshold * before.conductance_s, noise_s)


def _in_words(before: LineEstimate, now: LineEstimate) -> str:
    name = f"line {before.from_bus} to {before.to_bus}"
    if not now.conductance_s:
        return f"{name} opened"
    return f"{name} went from {1 / before.conductance_s:.2g} to {1 / now.conductance_s:.2g} ohm"
