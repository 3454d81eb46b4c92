"""Least-cost dispatch through a network, with its losses and voltage limits.

    minimise    sum of  cost * p + cost_quadratic * p**2     over the units' powers p
    such that   v * (Y @ v + load currents) = the units' power, at each bus
                low_w <= p <= high_w
                min_v <= v <= max_v, at each bus
                anchor @ v = level_v

Y is the network's Laplacian. The solver is sequential quadratic programming: linearise the power
flow, solve the quadratic program for the powers with daqp, and repeat until nothing moves.
"""

from dataclasses import dataclass
from typing import NamedTuple

import daqp
import numpy as np

from powertalk.arrays import Floats, Indices
from powertalk.balance import Loads, Network
from powertalk.tangent import Anchor, Tangent, tangent

MAX_ITERATIONS = 40
#: A step has settled when voltage and cost move by less than this share of their scales.
STEP_TOLERANCE = 1e-6
#: The price of breaking the balance or the band, in dearest units. It keeps every step solvable.
PENALTY = 1e3
#: A pull towards the last step. daqp needs strict convexity, and this vanishes at the solution.
PULL = 1e-6
#: In the program's scaled units: what daqp may leave of a constraint, and what counts as 0.
PRIMAL_TOLERANCE, NO_ESCAPE = 1e-9, 1e-7
#: Powers are scaled by the load, or by this share of the capacity on a grid with next to none.
LEAST_SCALE = 1e-3
#: Below this share of rated voltage, the iteration has left the stable solution.
COLLAPSED = 0.3
#: daqp's codes for a kind of constraint, and for success.
EQUALITY, SOLVED = 5, 1


