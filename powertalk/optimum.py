"""Least-cost dispatch through a network, with its losses and voltage limits.

Agents solve it on their estimate, and the true grid on the truth.
"""

from dataclasses import dataclass

import numpy as np

from powertalk.arrays import Floats, Indices, Mask, sum_at
from powertalk.balance import Loads, Network
from powertalk.quadratic import Quadratic

MAX_ITERATIONS = 40
STEP_TOLERANCE = 1e-6
#: The price of breaking the balance or the band, in dearest units. It keeps every step solvable.
PENALTY = 1e3


@dataclass(frozen=True, eq=False)
class Offers:
    """Units that can each give `low_w..high_w` at `cost * p + cost_quadratic * p**2`."""

    bus: Indices
    low_w: Floats
    high_w: Floats
    cost: Floats
    cost_quadratic: Floats

    def with_backup(self, bus: int, capacity_w: float, cost: float) -> "Offers":
        """Append the backup as two units: its source, then its storage."""
        return Offers(
            np.append(self.bus, [bus, bus]),
            np.append(self.low_w, [0, -capacity_w]),
            np.append(self.high_w, [capacity_w, 0]),
            np.append(self.cost, [cost, -cost]),
            np.append(self.cost_quadratic, [0, 0]),
        )

    def price(self, power_w: Floats) -> float:
        return float(self.cost @ power_w + self.cost_quadratic @ power_w**2)


@dataclass(frozen=True, eq=False)
class Optimum:
    power_w: Floats
    voltage_v: Floats
    cost: float
    feasible: bool
    """False where no dispatch serves the load inside the band; the rest is then a best effort."""


def least_cost(
    network: Network, loads: Loads, offers: Offers, anchor: Floats, band_v: tuple[float, float]
) -> Optimum:
    """The cheapest powers that balance a connected network with `anchor @ v` at rated voltage.

    Sequential quadratic programming: linearise the power flow, solve for the powers, repeat.
    """
    rated_v = loads.rated_v
    scale_w = max(float(np.abs(loads.z_w).sum() + np.abs(loads.i_w).sum()), 1e-9)
    scale_w += float(np.abs(loads.p_w).sum())
    step = _Step(network, loads, offers, anchor, band_v, scale_w)
    power_w, voltage_v = np.zeros(len(offers.bus)), np.full(network.buses, rated_v)
    feasible = False
    for _ in range(MAX_ITERATIONS):
        try:
            new_w, new_v, within_limits = step(power_w, voltage_v)
        except np.linalg.LinAlgError:
            break
        if not new_v.min() > 0.3 * rated_v:
            break
        # Powers that move no voltage (equal units on one bus) have no one optimum to settle on.
        settled = (
            np.abs(new_v - voltage_v).max() < STEP_TOLERANCE * rated_v
            and abs(offers.price(new_w) - offers.price(power_w))
            <= STEP_TOLERANCE * step.scale_cost * scale_w
        )
        power_w, voltage_v = new_w, new_v
        if settled:
            feasible = within_limits
            break
    power_w = np.clip(power_w, offers.low_w, offers.high_w)
    return Optimum(power_w, voltage_v, offers.price(power_w), feasible)


