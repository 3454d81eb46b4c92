"""A sparse matrix as both solvers take it. scipy's would take longer to import than most solves."""

from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats, Indices, sum_at


class Columns(NamedTuple):
    """Compressed columns, under the names of scipy's `csc_array`."""

    shape: tuple[int, int]
    data: list[float]
    indices: list[int]
    indptr: list[int]
    has_canonical_format: bool = True

    @classmethod
    def of(cls, shape: tuple[int, int], row: Indices, column: Indices, data: Floats) -> "Columns":
        places, place = np.unique(column * shape[0] + row, return_inverse=True)
        starts = places.searchsorted(shape[0] * np.arange(shape[1] + 1))
        values = sum_at(place, data, len(places))
        return cls(shape, values.tolist(), (places % shape[0]).tolist(), starts.tolist())
