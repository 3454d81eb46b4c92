"""Sitting out trainings while the backup sets the voltage, and allowing for others that may.

An agent that sits out is silent but not on plain droop, so its power would pass for less load.
All agents train in every few epochs whatever they found, and one that sits out still listens.
"""

import math
from dataclasses import dataclass

import numpy as np

from agents.auto.backup import beyond, may_run_unseen, near_threshold
from agents.auto.hearing.robust import spread
from agents.auto.learning.memory import GridMemory
from agents.auto.turn import Turn
from powertalk.causes import Cause

#: Every agent tries again in every so many trainings.
RETRY_EVERY = 4
#: The voltage has eased if it came this share of the amplitude nearer to the middle of the window.
EASED = 0.5
#: Others are talking if the voltage moves from slot to slot by this share of the amplitude.
TALKING = 0.1


@dataclass
class Holding:
    held_at_v: float = math.nan
    """Own voltage as the training opened that the backup then drowned. NaN if it has not."""
    others_may_hold: bool = False

    def begin(self, training_number: int) -> None:
        if not training_number % RETRY_EVERY:
            self.held_at_v, self.others_may_hold = math.nan, False

    def sits_out(self, turn: Turn) -> bool:
        site, now_v = turn.plan.site, turn.opening.voltage_v
        if site.idle_v != site.training_idle_v:
            # In a narrow window every reading looks as if the backup ran.
            return False
        middle_v = sum(site.idle_v) / 2
        eased_v = abs(self.held_at_v - middle_v) - abs(now_v - middle_v)
        still = eased_v < EASED * turn.plan.training.amplitude_v
        return still and beyond(site, turn.own, now_v, site.idle_v)

    def note(
        self, turn: Turn, cause: Cause | None, known: GridMemory | None, *, sat_out: bool
    ) -> None:
        """Take note of how the training ended."""
        if sat_out and not math.isnan(self.held_at_v):
            moves_v = spread(np.diff(turn.log.voltage_v))
            if moves_v > TALKING * turn.plan.training.amplitude_v:
                self.held_at_v = math.nan
        elif cause is Cause.BACKUP_SETS_VOLTAGE:
            self.held_at_v, self.others_may_hold = turn.opening.voltage_v, True
        elif cause in (None, Cause.SILENT_STILL_HOLDING):
            # Whoever sat out has now heard this training, and will join the next.
            self.held_at_v, self.others_may_hold = math.nan, False
        else:
            # On weak lines the backup may have drowned others, though own bus was far from it.
            rest_v = turn.snapshot.voltage_v
            self.others_may_hold |= near_threshold(turn.plan.site, rest_v)
            self.others_may_hold |= may_run_unseen(turn.plan, turn.own, known, rest_v)
