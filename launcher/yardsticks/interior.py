"""Solving a `DispatchProblem` by Mehrotra's predictor-corrector, all its steps in each numpy call.

The answer is not trusted: `certificate.py` makes a bound of it, however far it got.
"""

from collections.abc import Callable

import numpy as np

from launcher.yardsticks.dispatch_problem import DispatchProblem, Solution, Summer
from powertalk.arrays import Floats

MAX_ITERATIONS = 50
#: The gap at which to stop, as a share of a step's load at the dearest price.
TOLERANCE = 1e-8
#: Limits are parted by this share, so that a unit with no capacity still has an interior.
PADDING = 1e-9
#: Limits with no room between them drive prices up without end. Beyond this many times the
#: dearest, the bound gains nothing and loses digits. The first iterations may overshoot that far
#: too, so it counts only once the error is down to the second figure.
HIGHEST_PRICE, NEARLY_SOLVED = 1e4, 1e-4
#: A step goes this far towards the nearest limit.
BOLDNESS = 0.995
#: Up to this many buses, dense algebra is quicker than sparse.
DENSE_BUSES = 40

Solve = Callable[[Floats], Floats]


def solve(problem: DispatchProblem) -> Solution:
    search = _Search(problem)
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS):
            try:
                if not search.advance():
                    break
            except np.linalg.LinAlgError:
                break
    units = len(problem.bus)
    return Solution(search.x[:, :units], np.sqrt(search.x[:, units:]), search.price)


