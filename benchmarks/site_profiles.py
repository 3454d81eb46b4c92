"""Made-up loads and sun for the drawn sites, as shares of a usual load and of the peak."""

import numpy as np

from powertalk.arrays import Floats

#: Runs an hour, then the ranges of their seconds and of their size over the usual load.
APPLIANCES = {
    "fridge": (1.5, (600, 1200), (0.15, 0.35)),
    "washer or oven": (0.12, (600, 2400), (1.0, 3.5)),
    "kettle": (0.5, (60, 240), (3.0, 8.0)),
}
#: The base load wanders between levels that are this far apart in time.
WANDER_S = 1800


def household(rng: np.random.Generator, time_s: Floats, trend: float) -> Floats:
    """A wandering base, and appliances on top. The mean is about 1.

    `trend` is the logarithm of the base's growth from the middle of the run to its end.
    """
    span_s = time_s[-1]
    knots_s = np.arange(0, span_s + WANDER_S, WANDER_S)
    levels = rng.normal(0, 0.25, len(knots_s)) + trend * (2 * knots_s / span_s - 1)
    load = 0.65 * np.exp(np.interp(time_s, knots_s, levels))
    for per_hour, lasts_s, sizes in APPLIANCES.values():
        size, earliest_s = rng.uniform(*sizes), -lasts_s[1]
        runs = rng.poisson(per_hour * (span_s - earliest_s) / 3600)
        starts_s = rng.uniform(earliest_s, span_s, (runs, 1))
        ends_s = starts_s + rng.uniform(*lasts_s, (runs, 1))
        load += size * ((starts_s <= time_s) & (time_s < ends_s)).any(axis=0)
    return load


def clear_sky(hour: Floats) -> Floats:
    """The sun is up from 06:00 to 19:00."""
    sun: Floats = np.sin(np.pi * np.clip((hour - 6) / 13, 0, 1)) ** 1.5
    return sun
