"""One agent's own readings of one training, by slot."""

import math

import numpy as np

from powertalk.arrays import Floats
from powertalk.signals import Measurement


class Log:
    """It has a row for each training slot and one for the window. A lost reading is NaN."""

    def __init__(self, window_slot: int) -> None:
        self._rows: list[tuple[float, ...]] = [(math.nan,) * 5] * (window_slot + 1)
        self._table: Floats | None = None

    def enter(self, measurement: Measurement) -> None:
        if 0 <= measurement.slot < len(self._rows):
            self._rows[measurement.slot], self._table = measurement[2:], None

    def _column(self, number: int) -> Floats:
        if self._table is None:
            self._table = np.array(self._rows, dtype=float).T.copy()
        column: Floats = self._table[number]
        return column

    @property
    def voltage_v(self) -> Floats:
        return self._column(0)

    @property
    def current_a(self) -> Floats:
        return self._column(1)

    @property
    def capacity_w(self) -> Floats:
        return self._column(2)

    @property
    def limited(self) -> Floats:
        return self._column(3)

    @property
    def applied(self) -> Floats:
        return self._column(4)


def known_mean(values: Floats) -> float:
    """Of the readings that came; NaN if none did."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else math.nan
