"""The deadlines of a real-time run. Each counts from the run's start, so lag cannot build up."""

import itertools
import time

from powertalk.plan import LONG_SLOTS, Plan
from powertalk.wire import OPENING_S

#: The launcher gives the grid a command this long before it is due.
NOTICE_S = 0.05
#: However short the idling, a long slot keeps enough for an answer over a slow link, and an
#: epoch's last one enough for the records to be handed over before the next opening.
SHORTEST_LONG_SLOT_S, SHORTEST_LAST_SLOT_S = 0.05, OPENING_S + 0.15


class Timetable:
    def __init__(self, plan: Plan, idle_s: float | None) -> None:
        self.plan, self.idle_s = plan, idle_s
        self.end = time.monotonic() + NOTICE_S + OPENING_S
        """Of the epochs laid out so far."""

    def next_epoch(self, epoch: int) -> list[float]:
        """Monotonic times: the opening's, each slot's, and the epoch's end."""
        plan, lengths_s = self.plan, self.plan.slot_lengths_s(epoch)
        if self.idle_s is not None:
            long_s = max(self.idle_s / LONG_SLOTS, plan.slot_s, SHORTEST_LONG_SLOT_S)
            operation_s = [long_s] * (LONG_SLOTS - 1) + [max(long_s, SHORTEST_LAST_SLOT_S)]
            lengths_s = lengths_s[:-LONG_SLOTS] + operation_s
        starts = list(itertools.accumulate(lengths_s, initial=self.end))
        self.end = starts[-1]
        share_s = lengths_s[-1] * OPENING_S / SHORTEST_LAST_SLOT_S
        return [starts[0] - min(max(OPENING_S, plan.slot_s), share_s), *starts]
