"""Reading a value back from the blocks that carried it as angles.

Block b of a sender holds `loudness * cos(2 pi frequency[b] x - phase[b])` and noise. The posterior
of x has a peak for each turn of the finest level. The value is the highest peak, and its variance
counts the weight of all the others. A spoiled block so costs only what it alone could tell.
"""

import math
from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats

#: The posterior is searched at this many points in each turn of the finest level, and no fewer
#: than the second number in all.
POINTS_PER_TURN, FEWEST_POINTS = 8, 32
#: Blocks that disagree by more than this many times their variance had more noise than it says.
TOLERATED_MISFIT = 3.0
REFINEMENTS = 3


class Values(NamedTuple):
    """A value for each sender. The deviation is infinite where it did not get through."""

    mean: Floats
    std: Floats


class Carrier(NamedTuple):
    """The blocks of one message. The last three have a column for each sender."""

    frequency: Floats
    phase: Floats
    swing: Floats
    loudness: Floats
    variance: Floats


def read(carrier: Carrier, centre: float, prior: Values | None = None) -> Values:
    """Each sender's value, within half a turn of the coarsest level from `centre`.

    The `prior` only helps to choose among the peaks. It is Cauchy's, so readings can overrule it.
    """
    span = 1 / carrier.frequency.min()
    count = max(round(POINTS_PER_TURN * carrier.frequency.max() * span), FEWEST_POINTS)
    spacing = span / count
    points = centre + (np.arange(count) - count / 2) * spacing
    chi_square = _chi_square(carrier, points, spacing)
    distance = (points - prior.mean[:, None]) / prior.std[:, None] if prior else np.zeros(1)
    penalty = 2 * np.log1p(distance**2)
    value, variance, misfit = _refined(carrier, points[(chi_square + penalty).argmin(axis=1)])

    surprise = np.maximum(misfit / TOLERATED_MISFIT, 1)
    tempered = chi_square / surprise[:, None] + penalty
    weight = np.exp((tempered.min(axis=1, keepdims=True) - tempered) / 2)
    variance = np.minimum(variance * surprise, span**2)
    square = (points - value[:, None]) ** 2
    elsewhere = square > np.maximum(9 * variance, (1.5 * spacing) ** 2)[:, None]
    variance = variance + (weight * square * elsewhere).sum(axis=1) / weight.sum(axis=1)
    # Even a blind guess is within a third of the span.
    return Values(value, np.where(variance < (span / 6) ** 2, np.sqrt(variance), np.inf))


def _chi_square(carrier: Carrier, points: Floats, spacing: float) -> Floats:
    """By sender and point, but for a constant. A peak may lie between points, which adds noise."""
    frequency, phase, swing, loudness, variance = carrier
    weight = 1 / (variance + (loudness * (math.tau * spacing * frequency)[:, None]) ** 2 / 12)
    cosines = np.cos(math.tau * np.outer(frequency, points) - phase[:, None])
    weighed = weight * loudness
    chi_square: Floats = (weighed * loudness).T @ cosines**2 - 2 * (weighed * swing).T @ cosines
    return chi_square


def _refined(carrier: Carrier, value: Floats) -> tuple[Floats, Floats, Floats]:
    """Gauss-Newton to the nearest peak: its place, its variance and the blocks' mean misfit."""
    frequency, phase, swing, loudness, variance = carrier
    rate, reach = math.tau * frequency[:, None], 1 / (POINTS_PER_TURN * frequency.max())
    for _ in range(REFINEMENTS):
        angle = rate * value - phase[:, None]
        error, slope = swing - loudness * np.cos(angle), -loudness * rate * np.sin(angle)
        information = np.maximum((slope**2 / variance).sum(axis=0), 1e-30)
        step = (slope * error / variance).sum(axis=0) / information
        value = value + np.minimum(np.maximum(step, -reach), reach)
    return value, 1 / information, (error**2 / variance).sum(axis=0) / (len(frequency) - 1)
