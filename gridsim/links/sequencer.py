"""The converter's end of a schedule: it plays the set-points in turn, and has a watchdog."""

import math
from collections.abc import Callable, Sequence

from powertalk.plan import Plan
from powertalk.signals import SetPoint


class Sequencer:
    def __init__(self, plan: Plan) -> None:
        self.watchdog_s = (plan.watchdog_slots + 0.5) * plan.slot_s
        self.setting, self.rests = plan.plain_droop, plan.kind == "auto"
        self.coming: list[SetPoint] = []
        """For the next slot, and those after it."""
        self.unset_s = 0.0
        """How long it has been without a set-point."""

    def begin_epoch(self) -> None:
        """Held into the rest that opens `auto`'s training, a line would spoil every snapshot."""
        if self.rests:
            self.unset_s = math.inf

    def play(self, slots: int) -> list[SetPoint]:
        """The settings of the next slots, which the schedule covers."""
        settings = self.coming[:slots]
        del self.coming[:slots]
        self.setting, self.unset_s = settings[-1], 0.0
        return settings

    def hold(self, lengths_s: Sequence[float], safe: Callable[[], SetPoint]) -> list[SetPoint]:
        """The settings of slots with no set-point: the last one for a while, and then `safe`."""
        settings = []
        for length_s in lengths_s:
            self.unset_s += length_s
            if self.unset_s > self.watchdog_s:
                self.setting = safe()
                break
            settings.append(self.setting)
        return settings + [self.setting] * (len(lengths_s) - len(settings))
