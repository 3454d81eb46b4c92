"""A mean over seeds, with its 95% interval."""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

from scipy.special import stdtrit


class Interval(NamedTuple):
    """NaN where there is no value, and a margin of NaN where there is only one."""

    mean: float
    margin: float
    seeds: int

    @classmethod
    def of(cls, values: Iterable[float | None]) -> "Interval":
        """By Student's t. Each seed is a world of its own, so the values are independent."""
        known = [value for value in values if value is not None and not math.isnan(value)]
        if len(known) < 2:
            return cls(known[0] if known else math.nan, math.nan, len(known))
        error = statistics.stdev(known) / math.sqrt(len(known))
        return cls(
            statistics.fmean(known), float(stdtrit(len(known) - 1, 0.975)) * error, len(known)
        )

    def ends(self, least: float = -math.inf, most: float = math.inf) -> tuple[float, float]:
        """Cut off at what the quantity can be."""
        return max(self.mean - self.margin, least), min(self.mean + self.margin, most)

    def written(self, form: str, signed: bool = False) -> str:
        """Such as `+1.20% ± 0.15%` for the form `.2%`."""
        if math.isnan(self.mean):
            return "-"
        mean = format(self.mean, f"{'+' * signed}z{form}")
        return mean if math.isnan(self.margin) else f"{mean} ± {self.margin:{form}}"
