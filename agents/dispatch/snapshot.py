"""Making the least-cost dispatch of the snapshot an exact steady state of the lines."""

from typing import NamedTuple

import numpy as np

from agents.dispatch.blocks import Blocks, Ramp, safe_band_v
from agents.dispatch.grid import EstimatedGrid
from agents.dispatch.spacing import Spacing, backup_prices
from powertalk.arrays import Floats
from powertalk.ladder import Ladder
from powertalk.optimum import Offers, least_cost

#: A block within this share of a limit is at it.
AT_LIMIT = 1e-3
#: The level keeps this share of the idle window from each threshold, while the backup should rest.
WINDOW_MARGIN = 0.02
#: As a share of the band's width: how clear of its voltage an empty or full block's line stays.
CLEARANCE = 0.02
#: The full clearance is for a block whose price differs from the marginal one by this share.
CLEAR_PRICE = 0.05
#: Errors in voltage are allowed for up to this many standard deviations.
DEVIATIONS = 2.5
#: An error in voltage that the idle window cannot take up lengthens a ramp by this many times it.
DOUBT_RAMP = 10
#: The dispatch is solved again where a silent unit or the backup upsets it, this often at most.
ROUNDS = 3


class Snapshot(NamedTuple):
    share: Floats
    """Of its width that each block gives."""
    voltage_v: Floats
    """By bus."""
    importing: bool
    exporting: bool


def dispatched(
    ladder: Ladder, grid: EstimatedGrid, blocks: Blocks, spacing: Spacing
) -> Snapshot | None:
    """The least-cost dispatch that silent units' lines allow; None where none keeps the band."""
    least, most = np.zeros(len(blocks.bus)), np.ones(len(blocks.bus))
    level_v, snapshot = _within_window(ladder, spacing.level_v), None
    for _ in range(ROUNDS):
        snapshot = _solve(ladder, grid, blocks, least, most, level_v)
        if snapshot is None:
            return None
        snapshot = _levelled(ladder, grid, blocks, spacing, snapshot)
        level_v = float(grid.anchor @ snapshot.voltage_v)
        held = _held_by_silent(grid, blocks, snapshot)
        upset = np.abs(held - snapshot.share) > 0.02
        if not upset.any():
            break
        least, most = np.where(upset, held, least), np.where(upset, held, most)
    return snapshot


def _solve(
    ladder: Ladder, grid: EstimatedGrid, blocks: Blocks, least: Floats, most: Floats, level_v: float
) -> Snapshot | None:
    quadratic = blocks.rise / (2 * blocks.width_w)
    offers = Offers(
        blocks.bus,
        blocks.low_w + least * blocks.width_w,
        blocks.low_w + most * blocks.width_w,
        blocks.price - 2 * quadratic * blocks.low_w,
        quadratic,
    )
    if ladder.site.backup_bus is not None:
        sell, buy = backup_prices(ladder)
        offers = offers.with_backup(grid.backup_bus, np.inf, buy, -sell)
    best = least_cost(grid.network, grid.loads, offers, grid.anchor, safe_band_v(ladder), level_v)
    if not best.feasible:
        return None
    units = len(blocks.bus)
    share = (best.power_w[:units] - blocks.low_w) / blocks.width_w
    backup_w, idle_w = best.power_w[units:].sum(), AT_LIMIT * blocks.width_w.sum()
    return Snapshot(share, best.voltage_v, backup_w > idle_w, backup_w < -idle_w)


def _within_window(ladder: Ladder, level_v: float) -> float:
    if ladder.site.backup_bus is None:
        return level_v
    low_v, high_v = ladder.window_v
    margin_v = min(
        max(WINDOW_MARGIN * (high_v - low_v), 1e-3 * ladder.site.rated_v), (high_v - low_v) / 2
    )
    return min(max(level_v, low_v + margin_v), high_v - margin_v)


