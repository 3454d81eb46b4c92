"""A small dense quadratic program.

scipy.optimize would serve, but importing it costs an agent more time and memory than the rest
of its work.
"""

import numpy as np

from powertalk.arrays import Floats

MAX_ITERATIONS = 60
TOLERANCE = 1e-11


def solve_quadratic(
    hessian: Floats, gradient: Floats, balance: Floats, total: float, rows: Floats, limits: Floats
) -> tuple[Floats, float]:
    """Minimise `x'Hx/2 + g'x` with `balance @ x == total` and `rows @ x <= limits`.

    Mehrotra's predictor-corrector, for a feasible convex problem scaled to about 1.
    Returns x and the price of the balance.
    """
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
    return x, float(price)
