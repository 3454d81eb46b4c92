"""The least-cost dispatch of the loads as they were heard, at a level that the lines can hold."""

from typing import NamedTuple

import numpy as np

from agents.dispatch.blocks import Blocks, safe_band_v
from agents.dispatch.grid import EstimatedGrid
from powertalk.arrays import Floats, Mask
from powertalk.ladder import STEEPEST_RAMP, Ladder
from powertalk.optimum import Offers, least_cost

#: A block within this share of a limit is at it.
AT_LIMIT = 1e-3
#: The level keeps this share of the idle window from each threshold, while the backup should rest.
WINDOW_MARGIN = 0.02
#: The dispatch is solved again where a silent unit's line misses its plan by the first share of
#: its capacity, this often at most.
UPSET, ROUNDS = 0.02, 3


class Snapshot(NamedTuple):
    share: Floats
    """Of its width that each block gives."""
    voltage_v: Floats
    """By bus."""

    @property
    def marginal(self) -> Mask:
        return (self.share > 0) & (self.share < 1)


def dispatched(
    ladder: Ladder, grid: EstimatedGrid, blocks: Blocks, level_v: float
) -> Snapshot | None:
    """The least-cost dispatch that silent units' lines allow; None where none keeps the band."""
    least, most = np.zeros(len(blocks.bus)), np.ones(len(blocks.bus))
    level_v, snapshot = _within_window(ladder, level_v), None
    for _ in range(ROUNDS):
        if (solved := _solve(ladder, grid, blocks, least, most, level_v)) is None:
            break
        snapshot = _levelled(ladder, grid, blocks, solved)
        level_v = float(grid.anchor @ snapshot.voltage_v)
        held = _held_by_silent(grid, blocks, snapshot)
        upset = np.abs(held - snapshot.share) > UPSET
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
    best = least_cost(grid.network, grid.loads, offers, grid.anchor, safe_band_v(ladder), level_v)
    if not best.feasible:
        return None
    share = (best.power_w - blocks.low_w) / blocks.width_w
    at_limit = np.abs(share - share.round()) < AT_LIMIT
    return Snapshot(np.where(at_limit, share.round(), share), best.voltage_v)


def _within_window(ladder: Ladder, level_v: float) -> float:
    if ladder.site.backup_bus is None:
        return level_v
    low_v, high_v = ladder.window_v
    margin_v = max(WINDOW_MARGIN * (high_v - low_v), STEEPEST_RAMP * ladder.site.rated_v)
    margin_v = min(margin_v, (high_v - low_v) / 2)
    return min(max(level_v, low_v + margin_v), high_v - margin_v)


def _levelled(ladder: Ladder, grid: EstimatedGrid, blocks: Blocks, snapshot: Snapshot) -> Snapshot:
    """At the level that the backup holds, or else the one that moves the marginal lines least."""
    share, marginal = snapshot.share, snapshot.marginal
    level_v = float(grid.anchor @ snapshot.voltage_v)
    rise_v = snapshot.voltage_v - level_v
    if (running := marginal & blocks.is_backup).any():
        exporting = bool(blocks.low_w[running][0] < 0)
        return Snapshot(share, rise_v + ladder.window_v[exporting])
    seen_v = rise_v[blocks.bus] + blocks.offset_v
    if (marginal & ~blocks.free).any():
        marginal &= ~blocks.free
    if marginal.any():
        asked_v = blocks.start_v - share * blocks.ramp_v - seen_v
        stiffness = (blocks.width_w / blocks.ramp_v)[marginal]
        level_v = float(asked_v[marginal] @ stiffness / stiffness.sum())

    low_v, high_v = safe_band_v(ladder)
    tops_v = blocks.top_v - share * blocks.least_ramp_v - seen_v
    bottoms_v = blocks.bottom_v + (1 - share) * blocks.least_ramp_v - seen_v
    highest_v = tops_v[share > 0].min(initial=high_v - rise_v.max())
    lowest_v = bottoms_v[share < 1].max(initial=low_v - rise_v.min())
    if lowest_v > highest_v:
        lowest_v = highest_v = (lowest_v + highest_v) / 2
    return Snapshot(share, rise_v + _within_window(ladder, min(max(level_v, lowest_v), highest_v)))


def _held_by_silent(grid: EstimatedGrid, blocks: Blocks, snapshot: Snapshot) -> Floats:
    """The shares, with each silent unit's moved to where its own line meets the network's."""
    silent, share = blocks.is_silent, snapshot.share
    if not silent.any():
        return share
    seen_v = snapshot.voltage_v[blocks.bus] + blocks.offset_v
    excess_v = blocks.start_v - share * blocks.ramp_v - seen_v
    swing_v = blocks.ramp_v + grid.volts_per_w.diagonal()[blocks.bus] * blocks.width_w
    return np.where(silent, np.clip(share + excess_v / swing_v, 0, 1), share)
