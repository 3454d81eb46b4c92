"""A program with its choices, by HiGHS's branch and bound.

That takes no cone and no square, so each is replaced by tangents. The parts are searched in groups,
and a sum that joins two groups is replaced by its price. All this only widens the choice.
"""

from typing import NamedTuple

import numpy as np

from launcher.yardsticks.solving.cones import DEAREST
from launcher.yardsticks.solving.program import Bound, Program, Sums, Unknowns
from powertalk.arrays import Floats, Indices, Mask, sum_at

#: The search ends at this gap, or after so many nodes. A time limit would not repeat.
GAP, MOST_NODES = 1e-3, 300
#: A cone has tangents where the guess lies, and at these shares of the way across its root's range.
TANGENTS = (0.0, 0.5, 1.0)


class Searched(NamedTuple):
    least: float
    gap: float
    """What the best answer that was found costs over that."""


class Search:
    """`relaxed` is the program's bound without its choices. The program is added to."""

    def __init__(self, program: Program, relaxed: Bound) -> None:
        self._size = program.size
        _add_tangents(program, relaxed.x)
        _add_switches(program)
        self._unknowns: Unknowns = program.unknowns
        self._sums: Sums = program.sums
        self._guess = np.pad(relaxed.x, (0, program.size - self._size))
        self._price = np.pad(relaxed.price, (0, len(self._sums.limit) - len(relaxed.price)))

    def among(self, parts: Indices, usual_cost: float) -> Searched | None:
        """It stands for these parts of the relaxed bound. None if no answer was found."""
        # These are slow to import, and most runs never need them.
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint, milp

        unknowns, sums, guess = self._unknowns, self._sums, self._guess
        own, own_sums = np.isin(unknowns.part, parts), np.isin(sums.part, parts)
        kept = own_sums & (sum_at(sums.row, (~own[sums.column]).astype(float), len(own_sums)) == 0)
        price = self._price * ~kept
        slope = unknowns.cost + 2 * unknowns.quadratic * guess
        slope -= sum_at(sums.column, sums.factor * price[sums.row], len(slope))
        fixed = (price * sums.limit) @ own_sums - (unknowns.quadratic * guess**2) @ own

        terms: Mask = kept[sums.row]
        places = (kept.cumsum() - 1)[sums.row[terms]], (own.cumsum() - 1)[sums.column[terms]]
        matrix = sparse.csr_array((sums.factor[terms], places), (kept.sum(), own.sum()))
        # For an unknown that is never negative, a lower price is still a bound.
        dearest = np.where(unknowns.low >= 0, DEAREST, np.inf)
        lowest = np.where(sums.is_equality, sums.limit, -np.inf)
        found = milp(
            np.minimum(slope / usual_cost, dearest)[own],
            integrality=(np.flatnonzero(own) >= self._size).astype(int),
            bounds=Bounds(unknowns.low[own], unknowns.high[own]),
            constraints=LinearConstraint(matrix, lowest[kept], sums.limit[kept]),
            options={"mip_rel_gap": GAP, "node_limit": MOST_NODES},
        )
        if found.x is None or found.fun is None or found.mip_dual_bound is None:
            return None
        gap = usual_cost * (found.fun - found.mip_dual_bound)
        gap += float(unknowns.quadratic[own] @ (found.x - guess[own]) ** 2)
        return Searched(float(usual_cost * found.mip_dual_bound + fixed), float(gap))


def _add_tangents(program: Program, guess: Floats) -> None:
    """2 t root <= t**2 one + other holds in a cone, and touches it where root / one is t."""
    (root, one, other), (low, high, *_, part, _) = program.cones.T, program.unknowns
    roots = [guess[root], *(low[root] + share * (high - low)[root] for share in TANGENTS)]
    ratio = np.array(roots) / guess[one]
    sums = program.add_sums(part[root], np.zeros(ratio.shape), is_equality=False)
    for unknowns, factor in ((root, 2 * ratio), (one, -(ratio**2)), (other, -1.0)):
        program.add_terms(sums, unknowns, np.asarray(factor))


def _add_switches(program: Program) -> None:
    """For each choice, an unknown that is 1 where the first may run, and 0 where the second may."""
    (first, second), (_, high, *_, part, _) = program.choices.T, program.unknowns
    switch = program.add_unknowns(part[first], 0.0, 1.0)
    for unknowns, limit, factor in ((first, 0, -high[first]), (second, 1, high[second])):
        sums = program.add_sums(part[first], limit * high[unknowns], is_equality=False)
        program.add_terms(sums, unknowns, 1.0)
        program.add_terms(sums, switch, factor)
