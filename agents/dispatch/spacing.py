"""Where the lines should stand for all the loads that the epoch may bring.

Total demand is swept along the supply curve. In each *case* of the sweep some blocks are marginal
and set the level, and every other block should be empty or full. Its *excess* is how far its line
stands above the voltage that it would need for that. Loads also move between buses, which blurs
each excess by a known deviation. The expected cost of the power that strays is then

    sum over cases and blocks of  chance * |price difference| * W/V * softplus(wrong-way excess)

This is convex in the lines' shifts, so agents with nearly equal estimates find nearly equal lines.
"""

from typing import NamedTuple

import daqp
import numpy as np

from agents.dispatch.blocks import Block, Blocks, safe_band_v, tie_break
from agents.dispatch.grid import EstimatedGrid
from powertalk.arrays import Floats
from powertalk.ladder import Ladder
from powertalk.optimum import SOLVED
from powertalk.plan import Plan

#: Total demand is logistic about the snapshot, with a scale of this share of the capacity.
DEMAND_SPREAD = 0.08
#: With this chance it may be anywhere on the supply curve, as when a line is kept for long.
ANYWHERE = 0.15
#: The loads' moves between buses have a scale of this share of the capacity, over all buses.
LOAD_SPREAD = 0.06
#: Cases for each stretch of the supply curve.
CASES = 3
#: Shifting a line by the band's width counts as this share of the dearest price on all its power.
LOYALTY = 0.03
#: The chance that a silent converter is on plain droop, as a grid with no ladder leaves it.
PLAIN_CHANCE = 0.2
SAG = 1.0
#: Newton's method: its steps, each no longer than this share of the band's width.
STEPS, LONGEST_STEP = 6, 0.06


class Spacing(NamedTuple):
    start_v: Floats
    """Of each block's line."""
    level_v: float
    """At the snapshot's demand."""


class _Sweep(NamedTuple):
    """Each array has a row for each case, and all but the first two a column for each block."""

    chance: Floats
    total_w: Floats
    share: Floats
    """Of its width that the block gives."""
    lead: Floats
    """Its part in setting the level. A row sums to 1."""
    dearer: Floats
    """Its marginal cost less the case's."""


def spaced(plan: Plan, ladder: Ladder, grid: EstimatedGrid, units: list[Block]) -> Spacing:
    blocks = Blocks.of([*units, *_backup(ladder, grid, units)])
    capacity_w = sum(unit.width_w for unit in units if unit.low_w == 0) or units[0].width_w
    sweep = _sweep(ladder, blocks, float(grid.demand_w.sum()), capacity_w)
    straying = _Straying(plan, ladder, grid, blocks, sweep, capacity_w)

    band_v = ladder.site.max_v - ladder.site.min_v
    highest_v = np.where(blocks.free, blocks.top_v - blocks.start_v, 0.0)
    lowest_v = np.where(blocks.free, blocks.bottom_v + blocks.ramp_v - blocks.start_v, 0.0)
    lowest_v = np.minimum(lowest_v, highest_v)
    loyalty = LOYALTY * ladder.price_scale * blocks.width_w / band_v**2
    shift_v = np.clip(0.0, lowest_v, highest_v)
    for _ in range(STEPS):
        gradient, hessian = straying.derivatives(shift_v)
        hessian += np.diag(loyalty)
        scale = 1 / hessian.diagonal().max()
        step_v, _, outcome, _ = daqp.solve(
            hessian * scale,
            (gradient + loyalty * shift_v) * scale,
            np.zeros((0, len(shift_v))),
            np.minimum(highest_v - shift_v, LONGEST_STEP * band_v),
            np.maximum(lowest_v - shift_v, -LONGEST_STEP * band_v),
        )
        if outcome != SOLVED:
            break
        shift_v = shift_v + step_v
    level_v = np.interp(grid.demand_w.sum(), sweep.total_w, straying.level_v(shift_v))
    return Spacing((blocks.start_v + shift_v)[: len(units)], float(level_v))


def _backup(ladder: Ladder, grid: EstimatedGrid, units: list[Block]) -> list[Block]:
    """Its storage and its source, as blocks that reach past any likely demand."""
    if ladder.site.backup_bus is None:
        return []
    width_w = abs(float(grid.demand_w.sum())) + sum(unit.width_w for unit in units)
    (low_v, high_v), ramp_v = ladder.window_v, units[0].least_ramp_v
    source = Block(-1, grid.backup_bus, 0, width_w, 0, 0, low_v, ramp_v, ramp_v, 0, 0, 0, False)
    sell, buy = backup_prices(ladder)
    sold, bought = tie_break(ladder, sell), tie_break(ladder, buy)
    return [
        source._replace(price=buy, rise=bought),
        source._replace(low_w=-width_w, price=sell - sold, rise=sold, start_v=high_v + ramp_v),
    ]


def backup_prices(ladder: Ladder) -> tuple[float, float]:
    """Export and import, moved past the tie-break so that a DER of the same price comes first."""
    sell, buy = ladder.export_price, ladder.import_price
    return sell - tie_break(ladder, sell), buy + 2 * tie_break(ladder, buy)


