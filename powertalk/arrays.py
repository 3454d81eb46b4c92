"""Short names for array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def sum_at(places: Indices, values: Floats, size: int) -> Floats:
    """For each place below `size`, the sum of the values that belong to it."""
    return np.bincount(places, values, size).astype(float, copy=False)
