"""Running sums of trials' results: constant in size, and merged in a fixed order."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

#: One trial's results by name, each a value and its weight.
Sample = dict[str, tuple[float, float]]


class Sums(NamedTuple):
    """For the ratio of summed values to summed weights; with weights of one, a mean.

    The squares are of independent groups of trials, and give the confidence interval.
    """

    trials: int = 0
    groups: int = 0
    value: float = 0.0
    weight: float = 0.0
    value_value: float = 0.0
    value_weight: float = 0.0
    weight_weight: float = 0.0
    least: float = math.inf
    most: float = -math.inf

    @classmethod
    def of(cls, pairs: list[tuple[float, float]], independent: bool) -> "Sums":
        each = np.array(pairs, dtype=float)
        value, weight = (each if independent else each.sum(axis=0, keepdims=True)).T
        sums = [value, weight, value * value, value * weight, weight * weight]
        extremes = float(each[:, 0].min()), float(each[:, 0].max())
        return cls._make([len(each), len(value), *map(math.fsum, sums), *extremes])

    def plus(self, other: "Sums") -> "Sums":
        added = (a + b for a, b in zip(self[:-2], other[:-2], strict=True))
        return Sums._make([*added, min(self.least, other.least), max(self.most, other.most)])

    @property
    def mean(self) -> float:
        """NaN if no trial gave a value, as for the rest."""
        return self.value / self.weight if self.weight else math.nan

    @property
    def margin(self) -> float:
        """Half the width of the mean's 95% interval, by Student's t."""
        if self.groups < 2 or not self.weight:
            return math.nan
        mean, freedom = self.mean, self.groups - 1
        scatter = self.value_value - 2 * mean * self.value_weight + mean**2 * self.weight_weight
        error = math.sqrt(max(scatter, 0) * self.groups / freedom) / self.weight
        return float(stdtrit(freedom, 0.975)) * error

    @property
    def span(self) -> tuple[float, float]:
        return (self.least, self.most) if self.trials else (math.nan, math.nan)


class Tally(dict[str, Sums]):
    def __missing__(self, name: str) -> Sums:
        return Sums()

    @classmethod
    def of(cls, samples: Iterable[Sample], independent: bool) -> "Tally":
        columns: dict[str, list[tuple[float, float]]] = {}
        for sample in samples:
            for name, pair in sample.items():
                columns.setdefault(name, []).append(pair)
        return cls({name: Sums.of(pairs, independent) for name, pairs in columns.items()})

    @classmethod
    def from_plain(cls, data: Mapping[str, Iterable[float]]) -> "Tally":
        return cls({name: Sums._make(numbers) for name, numbers in data.items()})

    def plus(self, other: "Tally") -> "Tally":
        return Tally({name: self[name].plus(other[name]) for name in {**self, **other}})
