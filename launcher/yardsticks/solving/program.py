"""A program, written down array by array.

minimise    sum of  cost * x + quadratic * x**2     over low <= x <= high
such that   some sums equal a number, and some are at most a number
            x[root]**2 <= x[one] * x[other]         for each cone
            x[first] = 0 or x[second] = 0           for each choice
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from powertalk.arrays import Floats, Indices, Mask


class Unknowns(NamedTuple):
    low: Floats
    high: Floats
    cost: Floats
    quadratic: Floats
    part: Indices
    """A bound is also given part by part. That means something where no sum joins two parts."""
    implied: Mask
    """Its limits follow from the rest, so a solver need not watch them."""


class Sums(NamedTuple):
    row: Indices
    column: Indices
    factor: Floats
    """These three have an item for each term, and the others one for each sum."""
    limit: Floats
    part: Indices
    is_equality: Mask


class Bound(NamedTuple):
    least: Floats
    """By part."""
    x: Floats
    """The solver's best. It may be a little off, or break a choice."""
    price: Floats
    """By sum: what one more of its limit would add to the cost."""
    reduced: Floats
    """By unknown: what each unit of it adds to `least`, away from the cheaper of its limits."""


class Program:
    def __init__(self) -> None:
        self._unknowns: list[list[Floats]] = []
        self._terms: list[list[Floats]] = []
        self._sums: list[list[Floats]] = []
        self.size = self._rows = 0
        self.cones, self.choices = np.empty((0, 3), dtype=np.intp), np.empty((0, 2), dtype=np.intp)

    def add_unknowns(
        self,
        part: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        cost: ArrayLike = 0.0,
        quadratic: ArrayLike = 0.0,
        *,
        implied: bool = False,
    ) -> Indices:
        """Their numbers, in the shape of the arguments. Every limit must be finite."""
        columns = np.broadcast_arrays(low, high, cost, quadratic, part, implied)
        self._unknowns.append([each.ravel() for each in columns])
        first, self.size = self.size, self.size + columns[0].size
        return np.arange(first, self.size).reshape(columns[0].shape)

    def add_sums(self, part: ArrayLike, limit: ArrayLike, *, is_equality: bool) -> Indices:
        """Their numbers. They have no terms yet."""
        columns = np.broadcast_arrays(limit, part, is_equality)
        self._sums.append([each.ravel() for each in columns])
        first, self._rows = self._rows, self._rows + columns[0].size
        return np.arange(first, self._rows).reshape(columns[0].shape)

    def add_terms(self, sums: Indices, unknowns: Indices, factor: ArrayLike) -> None:
        self._terms.append([each.ravel() for each in np.broadcast_arrays(sums, unknowns, factor)])

    def add_cones(self, root: Indices, one: Indices, other: Indices) -> None:
        self.cones = np.vstack([self.cones, np.stack([root, one, other], axis=-1).reshape(-1, 3)])

    def add_choices(self, first: Indices, second: Indices) -> None:
        """Both must have a lower limit of nothing."""
        self.choices = np.vstack([self.choices, np.column_stack([first, second])])

    @property
    def unknowns(self) -> Unknowns:
        return Unknowns._make(map(np.concatenate, zip(*self._unknowns, strict=True)))

    @property
    def sums(self) -> Sums:
        columns = (*zip(*self._terms, strict=True), *zip(*self._sums, strict=True))
        return Sums._make(map(np.concatenate, columns))
