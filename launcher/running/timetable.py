"""The deadlines of a real-time run. Each counts from the run's start, so lag cannot build up."""

import itertools
import time

from powertalk.plan import LONG_SLOTS, Plan

#: The pause before the first epoch, and how long before an epoch it is opened.
LEAD_IN_S, OPENING_S = 0.3, 0.05
#: The last slot of an epoch keeps at least this, for the records to be written in.
SHORTEST_LAST_SLOT_S = 0.4


class Timetable:
    def __init__(self, plan: Plan, idle_s: float | None) -> None:
        self.plan, self.idle_s = plan, idle_s
        self.end = time.monotonic() + LEAD_IN_S
        """Of the epochs laid out so far."""

    def next_epoch(self, epoch: int) -> list[float]:
        """Monotonic times: the opening's, each slot's, and the epoch's end."""
        plan, lengths_s = self.plan, self.plan.slot_lengths_s(epoch)
        if self.idle_s is not None:
            lengths_s[-LONG_SLOTS:] = [max(self.idle_s / LONG_SLOTS, plan.slot_s)] * LONG_SLOTS
            lengths_s[-1] = max(lengths_s[-1], SHORTEST_LAST_SLOT_S)
        starts = list(itertools.accumulate(lengths_s, initial=self.end))
        self.end = starts[-1]
        return [starts[0] - min(max(OPENING_S, plan.slot_s), lengths_s[-1] / 2), *starts]
