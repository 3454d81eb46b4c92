"""Splitting an agent's readings by block and by sender, and finding the spoiled blocks."""

import math

import numpy as np

from powertalk.arrays import Floats
from powertalk.auto_training import PILOT, AutoTraining, Script
from powertalk.plan import Plan

#: Anything this many standard deviations out is not noise.
OUTLIER = 5.5
#: Constant-power loads bend the channel by about this share of rated voltage.
MODEL_ERROR = 1e-6


def block_noise_v(plan: Plan, training: AutoTraining) -> float:
    """Standard deviation of a block's mean, and of each sender's swing in it."""
    return math.hypot(plan.noise_v / math.sqrt(len(training.code)), MODEL_ERROR * plan.site.rated_v)


class Blocks:
    """The first `count` blocks of a training.

    The codes have no mean and leave some rows unused. On a linear, steady grid every block so has
    the same mean and nothing on those rows. Saturation, a held set-point, a wrong clock and a
    load step each break that.
    """

    def __init__(
        self, plan: Plan, training: AutoTraining, script: Script, heard_v: Floats, count: int
    ) -> None:
        length, ders = len(training.code), len(plan.site.ders)
        by_row = np.empty((count, length))
        readings = heard_v[: count * length].reshape(count, length)
        np.put_along_axis(by_row, script.order[:count], readings, axis=1)
        parts_v = by_row @ training.code / length

        self.noise_v = block_noise_v(plan, training)
        self.gain_noise = self.noise_v / training.amplitude_v
        self.gains: Floats = parts_v[:, 1 : ders + 1] / training.amplitude_v
        """Each sender's channel gain times its amplitude in that block."""
        mean_v = parts_v[:, 0]
        quiet = np.abs(parts_v[:, ders + 1 :]).max(axis=1) < OUTLIER * self.noise_v
        usual_v = lower_median(mean_v[quiet]) if quiet.any() else math.nan
        self.clean = quiet & (np.abs(mean_v - usual_v) < OUTLIER * math.sqrt(2) * self.noise_v)
        self.rest_v = float(mean_v[self.clean].mean()) if self.clean.any() else math.nan
        """The bus voltage with no wiggle."""
        self.pilots = self.gains[self.clean & (script.message[:count] == PILOT)]

    def pilot_gains(self) -> tuple[Floats, Floats]:
        """Each sender's gain, and how many pilots agree on it: a sender may stop midway."""
        if not len(self.pilots):
            return np.zeros(self.gains.shape[1]), np.zeros(self.gains.shape[1])
        deviation = np.abs(self.pilots - lower_median(self.pilots))
        agree = deviation < OUTLIER * math.sqrt(2) * self.gain_noise
        count = agree.sum(axis=0).astype(float)
        return (self.pilots * agree).sum(axis=0) / count, count


def lower_median(values: Floats) -> Floats:
    """One of the values themselves, so that an even split never yields a value in between."""
    middle: Floats = np.sort(values, axis=0)[(len(values) - 1) // 2]
    return middle
