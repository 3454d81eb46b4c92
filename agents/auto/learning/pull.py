"""Noticing a changed line that no single training shows.

A far line moves an agent's gains by little more than their noise, so each training may pass its
test of fit. But each then pulls that line the same way. With g for the slope of a training's log
likelihood in a line's log conductance, and w for its variance while the line is as remembered,

    score = FADING * score + g        variance = FADING² * variance + w

The score is then that many deviations from nothing, and score / variance is about the change.
"""

from typing import NamedTuple

import numpy as np

from agents.auto.learning.fit import Fit
from powertalk.arrays import Floats

#: Of a training's weight, what is left one training later.
FADING = 0.8
#: A line has changed if it is pulled by this many deviations...
DEVIATIONS = 5.0
#: ...and by this share. Sensors' errors are the same in every training, and pull by less.
LEAST_CHANGE = 0.3


class Pull(NamedTuple):
    """By line."""

    score: Floats
    variance: Floats

    @classmethod
    def of(cls, fit: Fit, before: "Pull | None") -> "Pull":
        """`fit` is of one training, on the lines that were remembered."""
        remembered = fit.prior.information
        # At the best fit, the training pulls as hard as the memory pulls back.
        score = remembered @ (fit.log_s - fit.prior.log_s)
        news = fit.belief.information - remembered
        variance = np.abs(np.diag(news - news @ fit.line_covariance @ news))
        if before is None:
            return cls(score, variance)
        return cls(FADING * before.score + score, FADING**2 * before.variance + variance)

    @property
    def shows_a_change(self) -> bool:
        least = np.maximum(DEVIATIONS * np.sqrt(self.variance), LEAST_CHANGE * self.variance)
        return bool((np.abs(self.score) > least).any())
