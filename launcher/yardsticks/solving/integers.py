"""A program with its choices, by HiGHS's branch and bound.

That takes no cone and no square, so each is replaced by tangents. The parts are searched in groups,
and a sum that joins two groups is replaced by its price. All this only widens the choice.
"""

from typing import Any, NamedTuple

import numpy as np

from launcher.yardsticks.solving.columns import Columns
from launcher.yardsticks.solving.cones import DEAREST
from launcher.yardsticks.solving.program import Bound, Program, Sums, Unknowns
from powertalk.arrays import Floats, Indices, Mask, sum_at

#: The search ends at a gap, or after so many nodes: a time limit would not repeat. Only its bound
#: is wanted, so it spends nothing on guessing good answers.
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 1e-3,
    "mip_max_nodes": 300,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    **{f"mip_heuristic_run_{each}": False for each in ("rins", "rens", "root_reduced_cost")},
}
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
        unknowns, sums, guess = self._unknowns, self._sums, self._guess
        own, own_sums = np.isin(unknowns.part, parts), np.isin(sums.part, parts)
        kept = own_sums & (sum_at(sums.row, (~own[sums.column]).astype(float), len(own_sums)) == 0)
        price = self._price * ~kept
        slope = unknowns.cost + 2 * unknowns.quadratic * guess
        slope -= sum_at(sums.column, sums.factor * price[sums.row], len(slope))
        fixed = (price * sums.limit) @ own_sums - (unknowns.quadratic * guess**2) @ own

        terms: Mask = kept[sums.row]
        matrix = Columns.of(
            (int(kept.sum()), int(own.sum())),
            (kept.cumsum() - 1)[sums.row[terms]],
            (own.cumsum() - 1)[sums.column[terms]],
            sums.factor[terms],
        )
        # For an unknown that is never negative, a lower price is still a bound.
        cost = np.minimum(slope / usual_cost, np.where(unknowns.low >= 0, DEAREST, np.inf))
        found = _branch_and_bound(
            np.array([cost, unknowns.low, unknowns.high])[:, own],
            np.flatnonzero(own) >= self._size,
            matrix,
            np.array([np.where(sums.is_equality, sums.limit, -np.inf), sums.limit])[:, kept],
        )
        if found is None:
            return None
        least, best, x = found
        gap = usual_cost * (best - least) + unknowns.quadratic[own] @ (x - guess[own]) ** 2
        return Searched(float(usual_cost * least + fixed), float(gap))


def _branch_and_bound(
    unknowns: Floats, is_whole: Mask, matrix: Columns, limits: Floats
) -> tuple[float, float, Floats] | None:
    """From the unknowns' costs and limits, and the sums': a bound, the best cost and its place."""
    import highspy  # Most runs never need it.

    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    model, kinds = highspy.HighsLp(), highspy.HighsVarType
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = unknowns
    model.row_lower_, model.row_upper_ = limits
    columns = model.a_matrix_
    columns.value_, columns.index_, columns.start_ = matrix.data, matrix.indices, matrix.indptr
    model.integrality_ = [kinds.kInteger if whole else kinds.kContinuous for whole in is_whole]
    for option, value in OPTIONS.items():
        solver.setOptionValue(option, value)
    solver.passModel(model)
    solver.run()
    info = solver.getInfo()
    if not np.isfinite([info.mip_dual_bound, info.objective_function_value]).all():
        return None
    return (
        info.mip_dual_bound,
        info.objective_function_value,
        np.array(solver.getSolution().col_value),
    )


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
