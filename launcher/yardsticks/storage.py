"""The least cost of a whole run: the `Dispatch` of every step, joined by the batteries' energy.

    stored energy gains `one_way * charge - discharge / one_way` in each step
    at the end of each period it lies between the reserve and the battery's size
    what it lacks at the end of the run, beside what the run left, is charged for
    a battery charges or discharges, and the backup imports or exports

Each departure from the true problem only widens the choice, so the result is a lower bound.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsim.physics.truth import Truth
from launcher.yardsticks.deliveries import Deliveries
from launcher.yardsticks.dispatch import Dispatch, Outcome
from launcher.yardsticks.optimum import solve_apart
from launcher.yardsticks.periods import Periods
from launcher.yardsticks.prices import HOUR_S, batteries, der_prices
from launcher.yardsticks.solving.cones import solve_cones
from launcher.yardsticks.solving.integers import Search
from launcher.yardsticks.solving.program import Bound, Program
from launcher.yardsticks.units import Kind, Units
from powertalk.arrays import Floats, Indices

#: Stored energy may pass its limits by this share of the battery's size, for rounding.
ROUNDING = 1e-9
#: Going both ways at once is worth a search by integers if it earns this share of the turnover,
#: and there are at most so many choices. Those more than so many periods apart are searched apart.
NOTABLE_GAIN, MOST_CHOICES, APART = 2e-3, 200, 4
#: A step of under this share of an epoch is too brief to say what energy is worth.
BRIEF = 0.02
#: After a shortage, a reserve may take this many times as long to refill as at full power.
REFILL = 2
#: Load that batteries alone can serve counts from this share of all load.
UNSERVED = 1e-5


class Without(NamedTuple):
    """The run's steps with the batteries idle."""

    least: float | None
    """None where the load cannot then be met, or the run did not meet it."""
    worth: Floats
    """By battery: the most that a stored watt-hour would have saved, outages aside."""


class _Block(NamedTuple):
    """All the steps that a run spent with one state of the lines and the backup."""

    grid: Truth
    steps: Deliveries
    units: Units
    period: Indices
    one_way: Indices


def without_batteries(run: Sequence[Periods]) -> Without:
    site, battery = run[0].site, batteries(run[0].site)
    least, unserved_wh, load_wh, prices = 0.0, 0.0, 0.0, []
    idle = [part._replace(steps=_with_idle_batteries(part)) for part in run]
    for grid, steps, units, _, _ in _blocks(idle, may_fail=True):
        found = solve_apart(grid, steps, units)
        least += float(found.outcome.least @ steps.length_s) / site.epoch_s
        unserved_wh += steps.length_s @ found.power_w @ (units.kind == Kind.FAILING)
        unserved_wh += steps.length_s @ steps.dark_w.sum(axis=1)
        load_wh += steps.length_s.sum() * steps.size_w
        is_outage = grid.backup_bus is None and site.backup_bus is not None
        lasting = found.price[steps.length_s > BRIEF * site.epoch_s][:, grid.der_bus[battery]]
        prices.append((is_outage, lasting.max(axis=0, initial=0.0)))
    usual = [price for is_outage, price in prices if not is_outage] or [k for _, k in prices]
    worth = (np.max(usual, axis=0) - der_prices(site)[0][battery]) * _one_way(run[0])
    return Without(least if unserved_wh <= UNSERVED * load_wh else None, np.maximum(worth, 0))


def least_cost_of_run(run: Sequence[Periods], start_wh: Floats | None, worth: Floats) -> Outcome:
    """Sums of the epochs' means. By default the batteries start with the scenario's charge."""
    program, blocks, epoch_s = Program(), _blocks(run), run[0].site.epoch_s
    size_w = max(block.steps.size_w for block in blocks)
    energy, lacking = _add_energy(program, run, start_wh, worth, size_w)
    dispatches, one_way = [], _one_way(run[0])
    for block in blocks:
        share = block.steps.length_s / epoch_s
        dispatches.append(Dispatch(program, *block[:3], size_w, block.period, share))
        _add_batteries(dispatches[-1], energy[block.period], one_way)
        _add_choices(dispatches[-1], block.one_way)

    relaxed = least, x, price, _ = solve_cones(program)
    parts = [k.outcome(x, price) @ k.weight[:, 0] for k in dispatches]
    at_end = program.unknowns.cost[lacking] @ x[lacking]
    found = Outcome._make(np.sum(parts, axis=0) + at_end * np.array([1, 0, 0, 1]))
    _, lost, gap, turnover = found.proven(least.sum())
    gains = np.zeros(len(least))
    for dispatch in dispatches:
        np.add.at(gains, dispatch.part[:, 0], _gains_of_both_ways(dispatch, x, price, one_way))
    raised, open_gain = _searched(program, relaxed, gains, float(turnover))
    # The run's own dispatch is open to the program only as each merged step's mean.
    raised -= sum(part.trade_gain for part in run)
    return Outcome(least.sum() + raised, lost, gap + open_gain, turnover)


