"""What the grid asked of a battery on past days, from its own voltage and current alone."""

from typing import Any

import numpy as np

from powertalk.arrays import Floats

DAY_S = 86_400
#: The diary has an entry for each period of this length, or for each epoch if that is longer.
PERIOD_S = 900
DAYS = 7
#: Before it has seen any, a battery takes a shortage or a surplus to be this share of its capacity.
FIRST_GUESS = 0.3
#: The weight of one reading in the usual shortage and the usual surplus.
USUAL_WEIGHT = 0.02
#: A battery that moves less than this share of its capacity is idle.
IDLE = 0.01


class Diary:
    """The *need* is what the battery would give to keep the backup idle, as a share of capacity.

    It is seen while the battery follows the load. While the backup does, only its sign is seen, and
    its size is taken to be the usual one.
    """

    def __init__(self, epoch_s: float) -> None:
        self.epoch_s, self.period_s = epoch_s, max(epoch_s, PERIOD_S)
        self.periods = max(round(DAY_S / self.period_s), 1)
        """In a day."""
        self.needs = np.full(DAYS * self.periods, np.nan)
        """The latest last."""
        self.latest, self.readings = 0, 0
        self.shortage = self.surplus = FIRST_GUESS

    def note(self, epoch: int, given: float, following: bool, high: bool) -> None:
        """One reading: the share `given`, and whether the voltage was `high`, as in a surplus."""
        self._turn_to(epoch)
        need = given
        if not following or abs(given) < IDLE:
            need = -self.surplus if high else self.shortage
        elif given > 0:
            self.shortage += USUAL_WEIGHT * (given - self.shortage)
        else:
            self.surplus += USUAL_WEIGHT * (-given - self.surplus)
        self.readings += 1
        before = self.needs[-1] if self.readings > 1 else need
        self.needs[-1] = before + (need - before) / self.readings

    def days(self, epoch: int) -> Floats:
        """A row for each day on record, from the time of day just after this epoch's period."""
        self._turn_to(epoch)
        days = self.needs.reshape(DAYS, self.periods)
        known = ~np.isnan(days)
        filled: Floats = np.where(known, days, self.shortage)[known.mean(axis=1) > 0.5]
        return filled

    def _turn_to(self, epoch: int) -> None:
        passed = int(epoch * self.epoch_s / self.period_s) - self.latest
        if passed > 0:
            blank = np.full(min(passed, len(self.needs)), np.nan)
            self.needs = np.append(self.needs[len(blank) :], blank)
            self.latest, self.readings = self.latest + passed, 0

    def memory(self) -> dict[str, Any]:
        return {
            "needs": self.needs.astype("<f8").tobytes(),
            "counts": [self.latest, self.readings],
            "usual": [self.shortage, self.surplus],
        }

    def restore(self, memory: dict[str, Any]) -> None:
        self.needs = np.frombuffer(memory["needs"], "<f8").copy()
        (self.latest, self.readings), (self.shortage, self.surplus) = (
            memory["counts"],
            memory["usual"],
        )
