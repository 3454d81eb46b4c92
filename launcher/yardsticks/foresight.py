"""With batteries the optimum spans the run. This keeps what it needs, epoch by epoch."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from launcher.yardsticks.periods import Periods
from launcher.yardsticks.stretches import Stretch
from powertalk.arrays import Floats
from powertalk.site import Site

#: Steps are merged so that the whole run has about this many powers to choose, which HiGHS does
#: in seconds. Each epoch keeps between the fewest and the most steps all the same.
POWERS, FEWEST_STEPS, MOST_STEPS = 30_000, 3, 20
#: A run with more powers than this is solved in several horizons, so that memory stays bounded.
#: Each begins and ends with the energy that the run itself held then.
HORIZON_POWERS = 120_000


class Foreseen(NamedTuple):
    """Sums of the epochs' mean costs."""

    optimal_cost: dict[str, float]
    """For the watts that each contender delivered, and the energy that it left."""
    without_batteries: float | None
    """For the first contender's watts. None where only batteries make them possible."""
    horizon_epochs: int


class Foresight:
    def __init__(self, site: Site, epochs: int, optional: Sequence[str] = ()) -> None:
        """An `optional` contender whose optimum is not found is left out, and spoils no other's."""
        self.optional = optional
        powers = len(site.ders) + 2
        self.steps = min(max(POWERS // (epochs * powers), FEWEST_STEPS), MOST_STEPS)
        self.horizon_epochs = min(max(HORIZON_POWERS // (self.steps * powers), 1), epochs)
        self._open: list[dict[str, list[Periods]]] = []
        """The epochs of the present horizon."""
        self._solved: list[Foreseen | None] = []
        self._start_wh: dict[str, Floats] = {}
        self._grids: dict[bytes, Truth] = {}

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
        """Over all epochs, or all but the last. None if there are none, or if HiGHS fails."""
        rest = self._open[: epochs - len(self._solved) * self.horizon_epochs]
        horizons = self._solved + ([self._solve_horizon(rest)] if rest else [])
        found = [each for each in horizons if each]
        if not found or len(found) < len(horizons):
            return None
        without = [each.without_batteries for each in found]
        names = [n for n in found[0].optimal_cost if all(n in k.optimal_cost for k in found)]
        return Foreseen(
            {name: sum(k.optimal_cost[name] for k in found) for name in names},
            None if None in without else sum(cost or 0.0 for cost in without),
            min(self.horizon_epochs, epochs),
        )

    def _solve_horizon(self, epochs: list[dict[str, list[Periods]]]) -> Foreseen | None:
        # It imports scipy.optimize, which is slow, and which most runs never need.
        from launcher.yardsticks.storage_program import least_cost_of_run

        runs = {name: [part for epoch in epochs for part in epoch[name]] for name in epochs[0]}
        costs = {}
        for name, run in runs.items():
            if (cost := least_cost_of_run(run, self._start_wh.get(name))) is not None:
                costs[name] = cost
            elif name not in self.optional:
                return None
        first = next(iter(runs.values()))
        return Foreseen(costs, least_cost_of_run(first, with_batteries=False), len(epochs))

    def _grid(self, truth: Truth) -> Truth:
        """One object for each state of the lines, without the loads' motion."""
        key = truth.network.ends.tobytes() + truth.network.conductance_s.tobytes()
        return self._grids.setdefault(key, dataclasses.replace(truth, motion=None))
