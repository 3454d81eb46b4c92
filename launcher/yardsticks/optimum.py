"""The least cost at which a run's watts could have been delivered to each bus."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from launcher.yardsticks.certificate import lower_bound
from launcher.yardsticks.deliveries import Deliveries
from launcher.yardsticks.dispatch_problem import DispatchProblem
from launcher.yardsticks.interior import solve
from launcher.yardsticks.prices import batteries, der_cost, der_prices
from launcher.yardsticks.stretches import Stretch
from powertalk.arrays import Floats, Indices, sum_at
from powertalk.site import Site

#: A stretch is merged into at most so many steps, and so many steps times buses. Beyond that the
#: bound still holds, but is less tight.
MOST_STEPS, MOST_BUS_STEPS = 200, 10_000


def least_totals(
    site: Site, stretches: Sequence[Stretch], trajectories: Sequence[Trajectory], window_slot: int
) -> Floats:
    """(trajectories, 2): the least cost times its seconds, in training and in operation."""
    totals = np.zeros(2 * len(trajectories))
    for stretch in stretches:
        most = min(MOST_STEPS, MOST_BUS_STEPS // stretch.truth.network.buses)
        parts, places = [], []
        for number, trajectory in enumerate(trajectories):
            rows = stretch.rows(trajectory)
            operating = trajectory.slot[rows] > window_slot
            # Where export earns more than import costs, the optimum is not convex across the two.
            exporting = (trajectory.backup_w[rows] < 0) & (site.backup_cost < -site.export_cost)
            part, kind = Deliveries.of(site, trajectory, rows).merged(
                operating + 2 * exporting, most
            )
            parts.append(part)
            places.append(2 * number + kind % 2)
        steps = Deliveries.joined(parts)
        least = least_cost(site, stretch.truth, steps) * steps.length_s
        totals += sum_at(np.concatenate(places), least, len(totals))
    return totals.reshape(-1, 2)


def least_cost(site: Site, truth: Truth, steps: Deliveries) -> Floats:
    """A lower bound for each step, on the network of `truth`. Batteries do what they did."""
    cost = der_cost(site, steps.power_w * batteries(site))
    for buses, ders, part in truth.parts():
        if len(ders) or part.backup_bus is not None:
            problems = _with_backup(site, part, _problem(site, part, steps, buses, ders))
            cost += np.min([lower_bound(each, solve(each)) for each in problems], axis=0)
    return cost


def backup_reach_w(island: Truth, others_w: Floats, low_v: Floats, high_v: Floats) -> Floats:
    """The backup's capacity, or less: it carries no more current than all the others together."""
    reach_w: Floats = np.minimum(island.backup_capacity_w, others_w * high_v / low_v)
    return reach_w


def _problem(
    site: Site, island: Truth, steps: Deliveries, buses: Indices, ders: Indices
) -> DispatchProblem:
    linear, quadratic = (np.where(batteries(site), 0, price)[ders] for price in der_prices(site))
    return DispatchProblem(
        island.network,
        island.der_bus,
        quadratic,
        np.tile(linear, (len(steps.length_s), 1)),
        steps.low_w[:, ders],
        steps.high_w[:, ders],
        steps.load_w[:, buses],
        *np.hsplit(np.sqrt(steps.band_v2), 2),
    )


def _with_backup(site: Site, island: Truth, problem: DispatchProblem) -> list[DispatchProblem]:
    """The backup is two more units: what it gives, and what it takes.

    Where export earns more than import costs, those two would trade with each other. The backup's
    cost is then the lesser of two straight lines, and each makes a problem of its own.
    """
    if island.backup_bus is None:
        return [problem]
    others_w = np.hstack([np.abs(problem.load_w), np.maximum(problem.high_w, -problem.low_w)])
    total_w = others_w.sum(axis=1, keepdims=True)
    reach_w = backup_reach_w(island, total_w, problem.low_v, problem.high_v)
    buy, sell = site.backup_cost, -site.export_cost
    return [
        dataclasses.replace(
            problem,
            bus=np.append(problem.bus, [island.backup_bus] * 2),
            quadratic=np.append(problem.quadratic, [0, 0]),
            cost=np.hstack([problem.cost, np.tile(prices, (len(reach_w), 1))]),
            low_w=np.hstack([problem.low_w, reach_w * [0, -1]]),
            high_w=np.hstack([problem.high_w, reach_w * [1, 0]]),
        )
        for prices in ([(buy, sell)] if buy >= sell else [(buy, buy), (sell, sell)])
    ]
