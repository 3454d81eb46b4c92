"""Converters and the backup on the true network: set-points in, a steady state out."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim.physics.batteries import Batteries
from gridsim.physics.converters import Converters
from gridsim.physics.linear_droop import LinearDroop
from gridsim.physics.regime import Regime
from gridsim.physics.reserves import ReserveCurves
from gridsim.physics.steps import Conditions
from gridsim.physics.truth import Truth
from gridsim.solver.circuit import Circuit, Islands
from gridsim.solver.powerflow import Devices, is_short_of_supply, solve_power_flow
from powertalk.arrays import Floats, Mask
from powertalk.errors import CollapseError
from powertalk.signals import SetPoint
from powertalk.site import Site

#: A fixed source is a droop this many times stiffer than the stiffest line.
FIXED_SOURCE = 1e10


class State(NamedTuple):
    """A collapsed or unfed island has zero voltage and power."""

    voltage_v: Floats
    power_w: Floats
    backup_w: float
    limited: Mask


class States(NamedTuple):
    """A `State` in each row."""

    voltage_v: Floats
    power_w: Floats
    backup_w: Floats
    limited: Mask

    def at(self, row: int) -> State:
        backup_w = float(self.backup_w[row])
        return State(self.voltage_v[row], self.power_w[row], backup_w, self.limited[row])


class Plant:
    def __init__(
        self,
        site: Site,
        truth: Truth,
        regime: Regime,
        converters: Converters | None = None,
        batteries: Batteries | None = None,
    ) -> None:
        """By default the converters are ideal, and the batteries have their starting charge."""
        self.site, self.truth, self.regime = site, truth, regime
        self.converters = converters or Converters(site)
        self.batteries = batteries or (truth.storage and Batteries(site, truth.storage))
        self.backup = regime.backup_devices(site, truth)
        self._backup = np.array(self.backup).reshape(-1, 5).T[1:, None]
        backup_bus = np.array([device[0] for device in self.backup], dtype=np.intp)
        flexible = truth.flexible
        dimmer_bus = flexible.bus[flexible.dimmable] if flexible else backup_bus[:0]
        self._bus = np.concatenate([truth.der_bus[self.converters.owner], dimmer_bus, backup_bus])
        self._first_of_backup = len(self._bus) - len(backup_bus)
        low_w, high_w = self._still_range_w = self._range_w(truth.capacity_w)
        is_plain = not (truth.motion or flexible or self.converters.batteries)
        is_plain &= len(truth.islands) == 1
        idle_v = regime.stands_back_v or regime.idle_v
        self._linear_droop = LinearDroop(truth, idle_v, high_w - low_w) if is_plain else None

    def settle(self, settings: Sequence[SetPoint]) -> State:
        """Under the truth's loads and capacities at the start of the epoch."""
        still = Conditions(self.truth.loads, self.truth.capacity_w)
        return self.settle_each(self.converters.curves([settings]), still).at(0)

    def settle_each(self, curves: Floats, conditions: Conditions) -> States:
        """A state for each row of `curves`."""
        if not (self._linear_droop and conditions.loads is self.truth.loads):
            return self._settle_through_kinks(curves, conditions)
        voltage_v, power_w, holds = self._linear_droop.settle(curves[0], curves[1])
        if not np.count_nonzero(holds):
            return self._settle_through_kinks(curves, conditions)
        low_w, high_w = self._still_range_w
        limited = (power_w < np.maximum(curves[2], low_w)) | (
            power_w > np.minimum(curves[3], high_w)
        )
        states = States(voltage_v, power_w, np.zeros(len(power_w)), limited)
        if np.count_nonzero(limited) or np.count_nonzero(holds) < holds.size:
            kinked = limited.any(axis=1) | ~holds.all(axis=1)
            others = self._settle_through_kinks(curves.compress(kinked, 1), conditions)
            for field, values in zip(states, others, strict=True):
                field[kinked] = values
        return states

    def solve(self, settings: Sequence[SetPoint], fixed_v: Mapping[int, float] = {}) -> State:
        """By the careful solver alone, on a connected network. Raises CollapseError."""
        truth, curves = self.truth, self.converters.curves([settings])
        devices = self._devices(curves, Conditions(truth.loads, truth.capacity_w))
        stiff_s = FIXED_SOURCE * truth.network.conductance_s.max(initial=1.0)
        fixed = [(bus, volts, stiff_s, -math.inf, math.inf) for bus, volts in fixed_v.items()]
        bus, *columns = np.hstack([devices.cases(0), np.reshape(fixed, (-1, 5)).T])
        sources = Devices(bus.astype(np.intp), *columns)
        if is_short_of_supply(truth.loads, sources):
            raise CollapseError("the supply is less than the constant-power load")
        voltage_v = solve_power_flow(truth.network, truth.loads, sources)
        return self._states(curves, devices, voltage_v[None]).at(0)

    @cached_property
    def _circuit(self) -> Circuit | Islands:
        network, islands = self.truth.network, self.truth.islands
        return Islands(network, islands, self._bus) if len(islands) > 1 else Circuit(network)

    @cached_property
    def _reserve_curves(self) -> ReserveCurves:
        is_limited = self.truth.backup_capacity_w < math.inf and self.site.backup_bus is not None
        return ReserveCurves(self.site, self.converters, is_limited, not self.regime.is_training)

    def _settle_through_kinks(self, curves: Floats, conditions: Conditions) -> States:
        if not (self.batteries and (reserves := self.batteries.reserves)):
            return self._settle_on(curves, conditions)
        held = self._reserve_curves.in_place_of(curves, reserves, self.batteries.is_empty)
        states, ders = self._settle_on(held, conditions), self.converters.ders
        # A converter that gives on its reserve's curve, or would give on its own, is off its own.
        is_asked = (curves[1, :, :ders] > 0) & (
            states.voltage_v[:, self._bus[:ders]] < curves[0, :, :ders]
        )
        is_other = held[0, :, :ders] != curves[0, :, :ders]
        return states._replace(
            limited=states.limited | (is_other & (is_asked | (states.power_w > 0)))
        )

    def _settle_on(self, curves: Floats, conditions: Conditions) -> States:
        devices = self._devices(curves, conditions)
        loads = conditions.loads.repeated(curves.shape[1])
        if not (self.backup and (window_v := self.regime.stands_back_v)):
            return self._states(curves, devices, self._circuit.settle(loads, devices))
        reference_v = devices.reference_v[:, -len(self.backup) :]
        reference_v[:] = window_v
        voltage_v = self._circuit.settle(loads, devices)
        own_v = voltage_v[:, self._bus[-1]]
        # A backup that has to run anyway gains nothing by standing back, and the band loses.
        if len(needed := np.flatnonzero((own_v < window_v[0]) | (own_v > window_v[1]))):
            reference_v[needed] = self.regime.idle_v
            voltage_v[needed] = self._circuit.settle(loads.cases(needed), devices.cases(needed))
        return self._states(curves, devices, voltage_v)

    def _devices(self, curves: Floats, conditions: Conditions) -> Devices:
        """The converters' curves within their limits, the dimmable loads, and the backup's two."""
        capacity_w, backup = conditions.capacity_w, self._first_of_backup
        is_still = capacity_w is self.truth.capacity_w
        low_w, high_w = self._still_range_w if is_still else self._range_w(capacity_w)
        if batteries := self.batteries:
            low_w = np.where(batteries.is_full, 0.0, low_w)
            high_w = np.where(batteries.is_spent, 0.0, high_w)
        if self.converters.batteries:
            by_der = low_w, high_w, capacity_w
            low_w, high_w, capacity_w = (each.take(self.converters.owner, -1) for each in by_der)
        fields, rows, count = curves.shape
        table = np.empty((fields, rows, len(self._bus)))
        table[..., :count], table[..., backup:] = curves, self._backup
        table[..., count:backup] = 0 if conditions.dimmers is None else conditions.dimmers
        table[1, :, :count] *= capacity_w
        np.minimum(np.maximum(curves[2:], low_w), high_w, out=table[2:, :, :count])
        return Devices(self._bus, table[0], table[1], table[2], table[3])

    def _range_w(self, capacity_w: Floats) -> tuple[Floats, Floats]:
        least, most = self.regime.power_range
        low_w, high_w = (np.where(capacity_w > 0, share, 0) * capacity_w for share in (least, most))
        if storage := self.truth.storage:
            is_battery = storage.storage_wh > 0
            # One that may not discharge at present can still charge.
            floor_w = np.where(np.isinf(least), -math.inf, low_w)
            low_w = np.where(is_battery, np.maximum(floor_w, -storage.charge_w), low_w)
            high_w = np.where(is_battery, np.minimum(high_w, capacity_w), high_w)
        return low_w, high_w

    def _states(self, curves: Floats, devices: Devices, voltage_v: Floats) -> States:
        converters, count = self.converters, curves.shape[-1]
        wanted_w = devices.wanted_w(voltage_v)
        power_w = np.minimum(np.maximum(wanted_w, devices.low_w), devices.high_w)
        sloped = devices.conductance_s[:, :count] > 0
        limited = converters.limited(curves, wanted_w[:, :count], power_w[:, :count], sloped)
        if np.count_nonzero(voltage_v) < voltage_v.size:
            dark = voltage_v[:, self._bus] == 0
            power_w[dark] = 0
            limited |= dark[:, : converters.ders]
        if converters.batteries:
            power_w[:, converters.batteries] += power_w[:, converters.ders : count]
        backup_w = np.add.reduce(power_w[:, self._first_of_backup :], axis=1)
        return States(voltage_v, power_w[:, : converters.ders], backup_w, limited)
