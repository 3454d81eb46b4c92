"""The least-cost dispatch of the loads as they were heard, at a level that the lines can hold."""

from typing import NamedTuple

import numpy as np

from agents.dispatch.blocks import Supply, safe_band_v
from agents.dispatch.grid import EstimatedGrid
from powertalk.arrays import Floats, Mask
from powertalk.ladder import STEEPEST_RAMP, Ladder
from powertalk.optimum import Offers, least_cost

#: A block within this share of a limit is at it.
AT_LIMIT = 1e-3
#: The solver stops after a step of this share. The next would be far below a set-point's step.
TOLERANCE = 2e-3
#: The level keeps this share of the idle window from each threshold, while the backup should rest.
WINDOW_MARGIN = 0.02
#: The dispatch is solved again where a silent unit's line misses its plan by the first share of
#: its capacity, this often at most.
UPSET, ROUNDS = 0.02, 2
#: Moving the level by the band's width is as bad as stray power of this share of the capacity.
MOVING = 0.2


class OperatingPoint(NamedTuple):
    share: Floats
    """Of its width that each block gives."""
    voltage_v: Floats
    """By bus."""

    @property
    def marginal(self) -> Mask:
        return (self.share > 0) & (self.share < 1)

    def seen_v(self, blocks: Supply) -> Floats:
        """What each block's sensor reads."""
        return self.voltage_v[blocks.bus] + blocks.offset_v

    def at_level(self, grid: EstimatedGrid, level_v: float) -> "OperatingPoint":
        return OperatingPoint(self.share, self.voltage_v + level_v - grid.anchor @ self.voltage_v)


def dispatched(
    ladder: Ladder, grid: EstimatedGrid, blocks: Supply, level_v: float
) -> OperatingPoint | None:
    """The least-cost dispatch that silent units' lines allow; None where none keeps the band."""
    least, most = np.zeros(len(blocks.bus)), np.ones(len(blocks.bus))
    point = _solve(ladder, grid, blocks, least, most, _within_window(ladder, level_v))
    if point is None:
        return None
    level_v = _best_level_v(ladder, grid, blocks, point)
    point = point.at_level(grid, level_v)
    for _ in range(ROUNDS if blocks.is_silent.any() else 0):
        held = _held_by_silent(grid, blocks, point, np.zeros(1))[0]
        if not (upset := np.abs(held - point.share) > UPSET).any():
            break
        least, most = np.where(upset, held, least), np.where(upset, held, most)
        if (again := _solve(ladder, grid, blocks, least, most, level_v)) is None:
            break
        point = again.at_level(grid, _backup_level_v(ladder, blocks, again) or level_v)
    return point


def _solve(
    ladder: Ladder, grid: EstimatedGrid, blocks: Supply, least: Floats, most: Floats, level_v: float
) -> OperatingPoint | None:
    quadratic = blocks.rise / (2 * blocks.width_w)
    offers = Offers(
        blocks.bus,
        blocks.low_w + least * blocks.width_w,
        blocks.low_w + most * blocks.width_w,
        blocks.price - 2 * quadratic * blocks.low_w,
        quadratic,
    )
    loads, band_v = grid.loads(level_v), safe_band_v(ladder)
    best = least_cost(grid.network, loads, offers, grid.anchor, band_v, level_v, TOLERANCE)
    if not best.feasible:
        return None
    share = (best.power_w - blocks.low_w) / blocks.width_w
    at_limit = np.abs(share - share.round()) < AT_LIMIT
    return OperatingPoint(np.where(at_limit, share.round(), share), best.voltage_v)


def _within_window(ladder: Ladder, level_v: float) -> float:
    if ladder.site.backup_bus is None:
        return level_v
    low_v, high_v = ladder.window_v
    margin_v = max(WINDOW_MARGIN * (high_v - low_v), STEEPEST_RAMP * ladder.site.rated_v)
    margin_v = min(margin_v, (high_v - low_v) / 2)
    return min(max(level_v, low_v + margin_v), high_v - margin_v)


def _backup_level_v(ladder: Ladder, blocks: Supply, point: OperatingPoint) -> float | None:
    """The threshold at which the backup holds its bus, if it runs."""
    running = point.marginal & blocks.is_backup
    return ladder.window_v[bool(blocks.low_w[running][0] < 0)] if running.any() else None


def _best_level_v(
    ladder: Ladder, grid: EstimatedGrid, blocks: Supply, point: OperatingPoint
) -> float:
    """The one that moves the marginal lines least, unless another suits silent units' lines."""
    if backup_v := _backup_level_v(ladder, blocks, point):
        return backup_v
    share, marginal, silent = point.share, point.marginal, blocks.is_silent
    solved_v = float(grid.anchor @ point.voltage_v)
    lifts_v = blocks.start_v - share * blocks.ramp_v - point.seen_v(blocks)
    stiffness = marginal * blocks.width_w / blocks.ramp_v
    lift_v = lifts_v @ stiffness / stiffness.sum() if marginal.any() else 0.0

    # A silent unit at a limit should be clear of its line, since its sensor's offset is unknown.
    clear_v = np.where(marginal, 0, 1 - 2 * share) * blocks.least_ramp_v
    low_v, high_v = (
        _within_window(ladder, solved_v + v) for v in _lift_range_v(ladder, blocks, point)
    )
    levels_v = np.clip(solved_v + np.append(lift_v, (lifts_v + clear_v)[silent]), low_v, high_v)
    if not silent.any():
        return float(levels_v[0])
    shifted = blocks._replace(start_v=blocks.start_v + clear_v)
    stray = np.abs(_held_by_silent(grid, shifted, point, levels_v - solved_v) - share)
    moved = np.abs(levels_v - solved_v - lift_v) / (ladder.site.max_v - ladder.site.min_v)
    return float(levels_v[np.argmin(stray @ blocks.width_w + MOVING * moved * blocks.capacity_w)])


def _lift_range_v(ladder: Ladder, blocks: Supply, point: OperatingPoint) -> tuple[float, float]:
    """How far all voltages may move together, with every bus and every placed line in the band."""
    (low_v, high_v), (share, voltage_v) = safe_band_v(ladder), point
    seen_v = point.seen_v(blocks)
    up_v = blocks.top_v - share * blocks.least_ramp_v - seen_v
    down_v = blocks.bottom_v + (1 - share) * blocks.least_ramp_v - seen_v
    most_v = up_v[blocks.free & (share > 0)].min(initial=high_v - voltage_v.max())
    least_v = down_v[blocks.free & (share < 1)].max(initial=low_v - voltage_v.min())
    middle_v = (least_v + most_v) / 2
    return min(least_v, middle_v), max(most_v, middle_v)


def _held_by_silent(
    grid: EstimatedGrid, blocks: Supply, point: OperatingPoint, lifts_v: Floats
) -> Floats:
    """For each lift of the level: the shares, with each silent unit's where its own line has it."""
    seen_v = point.seen_v(blocks) + lifts_v[:, None]
    excess_v = blocks.start_v - point.share * blocks.ramp_v - seen_v
    swing_v = blocks.ramp_v + grid.volts_per_w.diagonal()[blocks.bus] * blocks.width_w
    held: Floats = np.clip(point.share + blocks.is_silent * excess_v / swing_v, 0, 1)
    return held
