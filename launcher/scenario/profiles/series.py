"""A profile's values in the time of the run."""

import math
from dataclasses import dataclass

import numpy as np

from launcher.scenario.files import refusal
from launcher.scenario.limits import MAX_EPOCHS
from launcher.scenario.varying import Profile
from launcher.scenario.wording import counted
from powertalk.arrays import Floats, Indices

# So that rounding in epoch * epoch_s cannot pick the row before.
TIME_TOLERANCE_S = 1e-6


@dataclass(frozen=True, eq=False)
class Series:
    """A column's values, with gaps filled, in the file's own unit and in order of time."""

    label: str
    values: Floats
    starts_s: Floats
    """When each value begins to hold, from the start of the run."""
    end_s: float
    epoch_s: float
    unit_scale: float = 1.0
    """To watts, or to a price per kWh."""
    is_linear: bool = False
    repeats: bool = False
    start: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def epochs(self) -> int:
        """How many begin before its end."""
        covered = math.ceil((self.end_s - TIME_TOLERANCE_S) / self.epoch_s)
        return MAX_EPOCHS if self.repeats else covered

    def scale_for(self, profile: Profile) -> float:
        return self.unit_scale if profile.scale is None else profile.scale

    def at(self, epoch: int) -> float:
        """The value as the epoch starts."""
        if not 0 <= epoch < self.epochs:
            raise refusal(self.label, f"has {counted(self.epochs, 'epoch')}, and no epoch {epoch}")
        return float(self._values_at(self._wrapped(np.array([epoch * self.epoch_s])))[0])

    def means(self, edges_s: Floats) -> Floats:
        """The mean from each edge to the next, which keeps the energy."""
        from_s = self._wrapped(edges_s[:-1])
        to_s = from_s + np.diff(edges_s)
        means = self._values_at((from_s + to_s) / 2)
        spans_rows = self._rows_at(to_s - 2 * TIME_TOLERANCE_S) > self._rows_at(from_s)
        spans_rows |= self.repeats & (to_s > self.end_s + TIME_TOLERANCE_S)
        if spans_rows.any():
            from_s, to_s = from_s[spans_rows], to_s[spans_rows]
            means[spans_rows] = self._areas(from_s, to_s) / (to_s - from_s)
        return means

    def _areas(self, from_s: Floats, to_s: Floats) -> Floats:
        """Each whole repeat adds the same area, so only the remainder is laid on the rows."""
        if not self.repeats:
            return self._areas_within(from_s, to_s)
        wrapped_s = self._wrapped(to_s)
        areas = self._areas_within(from_s, wrapped_s)
        if (turns := np.round((to_s - wrapped_s) / self._period_s)).any():
            areas += turns * self._areas_within(self.starts_s[:1], np.array([self.end_s]))
        return areas

    def _areas_within(self, from_s: Floats, to_s: Floats) -> Floats:
        """Between two cuts the profile is straight, so its mean is its value in the middle."""
        ends_s = np.union1d(from_s, to_s)
        first, last = self.starts_s.searchsorted(ends_s[[0, -1]])
        cuts_s = np.union1d(ends_s, self.starts_s[first:last])
        pieces = self._values_at((cuts_s[:-1] + cuts_s[1:]) / 2) * np.diff(cuts_s)
        total = np.append(0.0, np.cumsum(pieces))
        areas: Floats = total[cuts_s.searchsorted(to_s)] - total[cuts_s.searchsorted(from_s)]
        return areas

    @property
    def _period_s(self) -> float:
        return self.end_s - float(self.starts_s[0])

    def _wrapped(self, time_s: Floats) -> Floats:
        if not self.repeats:
            return time_s
        turns = (time_s + TIME_TOLERANCE_S - self.starts_s[0]) // self._period_s
        wrapped_s: Floats = time_s - turns * self._period_s
        return wrapped_s

    def _values_at(self, time_s: Floats) -> Floats:
        if self.is_linear:
            return np.interp(time_s, self.starts_s, self.values)
        return self.values[self._rows_at(time_s)]

    def _rows_at(self, time_s: Floats) -> Indices:
        return self.starts_s.searchsorted(time_s + TIME_TOLERANCE_S, side="right") - 1