def _searched(
    program: Program, relaxed: Bound, gains: Floats, turnover: float
) -> tuple[float, float]:
    """By how much integers raise the bound, and how much of the periods' `gains` stays in doubt."""
    chosen = np.unique(program.unknowns.part[program.choices[:, 0]])
    if gains.sum() <= NOTABLE_GAIN * turnover or not 0 < len(program.choices) <= MOST_CHOICES:
        return 0.0, float(gains.sum())
    apart = np.flatnonzero(np.diff(chosen) > APART)
    groups = np.split(np.arange(len(gains)), (chosen[apart] + chosen[apart + 1] + 1) // 2)
    search, raised, doubt = Search(program, relaxed), 0.0, 0.0
    for periods in groups:
        gain = float(gains[periods].sum())
        is_notable = gain > NOTABLE_GAIN * turnover / len(groups)
        if is_notable and (found := search.among(periods, turnover / len(gains))):
            raised, gain = raised + max(found.least - relaxed.least[periods].sum(), 0), found.gap
        doubt += gain
    return raised, doubt


def _blocks(run: Sequence[Periods], *, may_fail: bool = False) -> list[_Block]:
    firsts = np.cumsum([0, *(len(part.stored_wh) for part in run)])
    blocks = []
    for grid in dict.fromkeys(part.grid for part in run):
        parts = [
            (part, first) for part, first in zip(run, firsts, strict=False) if part.grid is grid
        ]
        steps = Deliveries.joined([part.steps for part, _ in parts])
        counts = [len(part.period) for part, _ in parts]
        sites, starts = [part.site for part, _ in parts], np.cumsum([0, *counts])
        units = Units.of(
            sites, grid, steps, np.repeat(range(len(parts)), counts), may_fail=may_fail
        )
        period = np.concatenate([first + part.period for part, first in parts])
        one_way = np.concatenate([k.one_way + n for (k, _), n in zip(parts, starts, strict=False)])
        blocks.append(_Block(grid, steps, units, period, one_way))
    return blocks


def _with_idle_batteries(part: Periods) -> Deliveries:
    steps, others = part.steps, ~batteries(part.site)
    return dataclasses.replace(steps, low_w=steps.low_w * others, high_w=steps.high_w * others)


def _one_way(part: Periods) -> Floats:
    return np.sqrt([plate.battery.efficiency for plate in part.site.ders if plate.battery])


def _add_energy(
    program: Program, run: Sequence[Periods], start_wh: Floats | None, worth: Floats, size_w: float
) -> tuple[Indices, Indices]:
    """The sums that balance each period and battery, and what each lacks at the end.

    Energy counts from the start's.
    """
    site, storage, battery = run[0].site, run[0].grid.storage, batteries(run[0].site)
    assert storage
    size_wh, unit_wh = storage.storage_wh[battery], size_w * site.epoch_s / HOUR_S
    start_wh = size_wh * storage.soc[battery] if start_wh is None else start_wh
    # Limits far beyond a large battery's reach would only cost the bound its digits.
    most_w = np.max([np.maximum(k.steps.high_w, -k.steps.low_w).max(axis=0) for k in run], axis=0)
    reach_wh = 2 * most_w[battery] / _one_way(run[0]) * len(run) * site.epoch_s / HOUR_S
    low_wh = np.maximum(_floors_wh(run) - ROUNDING * size_wh - start_wh, -reach_wh)
    high_wh = np.minimum(size_wh * (1 + ROUNDING) - start_wh, reach_wh)
    period, last = np.arange(len(low_wh))[:, None], len(low_wh) - 1
    stored = program.add_unknowns(period, low_wh / unit_wh, high_wh / unit_wh)
    balance = program.add_sums(period, np.zeros(stored.shape), is_equality=True)
    program.add_terms(balance, stored, 1.0)
    program.add_terms(balance[1:], stored[:-1], -1.0)

    left = (run[-1].stored_wh[-1] - start_wh) / unit_wh
    lacking = program.add_unknowns(
        last, 0.0, left - low_wh[-1] / unit_wh + ROUNDING, worth * size_w
    )
    at_end = program.add_sums(last, -left, is_equality=False)
    program.add_terms(at_end, np.array([stored[-1], lacking]), -1.0)
    return balance, lacking


def _floors_wh(run: Sequence[Periods]) -> Floats:
    """By period: the reserve, or what the run held; and nothing in and soon after a shortage."""
    site, grid, battery = run[0].site, run[0].grid, batteries(run[0].site)
    assert grid.storage
    reserve_wh = grid.storage.storage_wh[battery] * [
        k.battery.reserve for k in site.ders if k.battery
    ]
    refill_s = REFILL * HOUR_S * reserve_wh / np.maximum(grid.storage.charge_w[battery], 1e-9)
    floors_wh, since_s = [], np.full(len(reserve_wh), np.inf)
    for part in run:
        is_open = grid.gives_reserve & (part.is_short | (part.stored_wh < reserve_wh).any(axis=0))
        since_s = np.where(is_open, 0, since_s + part.steps.length_s.sum())
        floors_wh.append(np.minimum(reserve_wh * (since_s > refill_s), part.stored_wh))
    return np.vstack(floors_wh)


def _add_batteries(dispatch: Dispatch, energy: Indices, one_way: Floats) -> None:
    giving, taking = dispatch.units.pairs(Kind.DISCHARGING, Kind.CHARGING)
    dispatch.program.add_terms(energy, dispatch.power[:, giving], dispatch.weight / one_way)
    dispatch.program.add_terms(energy, dispatch.power[:, taking], -dispatch.weight * one_way)


def _add_choices(dispatch: Dispatch, one_way: Indices) -> None:
    """A device that goes both ways in a step has to share the time between them."""
    program, units = dispatch.program, dispatch.units
    trade = units.pairs(Kind.IMPORTING, Kind.EXPORTING)
    first, second = np.hstack([units.pairs(Kind.DISCHARGING, Kind.CHARGING), trade])
    pays = np.tile(dispatch.may_waste[:, None], len(first))
    pays[:, len(first) - trade.shape[1] :] = units.cost[:, trade].sum(axis=1) < 0
    pays &= (units.high_w[:, first] > 0) & (units.high_w[:, second] > 0)
    shared = program.add_sums(dispatch.part[pays.nonzero()[0], 0], 1.0, is_equality=False)
    for side in (first, second):
        high = units.high_w[:, side][pays] / dispatch.size_w
        program.add_terms(shared, dispatch.power[:, side][pays], 1 / high)
    chosen = pays & np.isin(np.arange(len(pays)), one_way)[:, None]
    program.add_choices(dispatch.power[:, first][chosen], dispatch.power[:, second][chosen])


def _gains_of_both_ways(dispatch: Dispatch, x: Floats, price: Floats, one_way: Floats) -> Floats:
    """By step: what the solution earns by importing to export, and by turning energy into heat."""
    units, power_w = dispatch.units, dispatch.power_w(x)
    trade = units.pairs(Kind.IMPORTING, Kind.EXPORTING)
    cycle = units.pairs(Kind.DISCHARGING, Kind.CHARGING)
    traded = power_w[:, trade].min(axis=1) * np.maximum(-units.cost[:, trade].sum(axis=1), 0)
    burnt_w = power_w[:, cycle].min(axis=1) * (one_way**-2 - 1)
    burnt = burnt_w * np.maximum(-dispatch.bus_price(price)[:, units.bus[cycle[0]]], 0)
    gains: Floats = dispatch.weight[:, 0] * (traded.sum(axis=1) + burnt.sum(axis=1))
    return gains
