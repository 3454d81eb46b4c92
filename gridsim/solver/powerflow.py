"""Steady state of one connected network with droop sources, limits and ZIP loads.

Kirchhoff's current law here is the gradient of a potential, and the stable high-voltage root is
that potential's minimum. Newton's method with a line search descends to it through every kink.
"""

from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats, Indices, Mask, sum_at
from powertalk.balance import Loads, Network, Solve
from powertalk.errors import CollapseError

#: All as shares of rated voltage.
TOLERANCE = 1e-10
LOWEST, HIGHEST = 0.05, 3.0
BOLD_STEP, TIMID_STEP = 0.05, 0.004
#: A supply this small is a profile's rounding error, and holds no bus up.
NO_SUPPLY_W = 1e-9


class Devices(NamedTuple):
    """Each gives `conductance * (reference - v) * v` watts, clipped to `low_w..high_w`.

    All but `bus` may have a row for each of many cases.
    """

    bus: Indices
    reference_v: Floats
    conductance_s: Floats
    low_w: Floats
    high_w: Floats

    def wanted_w(self, voltage_v: Floats) -> Floats:
        own_v = voltage_v.take(self.bus, -1)
        return self.conductance_s * (self.reference_v - own_v) * own_v

    def power_w(self, voltage_v: Floats) -> Floats:
        return np.minimum(np.maximum(self.wanted_w(voltage_v), self.low_w), self.high_w)

    def cases(self, rows: int | Indices) -> "Devices":
        return Devices(self.bus, *(each[rows] for each in self[1:]))


def is_short_of_supply(loads: Loads, devices: Devices) -> Mask:
    """The cases that must collapse. Finding that out by descent would take a real-time slot."""
    short: Mask = devices.high_w.sum(axis=-1) <= loads.p_w.sum(axis=-1) + NO_SUPPLY_W
    if np.count_nonzero(short):
        short &= np.minimum(loads.z_w, loads.i_w).min(axis=-1) >= 0
    return short


def solve_power_flow(
    network: Network, loads: Loads, devices: Devices, near_v: Floats | None = None
) -> Floats:
    """Bus voltages at the high root, starting from `near_v` if given. Raises CollapseError."""
    flow = _Flow(network, loads, devices)
    start_v = np.full(network.buses, loads.rated_v) if near_v is None else near_v
    voltage_v = flow.descend(start_v, BOLD_STEP)
    if voltage_v is None:
        # A long step can clear both roots where they are close, so creep down from the top.
        top_v = devices.reference_v.max(initial=loads.rated_v)
        voltage_v = flow.descend(np.full(network.buses, top_v), TIMID_STEP)
    if voltage_v is None:
        raise CollapseError("the voltage collapses: no stable steady state carries this load")
    return voltage_v


class _Flow:
    def __init__(self, network: Network, loads: Loads, devices: Devices) -> None:
        self.network, self.loads, self.devices = network, loads, devices

    def excess_a(self, voltage_v: Floats) -> Floats:
        """Current leaving each bus beyond what arrives; zero in steady state."""
        given_w = sum_at(self.devices.bus, self.devices.power_w(voltage_v), len(voltage_v))
        taken_a = self.network.outflow_a(voltage_v) + self.loads.current_a(voltage_v)
        return taken_a - given_w / voltage_v

    def descend(self, voltage_v: Floats, longest_step: float) -> Floats | None:
        rated_v = self.loads.rated_v
        for _ in range(round(60 + 2 / longest_step)):
            excess_a = self.excess_a(voltage_v)
            if not excess_a.any():
                return voltage_v
            solve, stable = self._jacobian(voltage_v)
            step_v = -solve(excess_a)
            size = np.abs(step_v).max() / rated_v
            if stable and size < TOLERANCE:
                return voltage_v + step_v
            # Where every source is at a limit, the stand-in's steps would only creep.
            if size > longest_step or not stable:
                step_v *= min(longest_step, voltage_v.min() / rated_v / 2) / size
            length = self._line_search(voltage_v, step_v, float(step_v @ excess_a))
            voltage_v = voltage_v + length * step_v
            if not (voltage_v.min() > LOWEST * rated_v and voltage_v.max() < HIGHEST * rated_v):
                return None
        return None

    def _jacobian(self, voltage_v: Floats) -> tuple[Solve, bool]:
        """The Jacobian and True where it is positive definite; else a stand-in that is."""
        devices, loads = self.devices, self.loads
        wanted_w, power_w = devices.wanted_w(voltage_v), devices.power_w(voltage_v)
        device_s = np.where(
            wanted_w == power_w, devices.conductance_s, power_w / voltage_v[devices.bus] ** 2
        )
        shunt_s = sum_at(devices.bus, device_s, len(voltage_v))
        shunt_s = shunt_s + loads.conductance_s - loads.p_w / voltage_v**2
        # Keeps the matrix regular when every device is at a limit or inside a dead band.
        floor_s = 1e-12 * self.network.conductance_s.max(initial=1.0)
        try:
            solve = self.network.solver(shunt_s + floor_s)
            # With no positive entry off the diagonal, this is the test of definiteness.
            if solve(np.ones(len(voltage_v))).min() > 0:
                return solve, True
        except np.linalg.LinAlgError:
            pass
        return self.network.solver(np.maximum(shunt_s, 0) + floor_s), False

    def _line_search(self, voltage_v: Floats, step_v: Floats, slope: float) -> float:
        """A length at which the potential has about stopped falling along the step."""
        short, long, length = 0.0, 1.0, 1.0
        for _ in range(50):
            here = step_v @ self.excess_a(voltage_v + length * step_v)
            if abs(here) <= -0.1 * slope or (here < 0 and length == 1):
                break
            short, long = (length, long) if here < 0 else (short, length)
            length = (short + long) / 2
        return length