@dataclass(frozen=True, eq=False)
class Offers:
    """Units that can each give `low_w..high_w` at `cost * p + cost_quadratic * p**2`."""

    bus: Indices
    low_w: Floats
    high_w: Floats
    cost: Floats
    cost_quadratic: Floats

    def with_backup(
        self, bus: int, capacity_w: float, cost: float, export_cost: float | None = None
    ) -> "Offers":
        """Append the backup as two units: its source, then its storage."""
        return Offers(
            np.append(self.bus, [bus, bus]),
            np.append(self.low_w, [0, -capacity_w]),
            np.append(self.high_w, [capacity_w, 0]),
            np.append(self.cost, [cost, -(cost if export_cost is None else export_cost)]),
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
    """False where no dispatch was found that serves the load inside the band."""
    converged: bool = True
    """False where the solver gave up. It is then not `feasible`, and the rest is its last step."""


def least_cost(
    network: Network,
    loads: Loads,
    offers: Offers,
    anchor: Floats,
    band_v: tuple[float, float],
    level_v: float | None = None,
) -> Optimum:
    """The cheapest powers that balance a connected network. `level_v` defaults to rated voltage."""
    held = Anchor(anchor, level_v or loads.rated_v)
    program = _Program(network, loads, offers, band_v)
    last = _Step(np.zeros(len(offers.bus)), np.full(network.buses, held.level_v), 1.0, False)
    converged = False
    for _ in range(MAX_ITERATIONS):
        try:
            flow = tangent(network, loads, held, offers.bus, last.power_w, last.voltage_v)
        except np.linalg.LinAlgError:
            break
        step = program.step(flow, last)
        if step is None or not step.voltage_v.min() > COLLAPSED * loads.rated_v:
            break
        converged, last = program.moved(last, step) < STEP_TOLERANCE, step
        if converged:
            break
    power_w = np.clip(last.power_w, offers.low_w, offers.high_w)
    feasible = converged and last.within_limits
    return Optimum(power_w, last.voltage_v, offers.price(power_w), feasible, converged)


class _Step(NamedTuple):
    power_w: Floats
    voltage_v: Floats
    marginal_cost: float
    """At the anchor, as a share of the dearest unit's."""
    within_limits: bool


class _Program:
    """The quadratic program of one step, scaled to about 1.

    The unknowns are the units' powers, then three escapes at a penalty: power from nowhere, power
    to nowhere, and a widening of the band.
    """

    def __init__(
        self, network: Network, loads: Loads, offers: Offers, band_v: tuple[float, float]
    ) -> None:
        self.network, self.offers, self.band_v = network, offers, band_v
        self.rated_v = loads.rated_v
        load_w = float(np.abs([loads.z_w, loads.i_w, loads.p_w]).sum())
        capacity_w = float(offers.high_w[np.isfinite(offers.high_w)].sum())
        self.scale_w = max(load_w, LEAST_SCALE * capacity_w) or 1.0
        reach_w = np.minimum(np.maximum(offers.high_w, -offers.low_w), self.scale_w)
        dearest = np.abs(offers.cost) + 2 * offers.cost_quadratic * reach_w
        self.scale_cost = float(dearest.max(initial=0)) or 1.0

    def step(self, flow: Tangent, last: _Step) -> _Step | None:
        """None where daqp fails."""
        units = len(self.offers.bus)
        rows, upper, lower = self._constraints(flow)
        sense = np.zeros(len(upper), dtype=np.intc)
        sense[-1] = EQUALITY
        x, _, outcome, details = daqp.solve(
            *self._objective(flow, last), rows, upper, lower, sense, primal_tol=PRIMAL_TOLERANCE
        )
        if outcome != SOLVED:
            return None
        power_w = x[:units] * self.scale_w
        voltage_v = flow.base_v + flow.volts_per_w @ power_w
        return _Step(power_w, voltage_v, -details["lam"][-1], bool(x[units:].max() < NO_ESCAPE))

    def moved(self, last: _Step, step: _Step) -> float:
        """Judged by voltage and cost: equal units on one bus have no one optimum to settle on."""
        moved_v = np.abs(step.voltage_v - last.voltage_v).max()
        saved = abs(self.offers.price(step.power_w) - self.offers.price(last.power_w))
        return float(max(moved_v / self.rated_v, saved / (self.scale_cost * self.scale_w)))

    def _objective(self, flow: Tangent, last: _Step) -> tuple[Floats, Floats]:
        """The Hessian and the gradient. The losses' curvature is priced at the marginal cost."""
        offers, units = self.offers, len(self.offers.bus)
        losses = flow.volts_per_w.T @ (self.network.laplacian @ flow.volts_per_w)
        about_last = 2 * abs(last.marginal_cost) * self.scale_w * losses + PULL * np.eye(units)
        hessian = np.eye(units + 3)
        hessian[:units, :units] = about_last + np.diag(
            2 * offers.cost_quadratic * self.scale_w / self.scale_cost
        )
        slope = offers.cost / self.scale_cost - about_last @ last.power_w / self.scale_w
        return hessian, np.append(slope, [PENALTY] * 3)

    def _constraints(self, flow: Tangent) -> tuple[Floats, Floats, Floats]:
        """Rows for the band's two edges and the balance; limits for the unknowns, then the rows."""
        (min_v, max_v), (buses, units) = self.band_v, flow.volts_per_w.shape
        width_v, free = max_v - min_v, np.full(buses, np.inf)
        rows = np.zeros((2 * buses + 1, units + 3))
        rows[:buses, :units] = rows[buses:-1, :units] = flow.volts_per_w * self.scale_w / width_v
        rows[:buses, -1], rows[buses:-1, -1] = -1, 1
        rows[-1] = np.append(-flow.lack_per_w, [1, -1, 0])
        lack = [flow.base_lack_w / self.scale_w]
        above, below = (max_v - flow.base_v) / width_v, (min_v - flow.base_v) / width_v
        upper = np.concatenate([self.offers.high_w / self.scale_w, [np.inf] * 3, above, free, lack])
        lower = np.concatenate([self.offers.low_w / self.scale_w, [0] * 3, -free, below, lack])
        return rows, upper, lower
