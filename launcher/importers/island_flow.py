"""The power flow of part of a case, AC or DC, to learn what its converters carry.

With Y the admittances, s(v) each bus's demand and some voltages held, it repeats

    (Y + G) v' = G v - conj(s(v) / v)

until v stands still. Any diagonal G has the same answer. With the slope of each bus's current in
it, a droop line can hold up a grid in which no voltage is held. Taps are at neutral, and AC
generators give no reactive power.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from launcher.importers.case import Branch, CaseBus

MOST_STEPS, TOLERANCE_PU = 200, 1e-10
#: Stands in for none: a megawatt loses a watt in it, and the matrix stays well conditioned.
LEAST_IMPEDANCE_PU = 1e-6


class IslandFlow(NamedTuple):
    voltage_pu: dict[str, float]
    supplied_mva: dict[str, complex]
    """At each bus whose voltage is held."""


def island_flow(
    buses: Mapping[str, CaseBus], branches: list[Branch], held_pu: Mapping[str, float]
) -> IslandFlow | None:
    """None if there is no steady state."""
    constant = np.array([complex(bus.load_p_mw, bus.load_mvar) for bus in buses.values()])
    linear = np.array([bus.load_i_mw for bus in buses.values()])
    square = np.array([bus.load_z_mw + bus.ac_shunt_mva for bus in buses.values()])
    slope = square.conj() + np.maximum(-constant.real, 0)
    admittance = _admittances(list(buses), branches)
    free = np.flatnonzero([name not in held_pu for name in buses])
    v = np.array([held_pu.get(name, 1.0) for name in buses], dtype=complex)
    try:
        factors = splu((admittance + diags_array(slope)).tocsr()[free][:, free].tocsc())
    except RuntimeError:
        return None
    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            demand = constant + linear * abs(v) + square * abs(v) ** 2
            lacking = admittance @ v + (demand / v).conj()
            step = factors.solve(lacking[free])
            v[free] -= step
            if np.abs(step).max(initial=0) < TOLERANCE_PU:
                supplied = dict(zip(buses, (v * lacking.conj()).tolist(), strict=True))
                voltages = dict(zip(buses, np.abs(v).tolist(), strict=True))
                return IslandFlow(voltages, {name: supplied[name] for name in held_pu})
    return None


def _admittances(names: list[str], branches: list[Branch]) -> "csr_array[np.complex128]":
    number = {name: index for index, name in enumerate(names)}
    one, other = (np.array([number[b.ends[end]] for b in branches], dtype=int) for end in (0, 1))
    impedance = np.array([complex(b.r_pu, b.x_pu) for b in branches], dtype=complex)
    y = 1 / np.where(abs(impedance) < LEAST_IMPEDANCE_PU, LEAST_IMPEDANCE_PU, impedance)
    places = np.r_[one, other, one, other], np.r_[one, other, other, one]
    return coo_array((np.r_[y, y, -y, -y], places), shape=(len(names), len(names))).tocsr()
