"""What a study plays, and what it gets back."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from agents.paper.method import Conclusion
from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from launcher.yardsticks.stretches import Stretch
from powertalk.balance import Loads
from powertalk.plan import Plan


class Block(NamedTuple):
    """Some trials of one plan. It is all that a worker needs: it names no file."""

    plan: Plan
    seed: int
    first: int
    """The number of its first trial."""
    truths: Sequence[Truth]
    """One for each trial. Under `auto`, one more comes first, for the commissioning."""
    epochs: Sequence[int]
    """The scenario's epoch for each of `truths`, which gives its prices."""


class Trial(NamedTuple):
    """One epoch."""

    epoch: int
    """The number that it was played under."""
    truth: Truth
    trajectory: Trajectory
    """It may end with the window slot, if only the training was asked for."""
    conclusions: dict[int, Conclusion]
    """By DER."""

    def before(self, slot: int) -> slice:
        """The steps of the trajectory in the slots before this one."""
        return slice(int(self.trajectory.slot.searchsorted(slot)))

    def mean_truth(self, window: int) -> Truth:
        """A still grid, with the mean capacities and loads of the training before that slot."""
        stretch = Stretch(range(window), self.truth)
        capacity_w, *loads_w = stretch.mean_watts(self.trajectory, self.before(window))
        loads = Loads(self.truth.loads.rated_v, *loads_w)
        return dataclasses.replace(self.truth, capacity_w=capacity_w, loads=loads, motion=None)
