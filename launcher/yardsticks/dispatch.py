"""The least-cost dispatch of some steps on one network, stated once, as part of a `Program`.

With w for a bus's voltage squared, and for a line from a to b with f the power that enters it and j
its current squared, the power flow is

    the units' power - load = what enters the bus's lines      at each bus
    w[a] - w[b] = 2 r f - r**2 j                               where f - r j arrives at b
    f**2 = w[a] j

The last is relaxed to a cone, f**2 <= w[a] j. That is exact unless wasting power pays. Where it
may, j is also held below the chord of f**2 / w over all that the line can carry.
"""

from typing import NamedTuple

import numpy as np

from gridsim.physics.truth import Truth
from launcher.yardsticks.deliveries import Deliveries
from launcher.yardsticks.line_limits import line_limits_w
from launcher.yardsticks.solving.program import Program
from launcher.yardsticks.units import Kind, Units
from powertalk.arrays import Floats, Indices, Mask

#: The band is widened by this share, for the rounding of the run's own power flow.
ROUNDING = 1e-9


class Outcome(NamedTuple):
    """By step, in watts times prices."""

    least: Floats
    lost: Floats
    """The part that is the value of lost load."""
    gap: Floats
    """About how far below any true dispatch `least` may be."""
    turnover: Floats
    """Costs and earnings, added without their signs."""

    def proven(self, bound: Floats) -> "Outcome":
        """With this in place of `least`, which was only a solver's answer."""
        return self._replace(least=bound, gap=self.gap + np.maximum(self.least - bound, 0))


class Dispatch:
    """In the program powers count in `size_w`, and voltages in rated ones."""

    def __init__(
        self,
        program: Program,
        grid: Truth,
        steps: Deliveries,
        units: Units,
        size_w: float,
        part: Indices,
        weight: Floats,
    ) -> None:
        """`part` and `weight`, by which its cost counts, have an item for each step."""
        self.program, self.units, self.size_w = program, units, size_w
        self.part, self.weight = part[:, None], weight[:, None]
        part, rated_v2 = self.part, grid.loads.rated_v**2
        low, high, weight = units.low_w / size_w, units.high_w / size_w, self.weight * size_w
        cost, quadratic = weight * units.cost, weight * units.quadratic * size_w
        self.power = program.add_unknowns(part, low, high, cost, quadratic)
        load_w = steps.all_load_w(grid)
        self.balance = program.add_sums(part, load_w / size_w, is_equality=True)
        program.add_terms(self.balance[:, units.bus], self.power, units.sign)

        (a, b), band = grid.network.ends.T, steps.band_v2 / rated_v2 * [1 - ROUNDING, 1 + ROUNDING]
        low_v2, high_v2 = np.hsplit(band, 2)
        self.ohm = ohm = size_w / rated_v2 / grid.network.conductance_s
        self.may_waste = _may_waste(units, load_w)
        least, most = line_limits_w(grid, units, load_w, band, self.may_waste) / size_w
        level = program.add_unknowns(part, low_v2 + 0 * load_w, high_v2)
        flow = program.add_unknowns(part, least, most, implied=True)
        heat = program.add_unknowns(part, 0.0, np.maximum(-least, most) ** 2 / low_v2, implied=True)
        self.level, self._lines = level, (flow, level[:, a], heat)
        program.add_cones(*self._lines)
        program.add_terms(self.balance[:, a], flow, -1.0)
        program.add_terms(self.balance[:, b], flow, 1.0)
        program.add_terms(self.balance[:, b], heat, -ohm)
        drop = program.add_sums(part, np.zeros(flow.shape), is_equality=True)
        for unknown, factor in (
            (level[:, a], 1),
            (level[:, b], -1),
            (flow, -2 * ohm),
            (heat, ohm**2),
        ):
            program.add_terms(drop, unknown, np.asarray(factor, dtype=float))
        if (rows := self.may_waste).any():
            # A merged step may lose as much more as the run's did, for its current's variance.
            variance = (steps.line_a2 - steps.line_a**2).clip(0) * rated_v2 / size_w**2
            limit = (variance * low_v2 - least * most)[rows]
            chord = program.add_sums(part[rows], limit, is_equality=False)
            program.add_terms(chord, heat[rows], low_v2[rows])
            program.add_terms(chord, flow[rows], -(least + most)[rows])
        self._far = b

    def outcome(self, x: Floats, price: Floats) -> Outcome:
        """With what `x` costs for its `least`. `price` is the program's, by sum."""
        units, power_w = self.units, self.power_w(x)
        paid = units.cost * power_w + units.quadratic * power_w**2
        is_lost = (units.kind == Kind.DIMMING) | (units.kind == Kind.SHEDDING)
        # A switched load, or a dark bus, cannot be served in part.
        nearer_w = np.minimum(power_w, units.high_w - power_w)
        gap = (units.cost * nearer_w) @ (units.kind == Kind.SHEDDING) + self.wasted(x, price)
        return Outcome(paid.sum(axis=1), paid @ is_lost, gap, np.abs(paid).sum(axis=1))

    def power_w(self, x: Floats) -> Floats:
        return self.size_w * x[self.power]

    def bus_price(self, price: Floats) -> Floats:
        return price[self.balance] / (self.weight * self.size_w)

    def wasted(self, x: Floats, price: Floats) -> Floats:
        """By step: what the lines earn by losing more than their currents would."""
        flow, level, heat = (x[each] for each in self._lines)
        waste_w = self.size_w * self.ohm * np.maximum(heat - flow**2 / level, 0)
        wasted: Floats = (waste_w * np.maximum(-self.bus_price(price)[:, self._far], 0)).sum(axis=1)
        return wasted


def _may_waste(units: Units, load_w: Floats) -> Mask:
    """The steps in which some unit is paid to run, or power has to be got rid of at a cost."""
    is_paid = ((units.cost < 0) & (units.sign > 0) & (units.high_w > 0)).any(axis=1)
    forced_w = np.where(units.sign > 0, units.low_w, 0).clip(0).sum(axis=1)
    has_surplus = (load_w < 0).any(axis=1) | (forced_w > load_w.sum(axis=1))
    sink_costs = ((units.cost > 0) & (units.sign < 0) & (units.kind != Kind.ESCAPING)).any(axis=1)
    may_waste: Mask = is_paid | (has_surplus & sink_costs)
    return may_waste
