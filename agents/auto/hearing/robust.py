"""Statistics that a few wild values do not move."""

import math

import numpy as np

from powertalk.arrays import Floats

#: The median size of a standard normal value.
MEDIAN_SIZE = 0.6745
#: A value this many standard deviations out is taken for an event, and not for noise.
OUTLIER = 4.0


def lower_median(values: Floats) -> Floats:
    """One of the values themselves, so that an even split never yields a value in between."""
    middle: Floats = np.sort(values, axis=0)[(len(values) - 1) // 2]
    return middle


def spread(errors: Floats) -> float:
    """The standard deviation of errors that have no mean, outliers and NaN aside."""
    sizes = np.sort(np.abs(errors[np.isfinite(errors)]))
    if not len(sizes):
        return 0.0
    usual = sizes[sizes <= OUTLIER * sizes[len(sizes) // 2] / MEDIAN_SIZE]
    return math.sqrt(usual @ usual / len(usual))


def significant(values: Floats, variance: Floats | float) -> Floats:
    """The values that noise of this variance would not give; zero for the others."""
    return np.where(values**2 > OUTLIER**2 * variance, values, 0.0)
