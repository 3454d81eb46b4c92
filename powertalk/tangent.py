"""A network's power flow, linearised about one operating point."""

from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats, Indices, sum_at
from powertalk.balance import Loads, Network

#: The tie that keeps the matrix regular is this many times as stiff as the grid's own power.
TIE_STIFFNESS = 1e3


class Anchor(NamedTuple):
    """Fixes the level of the voltages: `weights @ v` is `level_v`."""

    weights: Floats
    level_v: float


class Tangent(NamedTuple):
    """For the units' powers p, the voltages are `base_v + volts_per_w @ p`.

    The grid is then short of `base_lack_w + lack_per_w @ p` watts, losses included.
    """

    base_v: Floats
    volts_per_w: Floats
    base_lack_w: float
    lack_per_w: Floats


def tangent(
    network: Network, loads: Loads, anchor: Anchor, bus: Indices, power_w: Floats, near_v: Floats
) -> Tangent:
    """About the voltages `near_v`, with units at `bus` that give `power_w`.

    Raises LinAlgError where the network is not connected.
    """
    units, tied = len(bus), int(anchor.weights.argmax())
    given_w = sum_at(bus, power_w, network.buses)
    shunt_s = loads.conductance_s + (given_w - loads.p_w) / near_v**2
    own_w = np.abs(given_w).sum() + np.abs(loads.demand_w).sum()
    tie_s = TIE_STIFFNESS * own_w / loads.rated_v**2 + network.conductance_s.min(initial=1.0)
    shunt_s[tied] += tie_s

    # A column for a watt from each unit, one for the loads, and one for an ampere at the tie.
    injected_a = np.zeros((network.buses, units + 2))
    injected_a[bus, np.arange(units)] = 1 / near_v[bus]
    injected_a[:, -2] = -network.outflow_a(near_v) - loads.current_a(near_v)
    injected_a[tied, -1] = 1
    solved = network.solver(shunt_s)(injected_a)
    change_v, volts_per_a = solved[:, :-1], solved[:, -1]

    # The current at the tie that brings the anchor to its level is what the grid lacks.
    miss_v = -anchor.weights @ change_v
    miss_v[-1] += anchor.level_v - anchor.weights @ near_v
    added_a = miss_v / (anchor.weights @ volts_per_a)
    change_v = change_v + np.outer(volts_per_a, added_a)
    lack_w = (added_a - tie_s * change_v[tied]) * near_v[tied]
    return Tangent(near_v + change_v[:, -1], change_v[:, :-1], float(lack_w[-1]), lack_w[:-1])
