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
from powertalk.plan import LONG_SLOTS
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
    one_way: Indices
    """The steps in which each device is to go one way, where going both could pay."""
    trade_gain: float
    """What the run earned by both importing and exporting within a merged step."""
    stored_wh: Floats
    """(periods, batteries): what the run itself held at the end of each."""
    is_short: bool
    """Whether the run lacked supply for a load that is worth more than import."""

    @classmethod
    def of(
        cls, site: Site, grid: Truth, stretch: Stretch, trajectory: Trajectory, most: int
    ) -> "Periods":
        """In at most `most` steps, unless the prices call for more."""
        rows, storage, battery = stretch.rows(trajectory), stretch.truth.storage, batteries(site)
        assert storage
        steps = Deliveries.of(site, stretch, trajectory)
        steps = dataclasses.replace(
            steps,
            low_w=np.minimum(-storage.charge_w, steps.low_w),
            high_w=np.maximum(trajectory.capacity_w[rows], steps.high_w),
        )
        middle_s = np.cumsum(steps.length_s) - steps.length_s / 2
        periods = max(most // STEPS_PER_PERIOD, 1) if stretch.truth.motion else 1
        _, period, counts = np.unique(
            middle_s * periods // site.epoch_s, return_inverse=True, return_counts=True
        )
        stored_wh = trajectory.stored_wh[rows][np.cumsum(counts) - 1][:, battery]
        ways = _ways(site, trajectory, rows)
        count = int(ways.max()) + 1
        merged, kind, step = steps.merged(period * count + ways, most)
        return cls(
            site,
            grid,
            merged,
            kind // count,
            np.flatnonzero(kind % count),
            _trade_gain(site, trajectory.backup_w[rows], steps.length_s, step),
            stored_wh,
            _is_short(site, grid, trajectory, rows),
        )


def _ways(site: Site, trajectory: Trajectory, rows: slice) -> Indices:
    """A number for each mix of the batteries' directions, so that what they did stays open.

    It is 0 in the short slots, and at prices under which going both ways at once gains nothing.
    """
    is_long = trajectory.slot[rows] > trajectory.slot[-1] - LONG_SLOTS
    cheapest = min(site.backup_cost, *(plate.cost for plate in site.ders))
    if cheapest >= 0:
        return np.where(is_long & (site.backup_cost < -site.export_cost), 1, 0)
    power_w = trajectory.power_w[rows][:, batteries(site)]
    # One that stands still may join those that give, or else those that take.
    takes = (power_w < 0) & (power_w[is_long] > 0).any(axis=0)
    ways: Indices = (np.unique(takes, axis=0, return_inverse=True)[1] + 1) * is_long
    return ways


def _trade_gain(site: Site, backup_w: Floats, length_s: Floats, step: Indices) -> float:
    import_ws, export_ws = (
        np.bincount(step, np.maximum(w, 0) * length_s) for w in (backup_w, -backup_w)
    )
    spread = max(-site.export_cost - site.backup_cost, 0.0)
    return spread * float(np.minimum(import_ws, export_ws).sum()) / site.epoch_s


def _is_short(site: Site, grid: Truth, trajectory: Trajectory, rows: slice) -> bool:
    is_outage = grid.backup_bus is None and site.backup_bus is not None
    shed = (trajectory.served_w[rows] < 0.99 * trajectory.wanted_w[rows]).any(axis=0)
    loses = grid.flexible is not None and (grid.flexible.value[shed] > site.backup_cost).any()
    return bool(is_outage or loses or not trajectory.voltage_v[rows].all())
