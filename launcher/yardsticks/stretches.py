"""The parts of an epoch between physical faults."""

from typing import NamedTuple

import numpy as np

from gridsim.physics.truth import Truth, Watts
from gridsim.records.trajectory import Trajectory
from launcher.prepare.fault_schedule import FaultSchedule
from powertalk.arrays import Floats, Indices


class Stretch(NamedTuple):
    slots: range
    truth: Truth

    def rows(self, trajectory: Trajectory) -> slice:
        return slice(
            *np.searchsorted(trajectory.slot, [self.slots.start, self.slots.stop]).tolist()
        )

    def island_demand_w(self, trajectory: Trajectory) -> Floats:
        """(steps, islands): the load at rated voltage, fed or not."""
        truth, rows = self.truth, self.rows(trajectory)
        if len(truth.islands) == 1:
            return trajectory.demand_w[rows, None]
        tables = truth.motion.watts if truth.motion else _still(truth)
        demand_w = tables.load_z_w + tables.load_i_w + tables.load_p_w
        by_island = np.column_stack([demand_w[:, buses].sum(axis=1) for buses in truth.islands])
        return by_island.take(self._profile_steps(trajectory)[rows], axis=0, mode="clip")

    def mean_watts(self, trajectory: Trajectory, rows: slice) -> Watts:
        """Its capacities and loads, averaged over the time of those steps. Jitter is left out."""
        motion = self.truth.motion
        if not motion:
            return Watts(*(table[0] for table in _still(self.truth)))
        steps, length_s = self._profile_steps(trajectory)[rows], trajectory.length_s[rows]
        share = np.bincount(steps, length_s) / length_s.sum()
        return Watts(*(share @ t[: len(share)] if len(t) > 1 else t[0] for t in motion.watts))

    def _profile_steps(self, trajectory: Trajectory) -> Indices:
        """The row of the motion that each step of the trajectory falls in."""
        changes_s = self.truth.motion.starts_s[1:] if self.truth.motion else np.empty(0)
        return np.searchsorted(changes_s, np.cumsum(trajectory.length_s) - trajectory.length_s / 2)


def stretches_of(schedule: FaultSchedule, epoch: int) -> list[Stretch]:
    starts = [
        slot
        for slot in schedule.boundaries(epoch)
        if not slot or schedule.physical((epoch, slot)) != schedule.physical((epoch, slot - 1))
    ]
    ends = [*starts[1:], len(schedule.plan.slot_lengths_s(epoch))]
    return [
        Stretch(range(start, end), schedule.truth((epoch, start)))
        for start, end in zip(starts, ends, strict=True)
    ]


def _still(truth: Truth) -> Watts:
    return Watts(*(row[None] for row in (truth.capacity_w, *truth.loads.kinds_w)))
