"""The least cost at which a run's watts could have been delivered, step by step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from launcher.yardsticks.deliveries import Deliveries
from launcher.yardsticks.dispatch import Dispatch, Outcome
from launcher.yardsticks.solving.cones import solve_cones
from launcher.yardsticks.solving.program import Program
from launcher.yardsticks.stretches import Stretch
from launcher.yardsticks.units import Kind, Units
from powertalk.arrays import Floats
from powertalk.site import Site

#: A stretch is merged into at most so many steps, and so many steps times buses. Beyond that the
#: bound still holds, but is less tight.
MOST_STEPS, MOST_BUS_STEPS = 200, 10_000
#: Waste in the lines is worth a second solve if it earns this share of the turnover.
NOTABLE_WASTE = 1e-4


class Solved(NamedTuple):
    outcome: Outcome
    power_w: Floats
    """By step and unit."""
    price: Floats
    """By step and bus."""


def least_totals(
    site: Site, epochs: Sequence[tuple[Sequence[Stretch], Trajectory]], window_slot: int
) -> Outcome:
    """Each field has shape (epochs, 2): times its seconds, in training and in operation.

    The epochs must share their networks, stretch by stretch.
    """
    totals = np.zeros((len(Outcome._fields), 2 * len(epochs)))
    for stretches in zip(*(each for each, _ in epochs), strict=True):
        most = min(MOST_STEPS, MOST_BUS_STEPS // stretches[0].truth.network.buses)
        parts, places = [], []
        for number, (stretch, (_, trajectory)) in enumerate(zip(stretches, epochs, strict=True)):
            rows = stretch.rows(trajectory)
            operating = trajectory.slot[rows] > window_slot
            # Where export earns more than import costs, the optimum is not convex across the two.
            exporting = (trajectory.backup_w[rows] < 0) & (site.backup_cost < -site.export_cost)
            steps = Deliveries.of(site, stretch, trajectory)
            part, kind, _ = steps.merged(operating + 2 * exporting, most)
            parts.append(part)
            places.append(2 * number + kind % 2)
        steps = Deliveries.joined(parts)
        found = np.array(least_cost(site, stretches[0].truth, steps)) * steps.length_s
        np.add.at(totals.T, np.concatenate(places), found.T)
    return Outcome._make(totals.reshape(len(totals), -1, 2))


def least_cost(site: Site, grid: Truth, steps: Deliveries) -> Outcome:
    """A lower bound for each step, on the network of `grid`. Batteries do what they did."""
    return solve_apart(grid, steps, Units.of([site], grid, steps)).outcome


def solve_apart(grid: Truth, steps: Deliveries, units: Units) -> Solved:
    """For steps that do not depend on each other.

    Where export earns more than import costs, the backup's cost is the lesser of two straight
    lines, and each makes a problem of its own.
    """
    importing, exporting = units.pairs(Kind.IMPORTING, Kind.EXPORTING)
    buy, sell = units.cost[:, importing], -units.cost[:, exporting]
    if not (sell > buy).any():
        return _narrowed_in(grid, steps, units)
    found = []
    for own_buy, own_sell in ((buy, np.minimum(buy, sell)), (np.maximum(buy, sell), sell)):
        cost = units.cost.copy()
        cost[:, importing], cost[:, exporting] = own_buy, -own_sell
        found.append(_narrowed_in(grid, steps, units._replace(cost=cost)))
    one, other = found
    better = one.outcome.least < other.outcome.least
    tables = (np.where(better[:, None], *both) for both in zip(one[1:], other[1:], strict=True))
    return Solved(Outcome._make(np.where(better, one.outcome, other.outcome)), *tables)


def _narrowed_in(grid: Truth, steps: Deliveries, units: Units) -> Solved:
    """The narrower the units' ranges, the less the lines can waste.

    A dispatch that costs at most some allowance over the bound keeps each unit near the limit that
    its reduced cost favours. So the optimum is in those ranges, or above that allowance.
    """
    first, wasted, reduced = _solved(grid, steps, units)
    if not (rows := wasted > NOTABLE_WASTE * first.outcome.turnover).any():
        return first
    allowance, units, reduced = 1.5 * wasted[rows], units.rows(rows), reduced[rows]
    room_w = allowance[:, None] / np.maximum(np.abs(reduced), np.finfo(float).tiny ** 0.5)
    narrow = units._replace(
        low_w=np.where(reduced < 0, np.maximum(units.low_w, units.high_w - room_w), units.low_w),
        high_w=np.where(reduced > 0, np.minimum(units.high_w, units.low_w + room_w), units.high_w),
    )
    second, least = _solved(grid, steps.rows(rows), narrow)[0].outcome, first.outcome.least
    least[rows] += np.clip(second.least - least[rows], 0, allowance)
    first.outcome.gap[rows] = second.gap
    return first


def _solved(grid: Truth, steps: Deliveries, units: Units) -> tuple[Solved, Floats, Floats]:
    """Also what waste earns in each step, and each unit's reduced cost."""
    program, count, size_w = Program(), len(steps.length_s), steps.size_w
    dispatch = Dispatch(program, grid, steps, units, size_w, np.arange(count), np.ones(count))
    least, x, price, reduced = solve_cones(program)
    found = Solved(
        dispatch.outcome(x, price).proven(least), dispatch.power_w(x), dispatch.bus_price(price)
    )
    return found, dispatch.wasted(x, price), reduced[dispatch.power] / size_w
