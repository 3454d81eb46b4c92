"""The usual training slot of a still grid: all DERs on their droop curves, and the backup idle.

The network is then linear but for constant-power loads, and its matrix seldom changes. Rounds of
correcting those loads' currents are quicker than Newton's method, for a single slot most of all.
"""

import itertools
import math

import numpy as np

from gridsim.physics.truth import Truth
from gridsim.solver.powerflow import BOLD_STEP, TOLERANCE
from powertalk.arrays import Floats, Mask, sum_at
from powertalk.balance import Solve

#: With more rounds than this, Newton's method is the quicker.
MOST_ROUNDS = 14
#: Droop that is weaker than this share of the stiffest line does not hold the voltage.
WEAKEST_HOLD = 1e-9
#: A curve that spans less than this share of rated voltage is seldom kept to, so is not tried.
NARROWEST_CURVE = 0.01


class LinearDroop:
    def __init__(self, truth: Truth, idle_v: tuple[float, float], span_w: Floats) -> None:
        """`span_w` is from each DER's least power to its most."""
        self.truth = truth
        self._steepest_s = span_w / (NARROWEST_CURVE * truth.loads.rated_v**2)
        # Each bus's voltage must come out between these.
        self._least_v = np.full(truth.network.buses, truth.loads.rated_v / 2)
        self._most_v = np.full(truth.network.buses, math.inf)
        if truth.backup_bus is not None:
            self._least_v[truth.backup_bus], self._most_v[truth.backup_bus] = idle_v
        self._factored_for = b""
        self._solve: Solve | None = None
        self._rounds = 0

    def settle(self, reference_v: Floats, slope: Floats) -> tuple[Floats, Floats, Mask]:
        """Voltages and powers, and the rows in which they hold if no DER is at a limit."""
        droop_s = slope * self.truth.capacity_w
        source_a = droop_s * reference_v
        if len(slope) == 1:
            voltage_v, holds = self._voltage_v(droop_s[0], source_a)
        else:
            changes = np.flatnonzero((slope[1:] != slope[:-1]).any(axis=1)) + 1
            runs = itertools.pairwise([0, *changes.tolist(), len(slope)])
            found = [self._voltage_v(droop_s[start], source_a[start:end]) for start, end in runs]
            voltage_v, holds = map(np.concatenate, zip(*found, strict=True))
        own_v = voltage_v.take(self.truth.der_bus, 1)
        return voltage_v, droop_s * (reference_v - own_v) * own_v, holds

    def _voltage_v(self, droop_s: Floats, source_a: Floats) -> tuple[Floats, Mask]:
        """Of rows that share their slopes. The mask has a column for each bus."""
        loads, rows, buses = self.truth.loads, len(source_a), self.truth.network.buses
        if droop_s.tobytes() != self._factored_for:
            self._factored_for = droop_s.tobytes()
            self._factor(droop_s)
        if (solve := self._solve) is None:
            return np.zeros((rows, buses)), np.zeros((rows, buses), dtype=bool)
        cells = self.truth.der_bus
        if rows > 1:
            cells = (cells + buses * np.arange(rows)[:, None]).ravel()
        current_a = sum_at(cells, source_a.ravel(), rows * buses).reshape(rows, buses)
        current_a -= loads.fixed_current_a
        if not self._rounds:
            voltage_v = solve(current_a)
            return voltage_v, (voltage_v >= self._least_v) & (voltage_v <= self._most_v)
        before_v = voltage_v = solve(current_a - loads.p_w / loads.rated_v)
        with np.errstate(all="ignore"):
            for _ in range(self._rounds):
                before_v, voltage_v = voltage_v, solve(current_a - loads.p_w / voltage_v)
        holds = np.abs(voltage_v - before_v) < TOLERANCE * loads.rated_v
        return voltage_v, holds & (voltage_v >= self._least_v) & (voltage_v <= self._most_v)

    def _factor(self, droop_s: Floats) -> None:
        network, loads = self.truth.network, self.truth.loads
        shunt_s = sum_at(self.truth.der_bus, droop_s, network.buses) + loads.conductance_s
        held = droop_s.sum() > WEAKEST_HOLD * network.conductance_s.max(initial=0.0)
        self._solve, self._rounds = None, 0
        if not held or shunt_s.min() < 0 or (droop_s > self._steepest_s).any():
            return
        solve = network.row_solver(shunt_s)
        if loads.p_w.any():
            # A round leaves this share of the error, at a voltage somewhat below rated.
            left = solve(np.abs(loads.p_w)[None]).max() / ((1 - BOLD_STEP) * loads.rated_v) ** 2
            if BOLD_STEP * left**MOST_ROUNDS > TOLERANCE:
                return
            self._rounds = math.ceil(math.log(TOLERANCE / BOLD_STEP, max(left, TOLERANCE)))
        self._solve = solve
