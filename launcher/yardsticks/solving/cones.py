"""A program without its choices, by Clarabel's interior-point method.

The solver's answer is not trusted. Its prices on the sums and cones, whatever they are, make the
cost a sum of terms in one unknown each. Their least values within the limits add up to a lower
bound, by Lagrangian duality, and at the true prices to the optimum itself.
"""

from typing import Any

import clarabel
import numpy as np

from launcher.yardsticks.solving.columns import Columns
from launcher.yardsticks.solving.program import Bound, Program, Sums, Unknowns
from powertalk.arrays import Floats, Indices, sum_at

TOLERANCE, MOST_ITERATIONS = 1e-10, 100
#: An interior point leaves a trace of every unknown, up to about this.
TRACE = 1e-6
#: The solver sees no cost beyond this many times the usual, so that the usual keep their digits.
DEAREST = 1e3
#: It is asked again, with another idea of what is usual, if the first was this many times off.
MISJUDGED, MOST_ROUNDS = 30, 4


def solve_cones(program: Program) -> Bound:
    unknowns, sums = program.unknowns, program.sums
    problem = _Standard(unknowns, sums, program.cones)
    costs = np.abs(unknowns.cost[problem.free]) + unknowns.quadratic[problem.free]
    costs = costs[costs > 0] if costs.any() else np.ones(1)
    usual, best = float(np.quantile(costs, 0.25, method="lower")), None
    for _ in range(MOST_ROUNDS):
        found = problem.bound(usual)
        best = best if best and best.least.sum() > found.least.sum() else found
        used = np.abs(found.x) * (np.abs(found.x) > TRACE) * problem.free
        paid = np.abs(unknowns.cost) @ used + unknowns.quadratic @ used**2
        paid = max(paid / max(used @ (unknowns.cost != 0), TRACE), costs.min())
        if usual / MISJUDGED < paid < usual * MISJUDGED:
            break
        usual = paid
    assert best
    return best


class _Standard:
    """Clarabel's form: `limit - A x` lies in a cone. An unknown with no room is a constant."""

    def __init__(self, unknowns: Unknowns, sums: Sums, cones: Indices) -> None:
        self.unknowns, self.sums, self.free = unknowns, sums, unknowns.low < unknowns.high
        self.place = (~sums.is_equality).argsort(kind="stable").argsort()
        """Of each sum among the rows. The cones' rows follow, and then the limits'."""
        count, equalities = len(self.place), int(sums.is_equality.sum())
        # root**2 <= one * other is |(2 root, one - other)| <= one + other.
        first = count + 3 * np.arange(len(cones))[:, None]
        self.row = np.append(self.place[sums.row], first + np.array([0, 0, 1, 2, 2]))
        self.column = np.append(sums.column, cones[:, [1, 2, 0, 1, 2]])
        self.factor = np.append(sums.factor, np.tile([-1.0, -1, -2, -1, 1], len(cones)))
        self.limit, self.part = np.zeros(count + 3 * len(cones)), unknowns.part[cones].ravel()
        self.limit[self.place], self.part = sums.limit, np.append(0 * sums.part, self.part)
        self.part[self.place] = sums.part

        watched, rows = np.flatnonzero(self.free & ~unknowns.implied), len(self.limit)
        fixed = sum_at(self.row, self.factor * (unknowns.low * ~self.free)[self.column], rows)
        self._limits = [self.limit - fixed, unknowns.high[watched], -unknowns.low[watched]]
        kept, number = self.free[self.column], self.free.cumsum() - 1
        self._matrix = Columns.of(
            (rows + 2 * len(watched), int(self.free.sum())),
            np.append(self.row[kept], rows + np.arange(2 * len(watched))),
            number[np.concatenate([self.column[kept], watched, watched])],
            np.append(self.factor[kept], np.repeat([1.0, -1.0], len(watched))),
        )
        self._cones = [
            clarabel.ZeroConeT(equalities),
            clarabel.NonnegativeConeT(count - equalities),
            *[clarabel.SecondOrderConeT(3)] * len(cones),
            clarabel.NonnegativeConeT(2 * len(watched)),
        ]

    def bound(self, usual_cost: float) -> Bound:
        x, dual = self._read(self._solved(usual_cost), usual_cost)
        # No prices at all give a bound too, and a better one where the solver has broken down.
        return max(
            (self._proven(x, prices) for prices in (dual, 0 * dual)), key=lambda k: k.least.sum()
        )

    def _proven(self, x: Floats, dual: Floats) -> Bound:
        low, high, cost, quadratic, part, _ = self.unknowns
        reduced = cost + sum_at(self.column, self.factor * dual[self.row], len(cost))
        best = np.where(reduced > 0, low, high)
        np.divide(-reduced, 2 * quadratic, out=best, where=quadratic > 0)
        best, parts = np.clip(best, low, high), int(part.max()) + 1
        least = sum_at(part, reduced * best + quadratic * best**2, parts)
        least -= sum_at(self.part, self.limit * dual, parts)
        return Bound(least, x, -dual[self.place], reduced + 2 * quadratic * best)

    def _solved(self, usual_cost: float, *, refines: bool = False) -> Any:
        """Refining each step doubles the time, and is seldom needed."""
        unknowns, free, settings = self.unknowns, self.free, clarabel.DefaultSettings()
        settings.verbose, settings.max_iter, settings.max_threads = False, MOST_ITERATIONS, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
        settings.direct_solve_method, settings.iterative_refinement_enable = "qdldl", refines
        bend, size = 2 * unknowns.quadratic[free] / usual_cost, self._matrix.shape[1]
        curved = np.flatnonzero(bend)
        found = clarabel.DefaultSolver(
            Columns.of((size, size), curved, curved, bend[curved]),
            np.clip(unknowns.cost[free] / usual_cost, -DEAREST, DEAREST).tolist(),
            self._matrix,
            np.concatenate(self._limits).tolist(),
            self._cones,
            settings,
        ).solve()
        is_done = refines or found.status == clarabel.SolverStatus.Solved
        return found if is_done else self._solved(usual_cost, refines=True)

    def _read(self, found: Any, usual_cost: float) -> tuple[Floats, Floats]:
        """The unknowns, and prices that lie in the dual cones however the solver ended."""
        unknowns, free = self.unknowns, self.free
        x, dual = unknowns.low.copy(), usual_cost * np.nan_to_num(found.z)[: len(self.limit)]
        x[free] = np.nan_to_num(found.x)
        inequalities = self.place[~self.sums.is_equality]
        dual[inequalities] = np.maximum(dual[inequalities], 0)
        of_cones = dual[len(self.place) :].reshape(-1, 3)
        of_cones[:, 0] = np.maximum(of_cones[:, 0], np.hypot(of_cones[:, 1], of_cones[:, 2]))
        return np.clip(x, unknowns.low, unknowns.high), dual
