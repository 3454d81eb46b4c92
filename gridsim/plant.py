"""Converters and the backup on the true network: set-points in, a steady state out."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridsim.powerflow import TOLERANCE, Devices, solve_power_flow
from gridsim.truth import Truth
from powertalk.arrays import Floats, Mask, sum_at
from powertalk.balance import Solve
from powertalk.errors import CollapseError
from powertalk.plan import Plan
from powertalk.signals import SetPoint
from powertalk.site import Site

#: An unlimited backup is one of this many times the grid's own power.
UNLIMITED_BACKUP = 1e4
#: A fixed source is a droop this many times stiffer than the stiffest line.
FIXED_SOURCE = 1e10


class Regime(NamedTuple):
    """The limits in force: the converters' range in capacities, and where the backup is idle."""

    power_range: tuple[float, float]
    idle_v: tuple[float, float]

    @classmethod
    def operation(cls, site: Site) -> "Regime":
        return cls((0.0, 1.0), site.idle_v)

    @classmethod
    def training(cls, plan: Plan) -> "Regime":
        ideal = (-math.inf, math.inf)
        return cls(getattr(plan.training, "power_range", ideal), (plan.site.min_v, plan.site.max_v))


class State(NamedTuple):
    """A collapsed or unfed island has zero voltage and power."""

    voltage_v: Floats
    power_w: Floats
    backup_w: float
    limited: Mask


