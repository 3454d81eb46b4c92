"""With batteries the optimum spans the run. This keeps what it needs, epoch by epoch."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from launcher.yardsticks.dispatch import Outcome
from launcher.yardsticks.periods import Periods
from launcher.yardsticks.storage import least_cost_of_run, without_batteries
from launcher.yardsticks.stretches import Stretch
from powertalk.arrays import Floats
from powertalk.site import Site

#: Steps are merged so that the whole run has about this many unknowns, which Clarabel solves in
#: seconds. Each epoch keeps between the fewest and the most steps all the same.
UNKNOWNS, FEWEST_STEPS, MOST_STEPS = 40_000, 3, 20
#: A run with more unknowns than this is solved in several horizons, so that memory stays bounded.
#: Each begins with the energy that the run itself held then.
HORIZON_UNKNOWNS = 250_000


class Foreseen(NamedTuple):
    """Sums of the epochs' mean costs."""

    optima: dict[str, Outcome]
    """For the watts that each contender delivered, and the energy that it left."""
    without_batteries: float | None
    """For the first contender's watts. None where only batteries make them possible."""
    horizon_epochs: int


class Foresight:
    def __init__(self, site: Site, grid: Truth, epochs: int) -> None:
        size = len(site.ders) + 4 + grid.network.buses + 2 * len(grid.network.ends)
        self.steps = min(max(UNKNOWNS // (epochs * size), FEWEST_STEPS), MOST_STEPS)
        self.horizon_epochs = min(max(HORIZON_UNKNOWNS // (self.steps * size), 1), epochs)
        self._open: list[dict[str, list[Periods]]] = []
        """The epochs of the present horizon."""
        self._solved: list[Foreseen] = []
        self._start_wh: dict[str, Floats] = {}
        self._grids: dict[tuple[bytes, bytes, int | None], Truth] = {}

    def note(
        self, site: Site, stretches: Sequence[Stretch], trajectories: Mapping[str, Trajectory]
    ) -> None:
        """The next epoch, at the prices of `site`."""
        if len(self._open) == self.horizon_epochs:
            self._solved.append(self._solve_horizon(self._open))
            self._start_wh = {name: run[-1].stored_wh[-1] for name, run in self._open[-1].items()}
            self._open = []
        parts = [(site, self._grid(stretch.truth), stretch) for stretch in stretches]
        self._open.append({
            name: [Periods.of(*part, trajectory, self.steps) for part in parts]
            for name, trajectory in trajectories.items()
        })  # fmt: skip

    def solve(self, epochs: int) -> Foreseen | None:
        """Over all epochs, or all but the last. None if there are none."""
        rest = self._open[: epochs - len(self._solved) * self.horizon_epochs]
        if not (found := self._solved + ([self._solve_horizon(rest)] if rest else [])):
            return None
        without = [each.without_batteries for each in found]
        return Foreseen(
            {
                name: Outcome._make(np.sum([each.optima[name] for each in found], axis=0))
                for name in found[0].optima
            },
            None if None in without else sum(cost or 0.0 for cost in without),
            min(self.horizon_epochs, epochs),
        )

    def _solve_horizon(self, epochs: list[dict[str, list[Periods]]]) -> Foreseen:
        runs = {name: [part for epoch in epochs for part in epoch[name]] for name in epochs[0]}
        without = without_batteries(next(iter(runs.values())))
        optima = {
            name: least_cost_of_run(run, self._start_wh.get(name), without.worth)
            for name, run in runs.items()
        }
        return Foreseen(optima, without.least, len(epochs))

    def _grid(self, truth: Truth) -> Truth:
        """One object for each state of the lines and the backup, without what moves."""
        network = truth.network
        key = network.ends.tobytes(), network.conductance_s.tobytes(), truth.backup_bus
        return self._grids.setdefault(key, dataclasses.replace(truth, motion=None, sequel=()))
