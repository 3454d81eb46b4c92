"""What the optimum over a whole run needs to know of one stretch."""

import dataclasses
from typing import NamedTuple

import numpy as np

from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from launcher.yardsticks.deliveries import Deliveries
from launcher.yardsticks.prices import batteries
from launcher.yardsticks.stretches import Stretch
from powertalk.arrays import Floats, Indices
from powertalk.site import Site

#: A period, at whose end the batteries' limits are checked, has about this many merged steps.
STEPS_PER_PERIOD = 4


class Periods(NamedTuple):
    site: Site
    grid: Truth
    steps: Deliveries
    """Here a battery is free within its converter's limits."""
    period: Indices
    """Of each step, counted from 0."""
    stored_wh: Floats
    """(periods, batteries): what the run itself held at the end of each."""

    @classmethod
    def of(
        cls, site: Site, grid: Truth, stretch: Stretch, trajectory: Trajectory, most: int
    ) -> "Periods":
        """In at most `most` steps."""
        rows, storage, battery = stretch.rows(trajectory), stretch.truth.storage, batteries(site)
        assert storage
        steps = Deliveries.of(site, trajectory, rows)
        steps = dataclasses.replace(
            steps,
            low_w=np.minimum(-storage.charge_w, steps.low_w),
            high_w=np.maximum(trajectory.capacity_w[rows], steps.high_w),
        )
        middle_s = np.cumsum(steps.length_s) - steps.length_s / 2
        period_s = site.epoch_s / max(most // STEPS_PER_PERIOD, 1)
        _, period, counts = np.unique(middle_s // period_s, return_inverse=True, return_counts=True)
        stored_wh = trajectory.stored_wh[rows][np.cumsum(counts) - 1][:, battery]
        return cls(site, grid, *steps.merged(period, most), stored_wh)