class Plant:
    def __init__(self, site: Site, truth: Truth, regime: Regime) -> None:
        self.site, self.truth, self.regime = site, truth, regime
        capacity_w = truth.capacity_w
        self._low_w, self._high_w = (
            np.where(capacity_w > 0, share, 0) * capacity_w for share in regime.power_range
        )
        self._islands = []
        if len(truth.islands) > 1:
            self._islands = [(b, d, Plant(site, part, regime)) for b, d, part in truth.parts()]
        self.backup = self._backup_devices()
        self._last_v: Floats | None = None
        self._unlimited = np.zeros(len(capacity_w), dtype=bool)
        self._constant_power = bool(truth.loads.p_w.any())
        self._passive = min(truth.loads.z_w.min(), truth.loads.i_w.min()) >= 0
        self._slopes: tuple[float, ...] | None = None
        self._linear: tuple[Floats, Solve] | None = None

    def settle(self, settings: Sequence[SetPoint]) -> State:
        if self._islands:
            return self._settle_islands(settings)
        if state := self._settle_on_droop_lines(settings):
            return state
        try:
            return self.solve(settings)
        except CollapseError:
            self._last_v = None
            buses, ders = self.truth.network.buses, len(settings)
            return State(np.zeros(buses), np.zeros(ders), 0.0, np.ones(ders, dtype=bool))

    def solve(self, settings: Sequence[SetPoint], fixed_v: Mapping[int, float] = {}) -> State:
        """The general case, on a connected network. Raises CollapseError."""
        truth, ders = self.truth, len(settings)
        rows = []
        for setting, bus, capacity_w, low_w, high_w in zip(
            settings, truth.der_bus, truth.capacity_w, self._low_w, self._high_w, strict=True
        ):
            if setting.mode == "csc":
                high_w = min(setting.power_w, high_w)
                low_w = 0.0 if setting.slope else high_w
            elif setting.mode == "off":
                low_w = 0.0
            rows.append((bus, setting.reference_v, setting.slope * capacity_w, low_w, high_w))
        stiff_s = FIXED_SOURCE * truth.network.conductance_s.max(initial=1.0)
        fixed = [(bus, volts, stiff_s, -math.inf, math.inf) for bus, volts in fixed_v.items()]
        bus, *columns = np.array([*rows, *fixed, *self.backup]).reshape(-1, 5).T
        devices = Devices(bus.astype(np.intp), *columns)
        # Finding this out by descent would take longer than a real-time slot.
        if self._passive and devices.high_w.sum() <= truth.loads.p_w.sum():
            raise CollapseError("the supply is less than the constant-power load")
        self._last_v = solve_power_flow(truth.network, truth.loads, devices, self._last_v)
        power_w = devices.power_w(self._last_v)
        limited = (power_w != devices.wanted_w(self._last_v)) & (devices.conductance_s > 0)
        backup_w = float(power_w[ders + len(fixed) :].sum())
        return State(self._last_v, power_w[:ders], backup_w, limited[:ders])

    def _backup_devices(self) -> list[tuple[float, ...]]:
        """Source and storage. In operation each reaches full power at its edge of the band."""
        site, truth = self.site, self.truth
        if truth.backup_bus is None:
            return []
        own_w = 1 + truth.capacity_w.sum() + np.abs(truth.loads.demand_w).sum()
        capacity_w = min(truth.backup_capacity_w, UNLIMITED_BACKUP * own_w)
        low_v, high_v = Regime.operation(site).idle_v
        source_s = capacity_w / (site.min_v * (low_v - site.min_v))
        storage_s = capacity_w / (site.max_v * (site.max_v - high_v))
        return [
            (truth.backup_bus, self.regime.idle_v[0], source_s, 0.0, capacity_w),
            (truth.backup_bus, self.regime.idle_v[1], storage_s, -capacity_w, 0.0),
        ]

    def _settle_on_droop_lines(self, settings: Sequence[SetPoint]) -> State | None:
        """The usual training slot: all in droop, none at a limit, the backup idle.

        The network is then linear but for constant-power loads, and its matrix seldom changes.
        """
        if not settings:
            return None
        modes, references, slopes, _ = zip(*settings, strict=True)
        if modes.count("vsc") < len(modes):
            return None
        truth, loads = self.truth, self.truth.loads
        if slopes != self._slopes:
            self._slopes, self._linear = slopes, self._factor(np.array(slopes))
        if self._linear is None:
            return None
        droop_s, solve = self._linear
        reference_v = np.array(references)
        current_a = sum_at(truth.der_bus, droop_s * reference_v, truth.network.buses)
        current_a = current_a - loads.fixed_current_a
        voltage_v = solve(current_a)
        if self._constant_power:
            for _ in range(12):
                if voltage_v.min() < loads.rated_v / 2:
                    return None
                before_v, voltage_v = voltage_v, solve(current_a - loads.p_w / voltage_v)
                if np.abs(voltage_v - before_v).max() < TOLERANCE * loads.rated_v:
                    break
            else:
                return None
        own_v = voltage_v[truth.der_bus]
        power_w = droop_s * (reference_v - own_v) * own_v
        low_v, high_v = self.regime.idle_v
        if (
            np.count_nonzero((power_w < self._low_w) | (power_w > self._high_w))
            or voltage_v[voltage_v.argmin()] < loads.rated_v / 2
            or (self.backup and not low_v <= voltage_v[truth.backup_bus] <= high_v)
        ):
            return None
        self._last_v = voltage_v
        return State(voltage_v, power_w, 0.0, self._unlimited)

    def _factor(self, slopes: Floats) -> tuple[Floats, Solve] | None:
        truth = self.truth
        droop_s = slopes * truth.capacity_w
        shunt_s = sum_at(truth.der_bus, droop_s, truth.network.buses)
        shunt_s = shunt_s + truth.loads.conductance_s
        held = droop_s.sum() > 1e-9 * truth.network.conductance_s.max(initial=0.0)
        return (droop_s, truth.network.solver(shunt_s)) if held and shunt_s.min() >= 0 else None

    def _settle_islands(self, settings: Sequence[SetPoint]) -> State:
        voltage_v, power_w = np.zeros(self.truth.network.buses), np.zeros(len(settings))
        limited, backup_w = self._unlimited.copy(), 0.0
        for buses, ders, plant in self._islands:
            state = plant.settle([settings[der] for der in ders])
            voltage_v[buses], power_w[ders] = state.voltage_v, state.power_w
            limited[ders] = state.limited
            backup_w += state.backup_w
        return State(voltage_v, power_w, backup_w, limited)
