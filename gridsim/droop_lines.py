"""The usual training slot of a still grid: all DERs on their droop lines, and the backup idle.

The network is then linear but for constant-power loads, and its matrix seldom changes.
"""

import itertools
import math

import numpy as np

from gridsim.powerflow import BOLD_STEP, TOLERANCE, Devices
from powertalk.arrays import Floats, Indices, Mask, sum_at
from powertalk.balance import Loads, Network, Solve

#: Each round corrects the currents of constant-power loads. Beyond this many, Newton is quicker.
MOST_ROUNDS = 14
#: Droop that is weaker than this share of the stiffest line does not hold the voltage.
WEAKEST_HOLD = 1e-9


class DroopLines:
    def __init__(self, network: Network, loads: Loads, der_bus: Indices) -> None:
        """The DERs are the first of the devices."""
        self.network, self.loads, self.der_bus = network, loads, der_bus
        self._factored_for = b""
        self._solve: Solve | None = None
        self._rounds = 0

    def settle(self, devices: Devices) -> tuple[Floats, Mask]:
        """Bus voltages, and the cases in which the devices are as supposed. Rows are cases."""
        ders = len(self.der_bus)
        droop_s = devices.conductance_s[:, :ders]
        source_a = droop_s * devices.reference_v[:, :ders]
        if len(droop_s) == 1:
            voltage_v = self._voltage_v(droop_s[0], source_a)
        else:
            changes = np.flatnonzero((droop_s[1:] != droop_s[:-1]).any(axis=1)) + 1
            runs = itertools.pairwise([0, *changes.tolist(), len(droop_s)])
            voltage_v = np.vstack([self._voltage_v(droop_s[a], source_a[a:b]) for a, b in runs])
        supposed_w = devices.wanted_w(voltage_v)
        power_w = np.minimum(np.maximum(supposed_w, devices.low_w), devices.high_w)
        supposed_w[:, ders:] = 0
        high_root = voltage_v.min(axis=1) > self.loads.rated_v / 2
        return voltage_v, (power_w == supposed_w).all(axis=1) & high_root

    def _voltage_v(self, droop_s: Floats, source_a: Floats) -> Floats:
        """Zero where it is not found."""
        loads, cases, buses = self.loads, len(source_a), self.network.buses
        if droop_s.tobytes() != self._factored_for:
            self._factored_for = droop_s.tobytes()
            self._factor(droop_s)
        if self._solve is None:
            return np.zeros((cases, buses))
        cells = self.der_bus
        if cases > 1:
            cells = (cells + buses * np.arange(cases)[:, None]).ravel()
        current_a = sum_at(cells, source_a.ravel(), cases * buses).reshape(cases, buses)
        current_a -= loads.fixed_current_a
        if not self._rounds:
            return self._solve(current_a)
        before_v = voltage_v = self._solve(current_a - loads.p_w / loads.rated_v)
        with np.errstate(all="ignore"):
            for _ in range(self._rounds):
                before_v, voltage_v = voltage_v, self._solve(current_a - loads.p_w / voltage_v)
        found = np.abs(voltage_v - before_v).max(axis=1, keepdims=True) < TOLERANCE * loads.rated_v
        return np.where(found, voltage_v, 0.0)

    def _factor(self, droop_s: Floats) -> None:
        network, loads = self.network, self.loads
        shunt_s = sum_at(self.der_bus, droop_s, network.buses) + loads.conductance_s
        held = droop_s.sum() > WEAKEST_HOLD * network.conductance_s.max(initial=0.0)
        self._solve, self._rounds = None, 0
        if not (held and shunt_s.min() >= 0):
            return
        solve = network.row_solver(shunt_s)
        if loads.p_w.any():
            # A round leaves this share of the error, at a voltage somewhat below rated.
            left = solve(np.abs(loads.p_w)[None]).max() / ((1 - BOLD_STEP) * loads.rated_v) ** 2
            if BOLD_STEP * left**MOST_ROUNDS > TOLERANCE:
                return
            self._rounds = math.ceil(math.log(TOLERANCE / BOLD_STEP, max(left, TOLERANCE)))
        self._solve = solve