def _sweep(ladder: Ladder, blocks: Blocks, demand_w: float, capacity_w: float) -> _Sweep:
    """The cases, dispatched by price alone."""

    def shares(price: Floats) -> Floats:
        return np.clip((price[:, None] - blocks.price) / blocks.rise, 0, 1)

    end = blocks.price + blocks.rise
    corners = np.unique([blocks.price, end])
    if ladder.site.backup_bus is not None:
        corners = corners[(blocks.price[-1] <= corners) & (corners <= end[-2])]
    edges = np.interp(
        np.arange((len(corners) - 1) * CASES + 1) / CASES, np.arange(len(corners)), corners
    )
    edges_w = shares(edges) @ blocks.width_w + blocks.low_w.sum()
    below = (1 + np.tanh((edges_w - demand_w) / (2 * DEMAND_SPREAD * capacity_w))) / 2
    own_w = shares(edges) @ (blocks.width_w * np.where(blocks.der < 0, 0.1, 1))
    chance = (1 - ANYWHERE) * np.diff(below) + ANYWHERE * np.diff(own_w) / np.ptp(own_w)

    price = (edges[1:] + edges[:-1]) / 2
    share = shares(price)
    lead = (share > 0) * (share < 1) * blocks.width_w / blocks.rise
    real = lead.any(axis=1)
    price, share, lead = price[real], share[real], lead[real]
    return _Sweep(
        chance[real],
        share @ blocks.width_w + blocks.low_w.sum(),
        share,
        lead / lead.sum(axis=1, keepdims=True),
        blocks.price + share * blocks.rise - price[:, None],
    )


class _Straying:
    """The expected cost of stray power, as a function of the lines' shifts."""

    def __init__(
        self,
        plan: Plan,
        ladder: Ladder,
        grid: EstimatedGrid,
        blocks: Blocks,
        sweep: _Sweep,
        capacity_w: float,
    ) -> None:
        site, per_w, self.lead = ladder.site, grid.volts_per_w, sweep.lead
        at = np.where((blocks.der < 0)[:, None], grid.anchor, np.eye(grid.buses)[blocks.bus])
        added_w = (sweep.total_w - grid.demand_w.sum())[:, None] / grid.buses
        # What the backup carries moves the buses as much, however much more it may come to carry.
        given_w = (blocks.low_w + sweep.share * blocks.width_w) @ at
        rise_v = (given_w - grid.demand_w - added_w) @ per_w
        self.asked_v = blocks.start_v - sweep.share * blocks.ramp_v - rise_v @ at.T
        self.asked_v -= blocks.offset_v

        felt = at @ per_w
        moved = (felt - felt.mean(axis=1, keepdims=True)) * LOAD_SPREAD * capacity_w
        own_v = np.where(blocks.der < 0, 0, blocks.least_ramp_v) * FLOOR
        blur_v = np.sqrt(
            self.lead @ _distances(moved @ moved.T / grid.buses)
            + own_v**2
            + (self.lead @ own_v**2)[:, None]
            + (FLOOR * 1e-3 * site.rated_v) ** 2
        )
        between = self.lead @ _distances(felt @ at.T)
        soft = blocks.ramp_v / blocks.width_w
        watts_per_v = 1 / (between + soft + (self.lead @ soft)[:, None])
        self.blur_v, chance = blur_v, sweep.chance[:, None]
        self.side = np.where(sweep.share <= 0, 1.0, -1.0)
        self.weight = chance * np.abs(sweep.dearer) * watts_per_v * (self.lead == 0)
        curvature = blocks.rise / blocks.width_w + 2 * ladder.price_scale * between / site.rated_v
        self.sharing = chance * curvature * watts_per_v**2 * (self.lead > 0)

        self.floor_v = safe_band_v(ladder)[0] - rise_v.min(axis=1)
        self.floor_blur_v = blur_v.max(axis=1)
        self.floor_weight = (
            SAG * sweep.chance * ladder.price_scale * capacity_w / (site.max_v - site.min_v)
        )

    def level_v(self, shift_v: Floats) -> Floats:
        level_v: Floats = (self.lead * (self.asked_v + shift_v)).sum(axis=1)
        return level_v

    def derivatives(self, shift_v: Floats) -> tuple[Floats, Floats]:
        level_v = self.level_v(shift_v)
        excess_v = self.asked_v + shift_v - level_v[:, None]
        wrong = _logistic(self.side * excess_v / self.blur_v)
        pull = self.weight * self.side * wrong + self.sharing * excess_v
        bend = self.weight * wrong * (1 - wrong) / self.blur_v + self.sharing
        sagging = _logistic((self.floor_v - level_v) / self.floor_blur_v)
        level_pull = pull.sum(axis=1) + self.floor_weight * sagging
        level_bend = (
            bend.sum(axis=1) + self.floor_weight * sagging * (1 - sagging) / self.floor_blur_v
        )
        cross = bend.T @ self.lead
        hessian = (
            np.diag(bend.sum(axis=0)) - cross - cross.T + (self.lead.T * level_bend) @ self.lead
        )
        return pull.sum(axis=0) - level_pull @ self.lead, hessian


FLOOR = 0.5


def _distances(inner: Floats) -> Floats:
    """Squared distances between all pairs, from their inner products."""
    own = inner.diagonal()
    return np.maximum(own[:, None] + own - 2 * inner, 0.0)


def _logistic(x: Floats) -> Floats:
    return (1 + np.tanh(x / 2)) / 2
