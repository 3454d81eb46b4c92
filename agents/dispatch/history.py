"""The snapshots that an agent has heard, and how much each says of the coming epoch."""

from typing import Any

import numpy as np

from agents.dispatch.grid import EstimatedGrid
from agents.merit.load_history import DAY_S
from powertalk.arrays import Floats

#: This many of the latest are kept, and before those one for each half hour of this many days.
LATEST, SPACING_S, DAYS = 48, 1800, 3
#: A snapshot of an earlier day counts if its time of day is within about this long of now.
SAME_TIME_S = 3600
#: A load has moved for good when this many snapshots in a row lie beyond all the earlier ones, by
#: this share of the whole demand.
MOVED_FOR, MOVED_BY = 3, 0.15


class History:
    """A row for each snapshot, the latest last."""

    def __init__(self, epoch_s: float) -> None:
        self.epoch_s = epoch_s
        self.buses: list[str] = []
        self._rows, self._w_per_v = np.zeros((0, 1)), np.zeros((0, 0))

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, epoch: int, grid: EstimatedGrid) -> None:
        """A map with other buses shares the loads out otherwise, so it starts a new history."""
        row = np.hstack([epoch * self.epoch_s, *grid.snapshot(), grid.capacity_w])
        earlier = self._rows[self._rows[:, 0] < row[0]] if grid.buses == self.buses else []
        self.buses, self._rows = grid.buses, np.vstack([*earlier, row])
        self._w_per_v, time_s = grid.site.rated_v * grid.laplacian_s, self._rows[:, 0]
        kept = (np.diff(time_s // SPACING_S, prepend=-1) > 0) & (row[0] - time_s < DAYS * DAY_S)
        kept[-LATEST:] = True
        kept[:-MOVED_FOR] &= not self._has_moved()
        self._rows = self._rows[kept]

    def outdate_lines(self) -> None:
        """The loads outlast a change of the lines, but what the buses read does not."""
        if len(self):
            load_w = self.demand_w
            self._rows = np.hstack([self._rows[:, :1], load_w, 0 * load_w, self.capacity_w])

    @property
    def demand_w(self) -> Floats:
        """By bus, on the latest lines, as if no sensor had an offset."""
        given_w, read_v = np.hsplit(self._rows[:, 1 : 1 + 2 * len(self.buses)], 2)
        demand_w: Floats = given_w - read_v @ self._w_per_v
        return demand_w

    @property
    def capacity_w(self) -> Floats:
        return self._rows[:, 1 + 2 * len(self.buses) :]

    def weights(self, half_life_s: float) -> Floats:
        """They sum to 1. Earlier days count as the present one did a half-life ago."""
        age_s = self._rows[-1, 0] - self._rows[:, 0]
        apart_s = (age_s + self.epoch_s + DAY_S / 2) % DAY_S - DAY_S / 2
        same_time = np.exp(-((apart_s / SAME_TIME_S) ** 2) / 2) * (age_s > DAY_S / 2)
        weights: Floats = 0.5 ** (age_s / half_life_s)
        weights += same_time * max(half_life_s / self.epoch_s, 1) / 2 / max(same_time.sum(), 1)
        return weights / float(weights.sum())

    def _has_moved(self) -> bool:
        if len(self) < 2 * MOVED_FOR:
            return False
        before_w, since_w = np.vsplit(self.demand_w, [-MOVED_FOR])
        beyond_w = (
            since_w.min(axis=0) - before_w.max(axis=0),
            before_w.min(axis=0) - since_w.max(axis=0),
        )
        return bool(np.max(beyond_w) > MOVED_BY * np.abs(before_w.sum(axis=1)).mean())

    def memory(self) -> list[Any]:
        tables = self._rows, self._w_per_v
        return [self.buses, *([each.shape, each.astype("<f8").tobytes()] for each in tables)]

    def restore(self, memory: list[Any]) -> None:
        self.buses, *tables = memory
        self._rows, self._w_per_v = (
            np.frombuffer(raw, "<f8").reshape(size) for size, raw in tables
        )
