"""Steady states of one connected network in many cases at once, by Newton's method.

The search starts from the voltage that the grid would have if its lines had no resistance. A device
is below its limits, on its line, or above them. Newton's method overshoots badly only where it
takes a device across the whole of its line, so such a step is cut short half way along that line.
Every step goes down the potential of `powerflow`, so with no steady state the voltage runs away.
Each case takes the steps that it would take alone.
"""

from typing import NamedTuple

import numpy as np

from gridsim.solver.powerflow import BOLD_STEP, HIGHEST, LOWEST, TOLERANCE, Devices
from gridsim.solver.star_mesh import StarMesh
from powertalk.arrays import Floats, Mask, sum_at
from powertalk.balance import Loads

#: Beyond those that a runaway takes. The hardest grid tried, with 128 steep lines at 64 levels,
#: took under half of this.
SPARE_STEPS = 50
#: Of rated voltage: the longest step from the top, and the least way that a runaway has to go.
WARY_STEP, NEAREST_LIMIT = 0.02, 0.5
#: Of rated voltage. A step that passes no kink leaves an error of about its square.
LAST_STEP = 3e-6
#: The search starts within this share of rated voltage, well above any low root.
FURTHEST_START = 0.1
#: It is cheaper to carry fewer ended cases than this along than to drop them.
WORTH_DROPPING = 40
#: In place of no slope at all, in watts a volt.
FLAT = 1e-30


class Outcome(NamedTuple):
    """Rows are cases. One that is neither settled nor lost is undecided."""

    voltage_v: Floats
    settled: Mask
    """The voltages are a stable steady state."""
    lost: Mask
    """They ran away, far down or far up."""


def settle_by_newton(
    mesh: StarMesh, loads: Loads, devices: Devices, *, from_top: bool = False
) -> Outcome:
    """A search `from_top` starts above every droop line, and comes down in shorter steps."""
    voltage_v, cases = np.zeros(loads.p_w.shape), np.arange(len(loads.p_w))
    settled, going = np.zeros(len(cases), dtype=bool), np.ones(len(cases), dtype=bool)
    longest_step = WARY_STEP if from_top else BOLD_STEP
    with np.errstate(all="ignore"):
        search = _Search(mesh, loads, devices, from_top)
        for count in range(SPARE_STEPS + round(HIGHEST / longest_step)):
            ended, stable = search.step(longest_step)
            if count * longest_step > NEAREST_LIMIT:
                ended |= _is_lost(search.voltage_v.T, loads.rated_v)
            ended &= going
            if not np.count_nonzero(ended):
                continue
            voltage_v[cases[ended]] = search.voltage_v.T[ended]
            settled[cases[ended]] = stable[ended]
            going ^= ended
            if not (left := np.count_nonzero(going)):
                break
            if len(going) - left >= WORTH_DROPPING:
                search.keep(going)
                cases, going = cases[going], going[going]
    lost = _is_lost(voltage_v, loads.rated_v)
    settled &= ~lost
    lost[cases[going]] = False
    return Outcome(voltage_v, settled, lost)


def _is_lost(voltage_v: Floats, rated_v: float) -> Mask:
    lowest_v, highest_v = voltage_v.min(axis=1), voltage_v.max(axis=1)
    lost: Mask = (lowest_v <= LOWEST * rated_v) | (highest_v >= HIGHEST * rated_v)
    return lost


def _copper_plate_v(devices: Floats, demand_w: Floats, rated_v: float) -> Floats:
    """Where supply meets demand on a single bus. Supply falls in straight pieces between kinks."""
    reference_v, line_s, low_w, high_w = devices
    lowest_v, highest_v = (1 - FURTHEST_START) * rated_v, (1 + FURTHEST_START) * rated_v
    watts_per_v = line_s * reference_v + FLAT
    kinks_v = (reference_v - devices[:1:-1] / watts_per_v).reshape(-1, len(demand_w))
    kinks_v = np.minimum(np.maximum(kinks_v, lowest_v), highest_v)
    order = kinks_v.argsort(axis=0, kind="stable") * len(demand_w) + np.arange(len(demand_w))
    kinks_v, turns = kinks_v.take(order), np.concatenate([watts_per_v, -watts_per_v]).take(order)
    width_v, steepness = kinks_v[1:] - kinks_v[:-1], np.maximum(turns.cumsum(axis=0)[:-1], FLAT)
    most_w = np.minimum(np.maximum(watts_per_v * (reference_v - lowest_v), low_w), high_w)
    # Unlike `sum`, `cumsum` adds in the same order for one case as for many.
    surplus_w = most_w.cumsum(axis=0)[-1] - demand_w - (steepness * width_v).cumsum(axis=0)
    passed_v = np.minimum(np.maximum(surplus_w / steepness + width_v, 0), width_v)
    # With no load at all, a whole range of voltages may balance.
    return np.where(demand_w, kinks_v[0] + passed_v.cumsum(axis=0)[-1], rated_v)