class _Search:
    """The unknowns `x` are the powers, then the squared voltages.

    `slack` and `dual` have two layers, for the lower limits and for the upper ones.
    """

    SIDE = np.array([1.0, -1.0])[:, None, None]

    def __init__(self, problem: DispatchProblem) -> None:
        self.problem, self.units = problem, len(problem.bus)
        flat = np.ones_like(problem.load_w)
        range_w = (problem.high_w - problem.low_w).sum(axis=1, keepdims=True)
        self.size_w = np.abs(problem.load_w).sum(axis=1, keepdims=True) + 1e-3 * range_w + 1e-9
        dearest = np.abs(problem.cost) + problem.quadratic * self.size_w
        self.size_cost = self.size_w * (dearest.max(axis=1, keepdims=True) + 1e-30)
        pad_w = PADDING * self.size_w
        low = np.hstack([problem.low_w - pad_w, problem.low_v**2 * flat])
        high = np.hstack([problem.high_w + pad_w, problem.high_v**2 * flat])
        self.x = (low + high) / 2
        self.slack = np.stack([(high - low) / 2] * 2)
        self.dual = self.size_cost / self.slack
        self.price = np.zeros_like(flat)
        self.factor = _Matrix(problem).factor

    def advance(self) -> bool:
        """One iteration; False once every step is solved."""
        problem, units, slack, dual = self.problem, self.units, self.slack, self.dual
        power_w, voltage_v = self.x[:, :units], np.sqrt(self.x[:, units:])
        surplus_w = problem.of_units(power_w) - problem.load_w - problem.sent_w(voltage_v)
        reduced = problem.cost + 2 * problem.quadratic * power_w - self.price[:, problem.bus]
        gradient = np.hstack([reduced, problem.sending_slope(voltage_v, self.price)])
        gap = _total(slack * dual)
        unsettled = (np.abs(gradient - dual[0] + dual[1]) * (slack[0] + slack[1])).sum(axis=1)
        error = np.maximum(gap, unsettled[:, None]) / self.size_cost
        error += np.abs(surplus_w).max(axis=1, keepdims=True) / self.size_w
        highest = np.abs(self.price).max(axis=1, keepdims=True) * self.size_w / self.size_cost
        unsolved = error > np.where(highest < HIGHEST_PRICE, TOLERANCE, NEARLY_SOLVED)
        if not unsolved.any():
            return False

        barrier = dual / slack
        stiffness = barrier[0] + barrier[1]
        give = 1 / (stiffness[:, :units] + 2 * problem.quadratic)
        solve_for = self.factor(voltage_v, self.price, stiffness[:, units:], give)

        def newton(target: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
            """The change that would bring each `slack * dual` to `target`, and how far it fits."""
            pull = target / slack
            force = pull[0] - pull[1] - gradient
            free_w = give * force[:, :units]
            both = solve_for(np.hstack([force[:, units:], surplus_w + problem.of_units(free_w)]))
            by_w, by_price = both[:, : -surplus_w.shape[1]], both[:, -surplus_w.shape[1] :]
            by_x = np.hstack([free_w + give * by_price[:, problem.bus], by_w])
            by_slack = self.SIDE * by_x
            by_dual = pull - dual - barrier * by_slack
            shrink = -np.minimum(by_slack / slack, by_dual / dual).min(axis=(0, 2))[:, None]
            return by_x, by_price, by_slack, by_dual, 1 / np.maximum(shrink / BOLDNESS, 1)

        _, _, by_slack, by_dual, length = newton(np.zeros_like(slack))
        reached = _total((slack + length * by_slack) * (dual + length * by_dual))
        wanted = np.maximum((reached / gap) ** 3 * gap, TOLERANCE / 10 * self.size_cost)
        target = wanted / (2 * slack.shape[2]) - length * by_slack * by_dual
        by_x, by_price, by_slack, by_dual, length = newton(target)
        length = np.where(unsolved, length, 0)
        self.x, self.price = self.x + length * by_x, self.price + length * by_price
        self.slack, self.dual = slack + length * by_slack, dual + length * by_dual
        return True


def _total(values: Floats) -> Floats:
    total: Floats = values.sum(axis=(0, 2))[:, None]
    return total


class _Matrix:
    """Newton's matrix [[H, J'], [J, -D]] in squared voltages and prices.

    J is the Jacobian of P, H the Hessian of `price @ P` with the limits' stiffness, and D how much
    more power each bus's units give for a higher price.
    """

    def __init__(self, problem: DispatchProblem) -> None:
        self.problem = problem
        buses, near, far = problem.network.buses, problem.near, problem.far
        own = np.arange(buses)
        self.rows = np.concatenate([near, near, *[near + buses] * 2, near, far, own, own + buses])
        self.columns = np.concatenate([near, far, near, far, *[near + buses] * 2, own, own + buses])
        self.steps, self.size = len(problem.load_w), 2 * buses
        if buses <= DENSE_BUSES:
            self.fill = Summer(self.rows * self.size + self.columns, self.steps, self.size**2)

    def factor(self, voltage_v: Floats, price: Floats, stiffness: Floats, give: Floats) -> Solve:
        problem = self.problem
        near_v, far_v = voltage_v[:, problem.near], voltage_v[:, problem.far]
        ratio, half_s = far_v / near_v, problem.conductance_s / 2
        # Where prices are negative the true curvature is too; leaving it out keeps a descent.
        line_price = np.maximum(price[:, problem.near] + price[:, problem.far], 0)
        bend = half_s * line_price / (2 * near_v * far_v)
        jacobian = [half_s * (2 - ratio), -half_s / ratio]
        values = np.hstack(
            [bend * ratio**2, -bend, *jacobian, *jacobian, stiffness, -problem.of_units(give)]
        )
        if problem.network.buses > DENSE_BUSES:
            return self._factor_sparse(values)
        matrix = self.fill(values).reshape(self.steps, self.size, self.size)
        return lambda right: np.linalg.solve(matrix, right[..., None])[..., 0]  # type: ignore[return-value]

    def _factor_sparse(self, values: Floats) -> Solve:
        from scipy import sparse  # Slow to import, and most runs never need it.
        from scipy.sparse.linalg import splu

        offset = self.size * np.arange(self.steps)[:, None]
        places = (self.rows + offset).ravel(), (self.columns + offset).ravel()
        try:
            factors = splu(sparse.csc_array((values.ravel(), places)))
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        return lambda right: factors.solve(right.ravel()).reshape(right.shape)
