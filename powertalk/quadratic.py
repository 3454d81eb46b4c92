"""A small dense quadratic program.

scipy.optimize would serve, but importing it costs an agent more time and memory than the rest
of its work.
"""

from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats, Mask

MAX_ITERATIONS, MAX_GUESSES = 60, 8
TOLERANCE = 1e-11


class Solved(NamedTuple):
    x: Floats
    price: float
    """Of the balance."""
    binding: Mask
    """Which rows are at their limit."""


class Quadratic(NamedTuple):
    """Minimise `x'Hx/2 + g'x` with `balance @ x == total` and `rows @ x <= limits`.

    The problem has to be convex, feasible and scaled to about 1.
    """

    hessian: Floats
    gradient: Floats
    balance: Floats
    total: float
    rows: Floats
    limits: Floats

    def solve(self, binding: Mask) -> Solved:
        """`binding` is a guess. A good one saves nine tenths of the work; a bad one is harmless."""
        return self._by_active_set(binding.copy()) or self._by_interior_point()

    def _by_active_set(self, binding: Mask) -> Solved | None:
        """Hold the binding rows and solve; free or bind one row, until the result is optimal."""
        size = len(self.gradient)
        for _ in range(MAX_GUESSES):
            held = np.vstack([self.balance, self.rows[binding]])
            system = np.zeros((size + len(held),) * 2)
            system[:size, :size] = self.hessian
            system[size:, :size], system[:size, size:] = held, held.T
            wanted = np.concatenate([-self.gradient, [self.total], self.limits[binding]])
            try:
                solution = np.linalg.solve(system, wanted)
            except np.linalg.LinAlgError:
                return None
            if not np.abs(system @ solution - wanted).max() < TOLERANCE:
                return None
            x, duals = solution[:size], solution[size + 1 :]
            excess = np.where(binding, 0, self.rows @ x - self.limits)
            if excess.max() > TOLERANCE:
                binding[excess.argmax()] = True
            elif duals.min(initial=0) < -TOLERANCE:
                binding[np.flatnonzero(binding)[duals.argmin()]] = False
            else:
                return Solved(x, -float(solution[size]), binding)
        return None

    def _by_interior_point(self) -> Solved:
        """Mehrotra's predictor-corrector."""
        hessian, gradient, balance, total, rows, limits = self
        size, count = len(gradient), len(limits)
        x, price = np.zeros(size), 0.0
        slack, dual = np.maximum(limits, 1.0), np.full(count, max(1.0, np.abs(gradient).max()))
        system = np.zeros((size + 1, size + 1))
        system[size, :size] = system[:size, size] = balance
        for _ in range(MAX_ITERATIONS):
            stationarity = hessian @ x + gradient - price * balance + dual @ rows
            excess = rows @ x + slack - limits
            shortfall = total - balance @ x
            gap = slack @ dual / count
            if max(gap, abs(shortfall), np.abs(excess).max()) < TOLERANCE:
                break
            weight = dual / slack
            system[:size, :size] = hessian + (rows.T * weight) @ rows
            target = np.zeros(count)
            for predicting in (True, False):
                pull = target / slack - dual + weight * excess
                step = np.linalg.solve(system, np.append(-stationarity - pull @ rows, shortfall))
                moved = rows @ step[:size]
                slack_step, dual_step = -excess - moved, pull + weight * moved
                length = 1 / max(1.0, (-slack_step / slack).max(), (-dual_step / dual).max())
                if predicting:
                    reached = (slack + length * slack_step) @ (dual + length * dual_step) / count
                    target = (reached / gap) ** 3 * gap - length * slack_step * dual_step
            length *= 0.995
            x, price = x + length * step[:size], price - length * step[size]
            slack, dual = slack + length * slack_step, dual + length * dual_step
        return Solved(x, float(price), slack < dual)
