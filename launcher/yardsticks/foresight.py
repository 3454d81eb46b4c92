"""With batteries the optimum spans the run. This keeps what it needs, epoch by epoch."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gridsim.course import Course
from gridsim.truth import Truth
from launcher.yardsticks.periods import Periods
from launcher.yardsticks.stretches import Stretch
from powertalk.site import Site

#: Steps are merged so that the whole run has about this many powers to choose, which HiGHS does
#: in seconds. Each epoch keeps between the fewest and the most steps all the same.
POWERS, FEWEST_STEPS, MOST_STEPS = 30_000, 3, 48


class Foreseen(NamedTuple):
    """Sums of the epochs' mean costs."""

    optimal_cost: dict[str, float]
    """For the watts that each contender delivered, and the energy that it left."""
    without_batteries: float | None
    """For the first contender's watts. None where only batteries make them possible."""


class Foresight:
    def __init__(self, site: Site, epochs: int) -> None:
        steps = POWERS // (epochs * (len(site.ders) + 2))
        self.steps = min(max(steps, FEWEST_STEPS), MOST_STEPS)
        self.epochs: list[dict[str, list[Periods]]] = []
        self._grids: dict[bytes, Truth] = {}

    def note(self, site: Site, stretches: Sequence[Stretch], courses: Mapping[str, Course]) -> None:
        """The next epoch, at the prices of `site`."""
        parts = [(site, self._grid(stretch.truth), stretch) for stretch in stretches]
        self.epochs.append({
            name: [Periods.of(*part, course, self.steps) for part in parts]
            for name, course in courses.items()
        })  # fmt: skip

    def solve(self, epochs: int) -> Foreseen | None:
        """Over that many epochs. None if there are none, or if HiGHS fails."""
        if not epochs:
            return None
        # It imports scipy.optimize, which is slow, and which most runs never need.
        from launcher.yardsticks.storage_program import least_cost_of_run

        runs = {
            name: [part for epoch in self.epochs[:epochs] for part in epoch[name]]
            for name in self.epochs[0]
        }
        costs = {name: least_cost_of_run(run) for name, run in runs.items()}
        found = {name: cost for name, cost in costs.items() if cost is not None}
        if found != costs:
            return None
        first = next(iter(runs.values()))
        return Foreseen(found, least_cost_of_run(first, with_batteries=False))

    def _grid(self, truth: Truth) -> Truth:
        """One object for each state of the lines, without the loads' motion."""
        key = truth.network.ends.tobytes() + truth.network.conductance_s.tobytes()
        return self._grids.setdefault(key, dataclasses.replace(truth, motion=None))