def _levelled(
    ladder: Ladder, grid: EstimatedGrid, blocks: Blocks, spacing: Spacing, snapshot: Snapshot
) -> Snapshot:
    """At the level that the backup holds, or else the one that moves the marginal lines least."""
    share, level_v = snapshot.share, float(grid.anchor @ snapshot.voltage_v)
    rise_v = snapshot.voltage_v - level_v
    if snapshot.importing or snapshot.exporting:
        return snapshot._replace(voltage_v=rise_v + ladder.window_v[int(snapshot.exporting)])
    seen_v = rise_v[blocks.bus] + blocks.offset_v
    giving, short = share > AT_LIMIT, share < 1 - AT_LIMIT
    marginal = giving & short
    if (marginal & ~blocks.free).any():
        marginal &= ~blocks.free
    if marginal.any():
        asked_v = spacing.start_v - share * blocks.ramp_v - seen_v
        level_v = float(
            np.average(asked_v[marginal], weights=(blocks.width_w / blocks.ramp_v)[marginal])
        )
    low_v, high_v = safe_band_v(ladder)
    tops_v = blocks.top_v - share * blocks.least_ramp_v - seen_v
    bottoms_v = blocks.bottom_v + (1 - share) * blocks.least_ramp_v - seen_v
    highest_v = tops_v[giving].min(initial=high_v - rise_v.max())
    lowest_v = bottoms_v[short].max(initial=low_v - rise_v.min())
    level_v = (
        float(np.median([level_v, lowest_v, highest_v]))
        if lowest_v < highest_v
        else (lowest_v + highest_v) / 2
    )
    return snapshot._replace(voltage_v=rise_v + _within_window(ladder, level_v))


def _held_by_silent(grid: EstimatedGrid, blocks: Blocks, snapshot: Snapshot) -> Floats:
    """The shares, with each silent unit's moved to where its own line meets the network's."""
    seen_v = snapshot.voltage_v[blocks.bus] + blocks.offset_v
    excess_v = blocks.start_v - snapshot.share * blocks.ramp_v - seen_v
    swing_v = blocks.ramp_v + grid.volts_per_w.diagonal()[blocks.bus] * blocks.width_w
    return np.where(blocks.free, snapshot.share, np.clip(snapshot.share + excess_v / swing_v, 0, 1))


def pinned(
    ladder: Ladder,
    grid: EstimatedGrid,
    blocks: Blocks,
    snapshot: Snapshot,
    own: int,
    start_v: float,
) -> Ramp:
    """The block's line nearest to `start_v` that gives its planned power at its planned voltage."""
    site, bus = ladder.site, int(blocks.bus[own])
    share, ramp_v = float(snapshot.share[own]), float(blocks.ramp_v[own])
    seen_v = float(snapshot.voltage_v[bus] + blocks.offset_v[own])
    above_v, below_v = blocks.top_v[own] - seen_v, seen_v - blocks.bottom_v[own]
    doubt_v = 0.0
    if site.backup_bus is not None:
        low_v, high_v = ladder.window_v
        doubt_v = max(
            DEVIATIONS * grid.level_std_v(bus, snapshot.voltage_v) - (high_v - low_v) / 2, 0
        )
    if AT_LIMIT < share < 1 - AT_LIMIT:
        ramp_v = min(ramp_v + DOUBT_RAMP * doubt_v, above_v / share, below_v / (1 - share))
        ramp_v = max(ramp_v, blocks.least_ramp_v[own])
        start_v = seen_v + share * ramp_v
    else:
        marginal = (snapshot.share > AT_LIMIT) & (snapshot.share < 1 - AT_LIMIT)
        price = blocks.price + snapshot.share * blocks.rise
        apart = np.abs(price[marginal] - price[own]).min(initial=np.inf)
        clear = min(apart / (CLEAR_PRICE * ladder.price_scale), 1.0)
        clear_v = clear * CLEARANCE * (site.max_v - site.min_v) + doubt_v
        if share > 0.5:
            start_v = max(start_v, seen_v + clear_v + ramp_v)
        else:
            start_v = min(start_v, seen_v - clear_v)
        ramp_v = max(min(ramp_v, above_v if share > 0.5 else below_v), blocks.least_ramp_v[own])
    start_v = min(max(start_v, blocks.bottom_v[own] + ramp_v), blocks.top_v[own])
    return Ramp(float(start_v), float(ramp_v))
