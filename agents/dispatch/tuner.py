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

#: The base is fitted in epochs 0, 1, 2, 4 and 8, and then in every so many.
REFIT_EVERY = 16
#: The base has this many cases for each snapshot, up to the second number.
CASES_EACH, MOST_CASES = 32, 128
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
MOVING, STILL = Trim(0.25, 1e-3, 48, (4e-4,)), Trim(0.98, 5e-5, 16, ROUNDINGS[1:])
#: An idle window under this share of the band has room for one curve, so only the snapshot counts.
NARROW_WINDOW = 0.1


class Tuner:
    def __init__(self, epoch_s: float) -> None:
        self.history = History(epoch_s)
        self.base_shift_v = np.zeros(0)
        """By block, from where it would start with no fit."""
        self.base_for: list[float] = []
        """The base serves as long as this stays the same."""
        self.trimmed_for: EstimatedGrid | None = None
        self.is_still = False

    def outdate_lines(self) -> None:
        self.history.outdate_lines()
        self.base_for, self.trimmed_for, self.is_still = [], None, False

    def is_settled(self, grid: EstimatedGrid, blocks: Supply) -> bool:
        """Whether the last curves were fitted for still loads, and nothing has moved since."""
        return self.is_still and self._is_unchanged(grid, blocks)

    def fitted_v(
        self, epoch: int, ladder: Ladder, grid: EstimatedGrid, blocks: Supply
    ) -> tuple[Floats, Floats]:
        """Where each block's curve starts in the base, and in this epoch."""
        most = max(BUDGET // len(grid.buses) ** 2, FEWEST_CASES)

        def fit(count: int, lasting: float) -> Fit:
            cases = likely_cases(self.history, grid, blocks, min(count, most), lasting)
            return Fit(ladder, grid.laplacian_s, blocks, cases)

        self.is_still, self.trimmed_for = self._is_unchanged(grid, blocks), grid
        turn = epoch.bit_length() if epoch < REFIT_EVERY else REFIT_EVERY + epoch // REFIT_EVERY
        if not self.is_still and (base_for := [turn, *_layout(blocks)]) != self.base_for:
            base = fit(min(CASES_EACH * len(self.history), MOST_CASES), 0.0).best()
            self.base_for, self.base_shift_v = base_for, base.start_v - blocks.start_v
        base_v, trim = blocks.start_v + self.base_shift_v, STILL if self.is_still else MOVING
        if np.ptp(ladder.window_v) < NARROW_WINDOW * (ladder.site.max_v - ladder.site.min_v):
            trim = STILL._replace(roundings=ROUNDINGS)
        leaning = fit(trim.cases, trim.lasting)
        snapshot = Fit(ladder, grid.laplacian_s, blocks, leaning.cases.first())
        if snapshot.gain(base_v, trim.roundings[-1]) < trim.worth:
            return base_v, base_v
        return base_v, leaning.best(base_v, trim.roundings).start_v

    def _is_unchanged(self, grid: EstimatedGrid, blocks: Supply) -> bool:
        last = self.trimmed_for
        return bool(last and self.base_for[1:] == _layout(blocks) and grid.resembles(last))

    def memory(self) -> dict[str, Any]:
        return {"history": self.history.memory(), "base": [self.base_for, self.base_shift_v]}

    def restore(self, memory: dict[str, Any]) -> None:
        self.history.restore(memory["history"])
        self.base_for, self.base_shift_v = memory["base"][0], np.array(memory["base"][1])


def _layout(blocks: Supply) -> list[float]:
    """Which blocks there are, which are fitted, and where the prices put them."""
    layout: list[float] = np.hstack([blocks.der, blocks.free, blocks.place_v]).tolist()
    return layout
