"""Telling a breach of the band that no dispatch could have avoided from one that counts."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsim.physics.truth import Truth
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.yardsticks.band_keeping import can_keep_the_band
from powertalk.arrays import Indices
from powertalk.balance import Loads


def left_needlessly(schedule: FaultSchedule, epoch: dict[str, Any]) -> bool:
    """Whether operation left the band on an island that some dispatch could have kept in it.

    A result has each bus's voltage for the last step alone. So where another island was beyond
    help, it is on that step that the rest are judged.
    """
    operation, number = epoch["operation"], epoch["epoch"]
    if operation["in_band"]:
        return False
    site = schedule.plan.site.at(number)
    truth = schedule.truth((number, len(schedule.plan.slot_lengths_s(number)) - 1))
    voltage_v = np.array(list(operation["voltage_v"].values()))
    excused = np.zeros(len(voltage_v), dtype=bool)
    for still in _hardest_steps(truth):
        for buses, _, island in still.parts():
            is_dark_and_unloaded = not (voltage_v[buses].any() or island.loads.demand_w.any())
            excused[buses] |= is_dark_and_unloaded or not can_keep_the_band(site, island)
    outside = (voltage_v < site.min_v) | (voltage_v > site.max_v)
    return not excused.any() or bool(outside[~excused].any())


def _hardest_steps(truth: Truth) -> Iterator[Truth]:
    """The still grids in which each island has the least and the most capacity to spare."""
    if not truth.motion:
        yield truth
        return
    steps = len(truth.motion.starts_s)
    capacity_w, *loads_w = (np.broadcast_to(w, (steps, w.shape[1])) for w in truth.motion.watts)
    demand_w, hardest = np.sum(loads_w, axis=0), set()
    for buses in truth.islands:
        spare_w = capacity_w[:, _ders_on(truth, buses)].sum(axis=1) - demand_w[:, buses].sum(axis=1)
        hardest |= {spare_w.argmin(), spare_w.argmax()}
    for step in hardest:
        loads = Loads(truth.loads.rated_v, *(kind_w[step] for kind_w in loads_w))
        yield dataclasses.replace(truth, loads=loads, capacity_w=capacity_w[step], motion=None)


def _ders_on(truth: Truth, buses: Indices) -> Indices:
    return np.flatnonzero(np.isin(truth.der_bus, buses))