class _Search:
    """Cases run along the last axis, where numpy is quickest."""

    def __init__(self, mesh: StarMesh, loads: Loads, devices: Devices, from_top: bool) -> None:
        self.mesh, self.rated_v, self.bus = mesh, loads.rated_v, devices.bus
        self.loads = np.array([loads.conductance_s.T, loads.fixed_current_a.T, loads.p_w.T])
        self.devices = np.array([each.T for each in devices[1:]])
        self.devices[1] *= self.devices[2] < self.devices[3]
        if from_top:
            start_v = self.devices[0].max(axis=0, initial=self.rated_v)
        else:
            start_v = _copper_plate_v(self.devices, loads.total_w, self.rated_v)
        self._begin_at(start_v[None].repeat(self.loads.shape[1], 0))

    def step(self, longest: float) -> tuple[Mask, Mask]:
        """Which cases have ended, and which are stable."""
        before_v, wanted_w, side = self.voltage_v, self.wanted_w, self.side
        step_v, stable = self._newton_step_v()
        size_v = np.abs(step_v).max(axis=0)
        step_v *= np.minimum(longest * self.rated_v / size_v, 1)
        self._move_to(before_v + step_v)
        turned = side != self.side
        if not np.count_nonzero(turned):
            return size_v < LAST_STEP * self.rated_v, stable
        crossed = side * self.side < 0
        if np.count_nonzero(crossed):
            middle_w = (self.devices[2] + self.devices[3]) / 2
            share = np.where(crossed, (middle_w - wanted_w) / (self.wanted_w - wanted_w), 1)
            self._move_to(before_v + step_v * share.min(axis=0))
        return size_v < np.where(turned.any(axis=0), TOLERANCE, LAST_STEP) * self.rated_v, stable

    def keep(self, kept: Mask) -> None:
        self.loads, self.devices = self.loads.compress(kept, 2), self.devices.compress(kept, 2)
        self._begin_at(self.voltage_v.compress(kept, 1))

    def _begin_at(self, voltage_v: Floats) -> None:
        cases = voltage_v.shape[1]
        self._cells = (self.bus[:, None] * cases + np.arange(cases)).ravel()
        self._move_to(voltage_v)

    def _move_to(self, voltage_v: Floats) -> None:
        devices, own_v = self.devices, voltage_v.take(self.bus, 0)
        self.voltage_v, self.own_v = voltage_v, own_v
        self.wanted_w = devices[1] * (devices[0] - own_v) * own_v
        self.power_w = np.minimum(np.maximum(self.wanted_w, devices[2]), devices[3])
        self.side = np.sign(self.wanted_w - self.power_w)

    def _newton_step_v(self) -> tuple[Floats, Mask]:
        """Each device and load becomes a current beside a shunt, true at the present voltage."""
        voltage_v, load_s = self.voltage_v, self.loads[0]
        given_a, drawn_a = self.power_w / self.own_v, self.loads[2] / voltage_v
        device_s = np.where(self.side, given_a / self.own_v, self.devices[1])
        shunt_s = self._by_bus(device_s) + load_s - drawn_a / voltage_v
        current_a = self._by_bus(given_a) - (load_s * voltage_v + self.loads[1] + drawn_a)
        # Counted from the root's voltage, which the mesh grounds where nothing else holds it.
        above_v = voltage_v - voltage_v[self.mesh.root]
        next_v, pivot_s = self.mesh.solve(shunt_s, current_a + shunt_s * above_v)
        stable = pivot_s.min(axis=0) > 0
        if np.count_nonzero(stable) < len(stable):
            pivot_s[self.mesh.root] = 1
            if np.count_nonzero(past_nose := pivot_s.min(axis=0) <= 0):
                # Newton's own step would lead uphill, to the low root.
                shunt_s = np.where(past_nose, np.maximum(shunt_s, 0), shunt_s)
                next_v, _ = self.mesh.solve(shunt_s, current_a + shunt_s * above_v)
        return next_v - above_v, stable

    def _by_bus(self, values: Floats) -> Floats:
        voltage_v = self.voltage_v
        return sum_at(self._cells, values.ravel(), voltage_v.size).reshape(voltage_v.shape)