class _Step:
    """One linearisation and its quadratic program.

    The unknowns are the free units' powers, then three escapes at a penalty: power from nowhere,
    power to nowhere, and a widening of the band.
    """

    def __init__(
        self,
        network: Network,
        loads: Loads,
        offers: Offers,
        anchor: Floats,
        band_v: tuple[float, float],
        scale_w: float,
    ) -> None:
        self.network, self.loads, self.offers = network, loads, offers
        self.anchor, self.band_v, self.scale_w = anchor, band_v, scale_w
        self.free = np.flatnonzero(offers.high_w - offers.low_w > 1e-9 * scale_w)
        dearest = np.abs(offers.cost) + 2 * offers.cost_quadratic * scale_w
        self.scale_cost = float(dearest.max(initial=0)) or 1.0
        self.price = 1.0
        self.watched: Indices = np.zeros(0, dtype=np.intp)
        """The buses that have been seen outside the band."""
        self.binding = self._merit_order()

    def _merit_order(self) -> Mask:
        """A first guess at the limits that bind, in the order of `_limits`."""
        order = np.argsort(self.offers.cost[self.free])
        given_w = np.cumsum(self.offers.high_w[self.free][order])
        marginal = min(np.searchsorted(given_w, self.loads.demand_w.sum()), len(order) - 1)
        rank = np.argsort(order)
        return np.concatenate([rank < marginal, rank > marginal, [True] * 3])

    def __call__(self, power_w: Floats, voltage_v: Floats) -> tuple[Floats, Floats, bool]:
        offers, free, scale_w = self.offers, self.free, self.scale_w
        base_v, per_w, base_lack_w, lack_per_w = self._linearise(power_w, voltage_v)
        units, size = len(free), len(free) + 3
        response_v = per_w * scale_w

        curvature = response_v.T @ (self.network.laplacian @ response_v)
        curvature *= 2 * abs(self.price) / scale_w
        hessian = np.zeros((size, size))
        hessian[:units, :units] = curvature + np.diag(
            2 * offers.cost_quadratic[free] * scale_w / self.scale_cost + 1e-10
        )
        slope = offers.cost[free] / self.scale_cost - curvature @ power_w[free] / scale_w
        gradient = np.append(slope, [PENALTY] * 3)
        balance = np.append(-lack_per_w, [1, -1, 0])

        while True:
            rows, limits = self._limits(base_v, response_v)
            program = Quadratic(hessian, gradient, balance, base_lack_w / scale_w, rows, limits)
            x, self.price, self.binding = program.solve(self.binding)
            new_v = base_v + response_v @ x[:units]
            strays = (new_v < self.band_v[0]) | (new_v > self.band_v[1])
            strays[self.watched] = False
            if not strays.any():
                break
            self.watched = np.append(self.watched, np.flatnonzero(strays))
            self.binding = np.append(self.binding, np.zeros(2 * strays.sum(), dtype=bool))
        new_w = np.zeros_like(power_w)
        new_w[free] = x[:units] * scale_w
        return new_w, new_v, bool(x[units:].max() < 1e-7)

    def _linearise(
        self, power_w: Floats, voltage_v: Floats
    ) -> tuple[Floats, Floats, float, Floats]:
        """Voltages, and the power that the anchor lacks, as `base + per_watt @ free powers`."""
        network, loads, free = self.network, self.loads, self.free
        bus = self.offers.bus[free]
        given_w = sum_at(bus, power_w[free], network.buses)
        shunt_s = loads.conductance_s + (given_w - loads.p_w) / voltage_v**2
        # Tying one bus down keeps the matrix regular; the tie's current is taken out again below.
        tied = int(self.anchor.argmax())
        tie_s = 1e3 * self.scale_w / loads.rated_v**2 + network.conductance_s.min(initial=1.0)
        shunt_s[tied] += tie_s
        injections = np.zeros((network.buses, len(free) + 2))
        injections[bus, np.arange(len(free))] = 1 / voltage_v[bus]
        injections[:, -2] = -network.outflow_a(voltage_v) - loads.current_a(voltage_v)
        injections[tied, -1] = 1
        solved = network.solver(shunt_s)(injections)
        change_v, per_amp = solved[:, :-1], solved[:, -1]
        miss_v = -self.anchor @ change_v
        miss_v[-1] += loads.rated_v - self.anchor @ voltage_v
        added_a = miss_v / (self.anchor @ per_amp)
        change_v = change_v + np.outer(per_amp, added_a)
        lack_w = (added_a - tie_s * change_v[tied]) * voltage_v[tied]
        return voltage_v + change_v[:, -1], change_v[:, :-1], lack_w[-1], lack_w[:-1]

    def _limits(self, base_v: Floats, response_v: Floats) -> tuple[Floats, Floats]:
        units = len(self.free)
        unit = np.eye(units + 3)
        # No optimum lies this far out, and an infinite limit would stall the solver.
        high = np.minimum(self.offers.high_w[self.free] / self.scale_w, 100)
        low = np.maximum(self.offers.low_w[self.free] / self.scale_w, -100)
        min_v, max_v = self.band_v
        width_v, watched_v = max_v - min_v, base_v[self.watched]
        rise = response_v[self.watched] @ unit[:units] / width_v
        # Each watched bus has its two rows together, so that more can be added at the end.
        rises = np.stack([rise, -rise], axis=1).reshape(-1, units + 3) - unit[-1]
        room = np.column_stack([max_v - watched_v, watched_v - min_v]).ravel() / width_v
        rows = np.vstack([unit[:units], -unit, rises])
        return rows, np.concatenate([high, -low, np.zeros(3), room])
