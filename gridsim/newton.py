"""Steady states of one connected network in many cases at once, by Newton's method.

A device is below its limits, on its line, or above them. Newton's method overshoots only where it
takes a device across the whole of its line, so such a step is cut short half way along that line.
Each case takes the steps that it would take alone. A case that does not settle is left to
`powerflow`, which is slow and sure.
"""

import numpy as np

from gridsim.powerflow import BOLD_STEP, HIGHEST, LOWEST, TOLERANCE, Devices
from gridsim.star_mesh import StarMesh
from powertalk.arrays import Floats, Mask
from powertalk.balance import Loads

MOST_STEPS = 40
#: Of rated voltage. A step that passes no kink leaves an error of about its square.
LAST_STEP = 3e-6


def settle_by_newton(mesh: StarMesh, loads: Loads, devices: Devices) -> tuple[Floats, Mask]:
    """Bus voltages, and the cases in which they are the stable high root. Rows are cases."""
    cases, buses = loads.p_w.shape
    voltage_v, settled = np.zeros((cases, buses)), np.zeros(cases, dtype=bool)
    search = _Search(mesh, loads, devices)
    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            ended, stable = search.step()
            if np.count_nonzero(ended):
                voltage_v[search.cases[ended]] = search.voltage_v.T[ended]
                settled[search.cases[ended]] = stable[ended]
                if not search.keep(~ended):
                    break
    per_unit = voltage_v / loads.rated_v
    return voltage_v, settled & ((per_unit > LOWEST) & (per_unit < HIGHEST)).all(axis=1)


class _Search:
    """The cases that have not ended. They run along the last axis, where numpy is quickest."""

    def __init__(self, mesh: StarMesh, loads: Loads, devices: Devices) -> None:
        self.mesh, self.rated_v, self.bus = mesh, loads.rated_v, devices.bus
        self.cases = np.arange(len(loads.p_w))
        self.loads = np.array([loads.conductance_s.T, loads.fixed_current_a.T, loads.p_w.T])
        self.devices = np.array([each.T for each in devices[1:]])
        _, line_s, low_w, high_w = self.devices
        line_s *= low_w < high_w
        self._number_cells()
        self._move_to(np.full(self.loads.shape[1:], self.rated_v))

    def step(self) -> tuple[Mask, Mask]:
        """Which cases have ended, and which are stable."""
        before_v, wanted_w, side = self.voltage_v, self.wanted_w, self.side
        step_v, stable = self._newton_step_v()
        size_v = np.abs(step_v).max(axis=0)
        step_v *= np.minimum(BOLD_STEP * self.rated_v / size_v, 1)
        self._move_to(before_v + step_v)
        crossed = side * self.side < 0
        if np.count_nonzero(crossed):
            middle_w = (self.devices[2] + self.devices[3]) / 2
            share = np.where(crossed, (middle_w - wanted_w) / (self.wanted_w - wanted_w), 1)
            self._move_to(before_v + step_v * share.min(axis=0))
        smooth = (side == self.side).all(axis=0)
        return size_v < np.where(smooth, LAST_STEP, TOLERANCE) * self.rated_v, stable

    def keep(self, kept: Mask) -> bool:
        """Go on with these cases. False if there are none."""
        self.cases = self.cases[kept]
        if len(self.cases):
            self.loads, self.devices = self.loads.compress(kept, 2), self.devices.compress(kept, 2)
            self._number_cells()
            self._move_to(self.voltage_v.compress(kept, 1))
        return len(self.cases) > 0

    def _move_to(self, voltage_v: Floats) -> None:
        reference_v, line_s, low_w, high_w = self.devices
        self.voltage_v, self.own_v = voltage_v, voltage_v.take(self.bus, 0)
        self.wanted_w = line_s * (reference_v - self.own_v) * self.own_v
        self.power_w = np.minimum(np.maximum(self.wanted_w, low_w), high_w)
        self.side = np.sign(self.wanted_w - self.power_w)

    def _newton_step_v(self) -> tuple[Floats, Mask]:
        """Each device and load becomes a current beside a shunt, true at the present voltage."""
        voltage_v, (load_s, load_a, load_w) = self.voltage_v, self.loads
        given_a, drawn_a = self.power_w / self.own_v, load_w / voltage_v
        device_s = np.where(self.side, given_a / self.own_v, self.devices[1])
        shunt_s = self._by_bus(device_s) + load_s - drawn_a / voltage_v
        current_a = self._by_bus(given_a) - (load_s * voltage_v + load_a + drawn_a)
        # Counted from the root's voltage, which the mesh grounds where nothing else holds it.
        above_v = voltage_v - voltage_v[self.mesh.root]
        next_v, stable = self.mesh.solve(shunt_s, current_a + shunt_s * above_v)
        return next_v - above_v, stable

    def _number_cells(self) -> None:
        cases = len(self.cases)
        self._cells = (self.bus[:, None] * cases + np.arange(cases)).ravel()

    def _by_bus(self, values: Floats) -> Floats:
        sums: Floats = np.bincount(self._cells, values.ravel(), self.voltage_v.size)  # type: ignore[assignment]
        return sums.reshape(self.voltage_v.shape)
