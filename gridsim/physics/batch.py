"""Many training slots of many grids at once, for converters that never leave their droop curves.

The network is then linear but for constant-power loads and the backup, which makes a study's trials
several times quicker than in `Plant`. A slot that this cannot settle goes there, so the two give
the same states.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsim.physics.plant import Plant
from gridsim.physics.regime import Regime
from gridsim.physics.truth import Truth
from gridsim.solver.powerflow import TOLERANCE
from powertalk.arrays import Floats, Mask
from powertalk.balance import DENSE_BUSES
from powertalk.plan import Plan
from powertalk.signals import SetPoint

#: Rounds of correcting the currents of constant-power loads.
MAX_ROUNDS = 30


class States(NamedTuple):
    """The first two axes are trials and slots."""

    voltage_v: Floats
    power_w: Floats
    backup_w: Floats


class IdealPlants:
    """Grids that differ only in capacities and loads, in the training of the `paper` plan."""

    def __init__(self, plan: Plan, truths: Sequence[Truth]) -> None:
        self.plants = [Plant(plan.site, truth, Regime.training(plan)) for truth in truths]
        self.rated_v, self.first = plan.site.rated_v, truths[0]
        # Each is (trials, 1, ...), to broadcast over slots.
        self.capacity_w = np.array([[truth.capacity_w] for truth in truths])
        self.load_s = np.array([[truth.loads.conductance_s] for truth in truths])
        self.load_a = np.array([[truth.loads.fixed_current_a] for truth in truths])
        self.load_w = np.array([[truth.loads.p_w] for truth in truths])
        rows = np.array([plant.backup for plant in self.plants]).reshape(len(truths), 1, -1, 5)
        self.backup = np.moveaxis(rows, -1, 0)[1:]

    def settle(self, reference_v: Floats, slope: Floats) -> States:
        """`reference_v` is ([trials,] slots, DERs). `slope` is (slots, DERs), or one row."""
        reference_v = np.broadcast_to(reference_v, (len(self.plants), *reference_v.shape[-2:]))
        shape, der_bus = reference_v.shape[:2], self.first.der_bus
        droop_s = slope * self.capacity_w
        if self.first.network.buses <= DENSE_BUSES:
            voltage_v, backup_w, settled = self._solve(reference_v, droop_s)
        else:
            voltage_v, backup_w = np.zeros((*shape, self.first.network.buses)), np.zeros(shape)
            settled = np.zeros(shape, dtype=bool)
        own_v = voltage_v[..., der_bus]
        power_w = droop_s * (reference_v - own_v) * own_v
        for trial, slot in np.argwhere(~settled).tolist():
            lines = zip(reference_v[trial, slot], slope[slot % len(slope)], strict=True)
            state = self.plants[trial].settle([SetPoint("vsc", *line) for line in lines])
            voltage_v[trial, slot], power_w[trial, slot] = state.voltage_v, state.power_w
            backup_w[trial, slot] = state.backup_w
        return States(voltage_v, power_w, backup_w)

    def _solve(self, reference_v: Floats, droop_s: Floats) -> tuple[Floats, Floats, Mask]:
        """Voltages, the backup's power, and the slots in which they can be trusted."""
        network = self.first.network
        unit = np.eye(network.buses)
        placement = unit[self.first.der_bus]
        shunt_s = droop_s @ placement + self.load_s
        held = droop_s.sum(axis=-1) > 1e-9 * network.conductance_s.max(initial=0.0)
        held &= shunt_s.min(axis=-1) >= 0
        shunt_s[~held] = 1
        impedance = np.linalg.inv(network.laplacian + shunt_s[..., None] * unit)
        current_a = (droop_s * reference_v) @ placement - self.load_a

        voltage_v, backup_w = self._respond(impedance, current_a)
        moving = np.full(backup_w.shape, self.load_w.any())
        for _ in range(MAX_ROUNDS):
            if not moving.any():
                break
            before_v = np.maximum(voltage_v, self.rated_v / 2)
            voltage_v, backup_w = self._respond(impedance, current_a - self.load_w / before_v)
            moving = np.abs(voltage_v - before_v).max(axis=-1) >= TOLERANCE * self.rated_v
        return voltage_v, backup_w, held & ~moving & (voltage_v > self.rated_v / 2).all(axis=-1)

    def _respond(self, impedance: Floats, current_a: Floats) -> tuple[Floats, Floats]:
        """The voltages that these currents and the backup give, and the backup's power."""
        if impedance.shape[1] == 1:
            voltage_v = current_a @ impedance[:, 0]
        else:
            voltage_v = (current_a[..., None, :] @ impedance)[..., 0, :]
        bus = self.first.backup_bus
        if bus is None:
            return voltage_v, np.zeros(voltage_v.shape[:2])
        # To the backup the grid is a voltage behind a resistance. At most one of its units runs.
        open_v, ohm = voltage_v[..., bus, None], impedance[..., bus, bus, None]
        reference_v, conductance_s, low_w, high_w = self.backup
        wanted_a = conductance_s * (reference_v - open_v) / (1 + conductance_s * ohm)
        power_w = np.clip(wanted_a * (open_v + ohm * wanted_a), low_w, high_w)
        backup_w = power_w[..., :1] + power_w[..., 1:]
        with np.errstate(invalid="ignore", divide="ignore"):
            backup_a = 2 * backup_w / (open_v + np.sqrt(open_v**2 + 4 * ohm * backup_w))
        return voltage_v + backup_a * impedance[..., bus, :], backup_w[..., 0]
