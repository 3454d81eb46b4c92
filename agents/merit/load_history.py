"""What the grid asked of a battery on past days, from its own voltage and current alone."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from powertalk.arrays import Floats

DAY_S = 86_400
#: The history has an entry for each period of this length, or for each epoch if that is longer.
PERIOD_S = 900
DAYS = 7
#: A day with no surplus at all counts as this many days on record, so that one is never ruled out.
DARK_DAY = 0.4
#: A day is on record once this share of it is.
ON_RECORD = 0.5
#: A day counts half where, over this long, its need differed from today's by this share of the
#: usual range.
LATELY_S, LIKENESS = 10_800, 0.2
#: Before it has seen any, a battery takes a shortage or a surplus to be this share of its capacity.
FIRST_GUESS = 0.3
#: The weight of one reading in the usual shortage and the usual surplus, and its limit.
USUAL_WEIGHT, MOST_WEIGHT = 0.02, 0.2
#: A battery that moves less than this share of its capacity is idle.
IDLE = 0.01


class LoadHistory:
    """The *need* is what the battery would give to keep the backup idle, as a share of capacity.

    It is seen while the battery follows the load. While the backup does, only its sign is seen, and
    its size is taken to be the usual one.
    """

    def __init__(self, epoch_s: float) -> None:
        self.epoch_s, self.period_s = epoch_s, max(epoch_s, PERIOD_S)
        self.periods = max(round(DAY_S / self.period_s), 1)
        """In a day."""
        self.lately = max(round(LATELY_S / self.period_s), 1)
        self.needs = np.full(DAYS * self.periods + self.lately, np.nan)
        """The latest last."""
        self.latest, self.readings = 0, 0
        self.shortage = self.surplus = FIRST_GUESS
        self._assumes_the_worst = False

    def assume_the_worst(self) -> None:
        """Until a shortage has been seen, it takes one to be all that the battery can give."""
        if self.shortage == FIRST_GUESS:
            self.shortage, self._assumes_the_worst = 1.0, True

    def note(self, epoch: int, given: float, following: bool, high: bool) -> None:
        """One reading: the share `given`, and whether the voltage was `high`, as in a surplus."""
        self._turn_to(epoch)
        need = given
        if not following or abs(given) < IDLE:
            need = -self.surplus if high else self.shortage
        elif given > 0:
            # By energy, since a surplus's fringes would make every shortage seem small.
            weight = min(USUAL_WEIGHT * given / self.shortage, MOST_WEIGHT)
            self.shortage += (1 if self._assumes_the_worst else weight) * (given - self.shortage)
            self._assumes_the_worst = False
        else:
            self.surplus += USUAL_WEIGHT * (-given - self.surplus)
        self.readings += 1
        before = self.needs[-1] if self.readings > 1 else need
        self.needs[-1] = before + (need - before) / self.readings

    def days(self, epoch: int) -> tuple[Floats, Floats]:
        """The ways that the needs may go for a day after this epoch's period, and their weights.

        They are the days on record and a dark one. One counts more if its last hours match today.
        """
        self._turn_to(epoch)
        lately, periods = self.lately, self.periods
        rows = sliding_window_view(self.needs, lately + periods)[::periods]
        # A dark day has the worst of each time of day.
        dark = np.fmax.reduce(rows, initial=self.shortage)
        rows = rows[np.isfinite(rows[:, lately:]).mean(axis=1) >= ON_RECORD]
        weights = np.append(np.ones(len(rows)), DARK_DAY)
        rows = np.vstack([rows, dark])
        unlike = np.nan_to_num(rows[:, :lately] - self.needs[-lately:]).mean(axis=1)
        weights /= 1 + (unlike / (LIKENESS * (self.shortage + self.surplus))) ** 2
        return np.nan_to_num(rows[:, lately:], nan=self.shortage), weights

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
        self.latest, self.readings = memory["counts"]
        self.shortage, self.surplus = memory["usual"]
