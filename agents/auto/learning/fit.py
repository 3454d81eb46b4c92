"""One fit of the lines, and of each epoch's own unknowns, to all that was heard.

Gauss-Newton with step control. Each epoch's unknowns are eliminated by a Schur complement, so the
work grows in proportion to the number of epochs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agents.auto.learning.model import EpochModel, Solution
from agents.estimate import fits
from powertalk.arrays import Floats, Indices
from powertalk.balance import Network

MAX_ITERATIONS = 40
#: Stop when a step would gain less chi-square than this.
TOLERANCE = 0.02
#: Stop also after a step that gained less than this for each degree of freedom.
STALLED = 3e-4
#: No logarithm moves further in one step.
LONGEST_LOG_STEP = 1.5
#: A trial is given up if it would need this many more steps as good as its last.
HOPE = 10
#: Pairs weighed together, which bounds the memory of a search.
PAIRS_AT_ONCE = 500


class LineBelief(NamedTuple):
    """Which pairs of nodes have a line, and a Gaussian on the logarithms of their conductances."""

    pairs: Indices
    log_s: Floats
    information: Floats


class _Linearised(NamedTuple):
    residual: Floats
    by_lines: Floats
    by_unknowns: Floats
    covariance: Floats
    """Of the epoch's unknowns, with the lines held."""
    coupling: Floats
    """How the best unknowns move against the lines."""
    step: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """The model at one value of its parameters. `improved()` moves it to the best one."""

    models: Sequence[EpochModel]
    prior: LineBelief
    log_s: Floats
    unknowns: Sequence[Floats]
    iterations: int = 0

    @cached_property
    def network(self) -> Network:
        return Network(self.models[0].nodes, self.prior.pairs, np.exp(self.log_s))

    @cached_property
    def solutions(self) -> list[Solution]:
        return [m.solve(self.network, x) for m, x in zip(self.models, self.unknowns, strict=True)]

    @cached_property
    def chi_square(self) -> float:
        error = self.log_s - self.prior.log_s
        total = error @ self.prior.information @ error
        for model, unknowns, solution in self._epochs():
            residual, error = model.residual(solution), unknowns - model.prior.mean
            total += residual @ residual + error @ model.prior.information @ error
        return float(total)

    @cached_property
    def misfit(self) -> float:
        """The part of chi-square that the test of fit counts."""
        total = self.chi_square
        for model, unknowns in zip(self.models, self.unknowns, strict=True):
            prior, part = model.prior, model.layout.conductances
            error = (unknowns - prior.mean)[part]
            total -= prior.forgiven * float(error @ prior.information[part, part] @ error)
        return total

    @property
    def degrees_of_freedom(self) -> int:
        """Each parameter has a prior, so none is subtracted; weak priors make this generous."""
        return sum(len(model.observed) for model in self.models)

    @property
    def passes(self) -> bool:
        return fits(self.misfit, self.degrees_of_freedom)

    @cached_property
    def latest_passes(self) -> bool:
        """One epoch's misfit can hide among many that fit, so the last is also tested alone."""
        return Fit(self.models[-1:], self.belief, self.log_s, self.unknowns[-1:]).passes

    @property
    def belief(self) -> LineBelief:
        return LineBelief(self.prior.pairs, self.log_s, self._reduced[0])

    @cached_property
    def line_covariance(self) -> Floats:
        return _inverse(self._reduced[0])

    @cached_property
    def latest_covariance(self) -> Floats:
        """Of the last epoch's unknowns, allowing for the lines' uncertainty."""
        last = self._linearised[-1]
        return last.covariance + last.coupling @ self.line_covariance @ last.coupling.T

    def improved(self, to_beat: float = math.inf) -> "Fit":
        """Gives up early where chi-square will plainly stay above `to_beat`."""
        fit = self
        for _ in range(MAX_ITERATIONS):
            better = fit._stepped()
            if better is None:
                break
            gained, fit = fit.chi_square - better.chi_square, better
            if gained < max(STALLED * fit.degrees_of_freedom, (fit.chi_square - to_beat) / HOPE):
                break
        return fit

    def gains_from_adding(self, pairs: Indices) -> tuple[Floats, Floats]:
        """For a new line between each pair: the chi-square it would gain, and its conductance."""
        lots = np.array_split(pairs, -(-len(pairs) // PAIRS_AT_ONCE))
        gain, conductance_s = np.hstack([self._gains_from_adding(lot) for lot in lots])
        return gain, conductance_s

    def _gains_from_adding(self, pairs: Indices) -> tuple[Floats, Floats]:
        pull, curvature = np.zeros(len(pairs)), np.zeros(len(pairs))
        against_lines = np.zeros((len(self.log_s), len(pairs)))
        for (model, _, solution), part in zip(self._epochs(), self._linearised, strict=True):
            columns = model.by_lines(solution, pairs)
            against_unknowns = part.by_unknowns.T @ columns
            pull += part.residual @ columns
            curvature += (columns**2).sum(axis=0)
            curvature -= (against_unknowns * (part.covariance @ against_unknowns)).sum(axis=0)
            against_lines += part.by_lines.T @ columns - part.coupling.T @ against_unknowns
        curvature -= (against_lines * (self.line_covariance @ against_lines)).sum(axis=0)
        conductance_s = np.maximum(pull, 0) / np.where(curvature > 0, curvature, np.inf)
        return conductance_s * pull, conductance_s

    def _epochs(self) -> list[tuple[EpochModel, Floats, Solution]]:
        return list(zip(self.models, self.unknowns, self.solutions, strict=True))

    @cached_property
    def _linearised(self) -> list[_Linearised]:
        parts = []
        for model, unknowns, solution in self._epochs():
            residual = model.residual(solution)
            by_lines = model.by_lines(solution, self.prior.pairs) * self.network.conductance_s
            by_unknowns = model.by_unknowns(solution, unknowns)
            covariance = _inverse(by_unknowns.T @ by_unknowns + model.prior.information)
            pull = residual @ by_unknowns + model.prior.information @ (model.prior.mean - unknowns)
            coupling = covariance @ (by_unknowns.T @ by_lines)
            parts.append(
                _Linearised(
                    residual, by_lines, by_unknowns, covariance, coupling, covariance @ pull
                )
            )
        return parts

    @cached_property
    def _reduced(self) -> tuple[Floats, Floats]:
        """The normal equations of the lines alone."""
        information = self.prior.information.copy()
        pull = self.prior.information @ (self.prior.log_s - self.log_s)
        for model, part in zip(self.models, self._linearised, strict=True):
            # As a sum of squares, which stays positive where a difference would round below zero.
            left = part.by_lines - part.by_unknowns @ part.coupling
            information += left.T @ left + part.coupling.T @ model.prior.information @ part.coupling
            pull += (part.residual - part.by_unknowns @ part.step) @ part.by_lines
        return information, pull

    def _stepped(self) -> "Fit | None":
        """The next iterate, or None where no step gains anything."""
        line_step = self.line_covariance @ self._reduced[1]
        steps = [part.step - part.coupling @ line_step for part in self._linearised]
        logs = [step[m.layout.capacities] for m, step in zip(self.models, steps, strict=True)]
        length = min(1.0, LONGEST_LOG_STEP / np.abs(np.concatenate([line_step, *logs, [1]])).max())
        for _ in range(10):
            unknowns = [x + length * step for x, step in zip(self.unknowns, steps, strict=True)]
            log_s = self.log_s + length * line_step
            trial = Fit(self.models, self.prior, log_s, unknowns, self.iterations + 1)
            gained = self.chi_square - trial.chi_square
            if gained > TOLERANCE:
                return trial
            if gained > -TOLERANCE:
                return None
            length /= 3
        return None


def _inverse(matrix: Floats) -> Floats:
    """Scaled first: the parameters differ by many orders of magnitude."""
    scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    inverse: Floats = np.linalg.inv(matrix / scale) / scale
    return inverse
