"""An application that reports line faults, and dispatches as usual."""

import math

from agents.api import Context, EconomicDispatch, Estimate, LineEstimate

#: A change counts from this many standard deviations, as well as `threshold`.
DEVIATIONS = 4


class LineWatch(EconomicDispatch):
    """Notes each line whose conductance moves by more than the share `threshold`."""

    def __init__(self, context: Context, threshold: float = 0.2) -> None:
        super().__init__(context)
        self.threshold = threshold
        self.known: dict[tuple[str, str], LineEstimate] = {}

    def observe(self, estimate: Estimate) -> None:
        lines = {(line.from_bus, line.to_bus): line for line in estimate.lines}
        for (a, b), before in list(self.known.items()):
            if a not in estimate.demand_w or b not in estimate.demand_w:
                continue
            now = lines.get((a, b), LineEstimate(a, b, 0.0, 0.0))
            noise_s = DEVIATIONS * math.hypot(now.std_s, before.std_s)
            change_s = abs(now.conductance_s - before.conductance_s)
            if change_s <= max(self.threshold * before.conductance_s, noise_s):
                continue
            del self.known[a, b]
            if now.conductance_s <= DEVIATIONS * now.std_s:
                self.context.note(f"line {a} to {b} opened")
            else:
                self.context.note(
                    f"line {a} to {b} went from {1 / before.conductance_s:.3g} "
                    f"to {1 / now.conductance_s:.3g} ohm"
                )
        for ends, line in lines.items():
            if line.conductance_s > 2 * DEVIATIONS * line.std_s:
                self.known.setdefault(ends, line)
