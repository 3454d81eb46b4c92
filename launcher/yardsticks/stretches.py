"""The parts of an epoch between physical faults."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from gridsim.physics.truth import Truth, Watts
from gridsim.records.trajectory import Trajectory
from launcher.prepare.fault_schedule import FaultSchedule
from powertalk.arrays import Floats, Indices

WHOLE_SLOTS = -math.inf, math.inf


class Stretch(NamedTuple):
    slots: range
    truth: Truth
    within_s: tuple[float, float] = WHOLE_SLOTS
    """Where a fault ends within a slot, the times of the epoch that bound it too."""

    @property
    def begins_within_a_slot(self) -> bool:
        return self.within_s[0] > -math.inf

    def rows(self, trajectory: Trajectory) -> slice:
        edges = np.searchsorted(trajectory.slot, [self.slots.start, self.slots.stop])
        if self.within_s != WHOLE_SLOTS:
            edges = np.clip(np.searchsorted(_middles_s(trajectory), self.within_s), *edges)
        return slice(*edges.tolist())

    def dark_demand_w(self, trajectory: Trajectory) -> Floats:
        """(steps, buses): what a bus's own loads would take at rated voltage, while it is dark."""
        dark = trajectory.voltage_v[self.rows(trajectory)] == 0
        return self._own_demand_w(trajectory) * dark if dark.any() else np.zeros(dark.shape)

    def island_demand_w(self, trajectory: Trajectory) -> Floats:
        """(steps, islands): the trajectory's `demand_w`."""
        truth, rows = self.truth, self.rows(trajectory)
        if len(truth.islands) == 1:
            return trajectory.demand_w[rows, None]
        demand_w = self._own_demand_w(trajectory) + self.by_bus(trajectory.served_w[rows])
        return np.column_stack([demand_w[:, buses].sum(axis=1) for buses in truth.islands])

    def mean_watts(self, trajectory: Trajectory, rows: slice) -> Watts:
        """Its capacities and loads, averaged over the time of those steps. Jitter is left out."""
        steps, length_s = self._profile_steps(trajectory)[rows], trajectory.length_s[rows]
        share, tables = np.bincount(steps, length_s) / length_s.sum(), _tables(self.truth)
        mean = Watts(*(share @ t[: len(share)] if len(t) > 1 else t[0] for t in tables))
        served_w = self.by_bus(length_s @ trajectory.served_w[rows] / length_s.sum())
        return mean._replace(load_p_w=mean.load_p_w + served_w)

    def _own_demand_w(self, trajectory: Trajectory) -> Floats:
        _, z_w, i_w, p_w = _tables(self.truth)
        steps = self._profile_steps(trajectory)[self.rows(trajectory)]
        return (z_w + i_w + p_w).take(steps, axis=0, mode="clip")

    def by_bus(self, served_w: Floats) -> Floats | float:
        """From watts by load that gives way."""
        flexible = self.truth.flexible
        return flexible.by_bus(served_w, self.truth.network.buses) if flexible else 0.0

    def _profile_steps(self, trajectory: Trajectory) -> Indices:
        """The row of the motion that each step of the trajectory falls in."""
        changes_s = self.truth.motion.starts_s[1:] if self.truth.motion else np.empty(0)
        return np.searchsorted(changes_s, _middles_s(trajectory))


def stretches_of(schedule: FaultSchedule, epoch: int) -> list[Stretch]:
    starts = [
        slot
        for slot in schedule.boundaries(epoch)
        if not slot or schedule.physical((epoch, slot)) != schedule.physical((epoch, slot - 1))
    ]
    ends = [*starts[1:], len(schedule.plan.slot_lengths_s(epoch))]
    stretches = []
    for start, end in zip(starts, ends, strict=True):
        # A fault that ends within a slot is gone from the next, so only the last can be cut.
        last = epoch, end - 1
        cuts_s = [time_s for moment, time_s in schedule.cuts(epoch) if moment == last]
        first, *later = itertools.pairwise([-math.inf, *cuts_s, math.inf])
        stretches.append(Stretch(range(start, end), schedule.truth((epoch, start)), first))
        stretches += [
            Stretch(range(end - 1, end), schedule.truth_after(last, k[0]), k) for k in later
        ]
    return stretches


def _middles_s(trajectory: Trajectory) -> Floats:
    return np.cumsum(trajectory.length_s) - trajectory.length_s / 2


def _tables(truth: Truth) -> Watts:
    if truth.motion:
        return truth.motion.watts
    return Watts(*(row[None] for row in (truth.capacity_w, *truth.loads.kinds_w)))
