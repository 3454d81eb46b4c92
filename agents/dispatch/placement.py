"""Placing every unit's line by one estimate. Each agent does this for all, and keeps its own."""

from typing import NamedTuple

import numpy as np

from agents.dispatch.blocks import Ramp, Supply
from agents.dispatch.grid import EstimatedGrid
from agents.dispatch.operating_point import OperatingPoint, dispatched
from agents.dispatch.spacing import Straying
from powertalk.arrays import Floats
from powertalk.ladder import Ladder

#: As a share of the band's width: how clear of its voltage an empty or full block's line stays.
CLEARANCE = 0.02
#: The full clearance is for a block whose price differs from the marginal one by this share.
CLEAR_PRICE = 0.05
#: Errors in voltage are allowed for up to this many standard deviations.
DEVIATIONS = 2.5
#: An error in voltage that the idle window cannot take up lengthens a ramp by this many times it.
DOUBT_RAMP = 10
#: Lines age well if their later cost is under this share of the merit-order lines'. A narrow idle
#: window has no room for those, so any placed lines do better.
LATER_SHARE = 0.65


class Placement(NamedTuple):
    start_v: Floats
    ramp_v: Floats
    """By block, as is `start_v`."""
    power_w: Floats | None
    """By block, for the snapshot. None where no dispatch keeps that inside the band."""
    ages_well: bool
    """These lines still beat the merit-order lines once the loads are others."""

    def ramp(self, block: int) -> Ramp:
        return Ramp(float(self.start_v[block]), float(self.ramp_v[block]))


def place(ladder: Ladder, grid: EstimatedGrid, blocks: Supply) -> Placement:
    """The lines are spaced for loads that move, then pinned to be exact for loads that do not."""
    straying = Straying(ladder, grid, blocks)
    shift_v = straying.least()
    spaced = lines = blocks._replace(start_v=blocks.start_v + shift_v)
    point = dispatched(ladder, grid, spaced, straying.snapshot_level_v(shift_v))
    if point:
        lines = _pinned(ladder, grid, spaced, point)
    middle_shift_v = lines.start_v - blocks.start_v - (lines.ramp_v - blocks.ramp_v) / 2
    later, merit = straying.later_cost(middle_shift_v), straying.later_cost(0 * shift_v)
    is_narrow = ladder.site.training_idle_v != ladder.site.idle_v
    ages_well = is_narrow or later <= LATER_SHARE * merit
    power_w = blocks.low_w + point.share * blocks.width_w if point else None
    return Placement(lines.start_v, lines.ramp_v, power_w, ages_well)


def _pinned(ladder: Ladder, grid: EstimatedGrid, blocks: Supply, point: OperatingPoint) -> Supply:
    """The nearest lines that give each block its planned power at its planned voltage."""
    site, share, marginal = ladder.site, point.share, point.marginal
    seen_v = point.seen_v(blocks)
    doubt_v = _doubt_v(ladder, grid, point)[blocks.bus]
    with np.errstate(divide="ignore", invalid="ignore"):
        room_v = np.fmin((blocks.top_v - seen_v) / share, (seen_v - blocks.bottom_v) / (1 - share))
    ramp_v = np.minimum(blocks.ramp_v + DOUBT_RAMP * doubt_v * marginal, np.abs(room_v))
    ramp_v = np.maximum(ramp_v, blocks.least_ramp_v)

    price = blocks.price + share * blocks.rise
    apart = np.abs(price[:, None] - price[marginal]).min(axis=1, initial=np.inf)
    clear = np.minimum(apart / (CLEAR_PRICE * ladder.price_scale), 1.0)
    clear_v = clear * CLEARANCE * (site.max_v - site.min_v) + doubt_v
    start_v = np.select(
        [marginal, share > 0.5],
        [seen_v + share * ramp_v, np.maximum(blocks.start_v, seen_v + clear_v + ramp_v)],
        np.minimum(blocks.start_v, seen_v - clear_v),
    )
    start_v = np.minimum(np.maximum(start_v, blocks.bottom_v + ramp_v), blocks.top_v)
    return blocks._replace(
        start_v=np.where(blocks.free, start_v, blocks.start_v),
        ramp_v=np.where(blocks.free, ramp_v, blocks.ramp_v),
    )


def _doubt_v(ladder: Ladder, grid: EstimatedGrid, point: OperatingPoint) -> Floats:
    """By bus: the error against the backup's voltage that its idle window cannot take up."""
    if ladder.site.backup_bus is None:
        return np.zeros(grid.buses)
    low_v, high_v = ladder.window_v
    error_v = DEVIATIONS * grid.level_std_v(point.voltage_v)
    return np.maximum(error_v - (high_v - low_v) / 2, 0.0)
