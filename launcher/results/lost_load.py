"""The load that one contender did not serve in an epoch, and when its buses were dark."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsim.records.trajectory import Trajectory
from launcher.yardsticks.prices import lost_load_cost
from launcher.yardsticks.stretches import Stretch
from powertalk.arrays import Floats, Mask
from powertalk.site import Site

#: Less energy than this rounds to nothing.
LEAST_WH = 0.5


class LostLoad(NamedTuple):
    """By step. Costs are watts times values."""

    unserved_w: Floats
    """What the own loads of dark buses would have taken at rated voltage."""
    unserved_cost: Floats
    shed_w: Floats
    """What the loads that give way wanted, and did not get."""
    shed_cost: Floats
    is_dark: Mask
    """Some load wanted power on a bus that had no voltage."""

    @classmethod
    def of(cls, site: Site, stretches: Sequence[Stretch], trajectory: Trajectory) -> "LostLoad":
        truth, dark = stretches[0].truth, trajectory.voltage_v == 0
        unserved_w, shed_w = np.zeros(len(dark)), trajectory.wanted_w - trajectory.served_w
        for stretch in stretches if dark.any() else ():
            dark_w = stretch.dark_demand_w(trajectory)
            unserved_w[stretch.rows(trajectory)] = np.maximum(dark_w, 0).sum(axis=1)
        is_dark, shed_cost = unserved_w > 0, np.zeros(len(dark))
        if loads := truth.flexible:
            is_dark |= (dark[:, loads.bus] & (shed_w > 0)).any(axis=1)
            shed_cost = shed_w @ loads.value
        unserved_cost = unserved_w * (lost_load_cost(site, truth) if is_dark.any() else 0.0)
        return cls(unserved_w, unserved_cost, shed_w.sum(axis=1), shed_cost, is_dark)


def spans_s(trajectory: Trajectory, marked: Mask) -> list[list[float]]:
    """When in the epoch each run of marked steps begins and ends."""
    edges_s = np.append(0.0, np.cumsum(trajectory.length_s)).round(6)
    changes = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    spans: list[list[float]] = edges_s[changes].reshape(-1, 2).tolist()
    return spans
