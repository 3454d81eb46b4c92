"""When the curves are fitted, and from where. All agents follow the same rules, so they agree.

The *base* is fitted to the history from merit order, in epochs that all know and after a change.
A *trim* is a short fit from the base that leans on the latest snapshot. It lasts one epoch, so no
agent's curves depend on the way by which it came to them.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.dispatch.blocks import Supply
from agents.dispatch.cases import likely_cases
from agents.dispatch.fit import ROUNDINGS, Fit
from agents.dispatch.grid import EstimatedGrid
from agents.dispatch.history import History
from powertalk.arrays import Floats
from powertalk.ladder import Ladder

#: The base is fitted in epochs 0, 2, 4 and 8, and then in every so many.
REFIT_EVERY = 16
#: The base has this many cases for each snapshot, up to the second number.
CASES_EACH, MOST_CASES = 64, 128
#: A large grid has fewer, down to this many, so that cases times buses squared stay within this.
FEWEST_CASES, BUDGET = 12, 20_000


class Trim(NamedTuple):
    lasting: float
    """The chance that the snapshot holds through the epoch."""
    worth: float
    """It is made if a first step would save this share of the snapshot's cost."""
    cases: int
    roundings: tuple[float, ...]


#: For loads that have moved since the last snapshot, and for those that have not.
MOVING, STILL = Trim(0.25, 1e-3, 48, (4e-4,)), Trim(0.98, 1e-4, 16, ROUNDINGS[1:])
#: An idle window under this share of the band has room for one curve, so only the snapshot counts.
NARROW_WINDOW = 0.1
#: Every epoch then has a fit of its own: its cases, and its roundings and the worth of a step.
NARROW_CASES, NARROW_FIT = 8, ((2e-3, 4e-4, 1e-4), 5e-5)


class Tuner:
    def __init__(self, epoch_s: float) -> None:
        self.history = History(epoch_s)
        self.base_v = np.zeros(0)
        self.base_for: list[float] = []
        """The base serves as long as this stays the same."""

    def outdate_lines(self) -> None:
        self.history.outdate_lines()
        self.base_for = []

    def fitted_v(
        self, epoch: int, ladder: Ladder, grid: EstimatedGrid, blocks: Supply, is_still: bool
    ) -> tuple[Floats, Floats]:
        """The shifts of the base, and those for this epoch."""
        most = max(BUDGET // len(grid.buses) ** 2, FEWEST_CASES)

        def fit(count: int, lasting: float) -> Fit:
            cases = likely_cases(self.history, grid, blocks, min(count, most), lasting)
            return Fit(ladder, grid.laplacian_s, blocks, cases)

        turn = (epoch | 1).bit_length() if epoch < REFIT_EVERY else -(epoch // REFIT_EVERY)
        base_for = np.hstack([turn, blocks.der, blocks.free, blocks.bends, blocks.place_v]).tolist()
        # On still loads the turn alone calls for no new base.
        if base_for[is_still:] != self.base_for[is_still:]:
            base = fit(min(CASES_EACH * len(self.history), MOST_CASES), 0.0).best()
            self.base_for, self.base_v = base_for, base.shift_v
        base_v, trim = self.base_v, STILL if is_still else MOVING
        if np.ptp(ladder.window_v) < NARROW_WINDOW * (ladder.site.max_v - ladder.site.min_v):
            # Which curve stands in the window is too fine a point to reach from bases that differ.
            return base_v, fit(NARROW_CASES, STILL.lasting).best(None, *NARROW_FIT).shift_v
        leaning = fit(trim.cases, trim.lasting)
        snapshot = Fit(
            ladder, grid.laplacian_s, blocks, leaning.cases.without_last(min(trim.cases, most))
        )
        if snapshot.gain(base_v, trim.roundings[-1]) < trim.worth:
            return base_v, base_v
        return base_v, leaning.best(base_v, trim.roundings, trim.worth / 10).shift_v

    def memory(self) -> dict[str, Any]:
        return {"history": self.history.memory(), "base": [self.base_for, self.base_v]}

    def restore(self, memory: dict[str, Any]) -> None:
        self.history.restore(memory["history"])
        self.base_for, self.base_v = memory["base"][0], np.array(memory["base"][1])
