"""The steps of an epoch as they are played, and the `Trajectory` that they make."""

import itertools
from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from gridsim.physics.steps import Steps
from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from powertalk.arrays import Floats, Indices, Mask


class SolvedSteps(NamedTuple):
    """Arrays have a row for each step. One that was cut short has a row for each part."""

    step: Indices
    offset_s: Floats
    """When in its slot it started."""
    length_s: Floats
    voltage_v: Floats
    power_w: Floats
    backup_w: Floats
    limited: Mask
    capacity_w: Floats
    stored_wh: Floats
    served_w: Floats
    """To each load that gives way."""

    @classmethod
    def joined(cls, parts: Iterable["SolvedSteps"]) -> "SolvedSteps":
        first, *others = parts
        return cls(*map(np.concatenate, zip(first, *others, strict=True))) if others else first

    def less(self, done_s: float) -> "SolvedSteps":
        """Without the first `done_s` of the first step."""
        offset_s, length_s = self.offset_s.copy(), self.length_s.copy()
        offset_s[0], length_s[0] = offset_s[0] + done_s, length_s[0] - done_s
        return self._replace(offset_s=offset_s, length_s=length_s)

    def cut(self, length_s: Floats, stored_wh: Floats) -> "SolvedSteps":
        """The first steps, with these lengths and charges."""
        first = self._replace(length_s=length_s, stored_wh=stored_wh)
        # Copies, as a view would keep the steps that are dropped in memory.
        return SolvedSteps._make(each[: len(length_s)].copy() for each in first)


def trajectory_of(steps: Steps, log: list[tuple[Truth, SolvedSteps]]) -> Trajectory:
    """`log` has what was played, each with the truth that was in force."""
    parts, load_w, demand_w = [], [], []
    for truth, entries in itertools.groupby(log, itemgetter(0)):
        part = SolvedSteps.joined(played for _, played in entries)
        loads = steps.conditions(truth, part.step).loads
        parts.append(part)
        load_w.append(loads.current_a(np.where(part.voltage_v, part.voltage_v, 1)) * part.voltage_v)
        demand_w.append(loads.total_w + part.served_w.sum(axis=1))
        if truth.flexible:
            load_w[-1] += truth.flexible.by_bus(part.served_w, truth.network.buses)
    whole = SolvedSteps.joined(parts)
    return Trajectory(
        steps.slot[whole.step],
        whole.length_s,
        whole.voltage_v,
        np.concatenate(load_w),
        whole.power_w,
        whole.capacity_w,
        whole.limited,
        whole.stored_wh,
        whole.backup_w,
        np.concatenate(demand_w),
        steps.wanted_w(log[0][0], whole.step),
        whole.served_w,
    )
