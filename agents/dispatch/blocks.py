"""The supply curve that an agent sees: every unit as a block of power with a price and a line."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from agents.dispatch.grid import EstimatedGrid
from powertalk.arrays import Floats, Indices, Mask
from powertalk.battery_lines import BatteryLines
from powertalk.ladder import STEEPEST_RAMP, Ladder, Slice, least_ramp_v
from powertalk.merit_droop import generator_ramp
from powertalk.site import Nameplate

#: A block's marginal cost rises by at least this share over its range. Agents whose estimates
#: differ slightly then still agree on how units of one price share the load.
TIE_BREAK = 0.004
#: For the tie-break, a price counts as at least this share of the dearest.
LEAST_PRICE = 0.01
#: Lines keep this share of the band's width inside each edge, for the errors of the estimate.
BAND_MARGIN = 0.015
#: A battery this near to empty or full, as a share of its size, is not counted on.
SOC_MARGIN = 0.005
#: A placed line's ramp, as a share of its merit-order line's: it has no sensor offset to ride out.
STEEPER = 0.5
#: In place of a DER's number.
BACKUP = -1


class Ramp(NamedTuple):
    """A line on which power starts to rise at `start_v`, and has risen fully `ramp_v` below."""

    start_v: float
    ramp_v: float


class Block(NamedTuple):
    """Gives `low_w..low_w + width_w` as the marginal price goes from `price` to `price + rise`."""

    der: int
    bus: int
    low_w: float
    """Negative where a battery charges."""
    width_w: float
    price: float
    rise: float
    start_v: float
    ramp_v: float
    """With `start_v`, its merit-order line."""
    least_ramp_v: float
    top_v: float
    bottom_v: float
    """With `top_v`, the voltages between which its line must stay."""
    offset_v: float
    """What its sensor reads above the true voltage."""
    free: bool
    """Its agent will place its line. A silent unit stays on its merit-order line."""


class Supply(NamedTuple):
    """`Block`, by columns."""

    der: Indices
    bus: Indices
    low_w: Floats
    width_w: Floats
    price: Floats
    rise: Floats
    start_v: Floats
    ramp_v: Floats
    least_ramp_v: Floats
    top_v: Floats
    bottom_v: Floats
    offset_v: Floats
    free: Mask

    @classmethod
    def of(cls, blocks: list[Block]) -> "Supply":
        return cls(*map(np.array, zip(*blocks, strict=True)))

    @property
    def is_backup(self) -> Mask:
        backup: Mask = self.der == BACKUP
        return backup

    @property
    def is_silent(self) -> Mask:
        return ~(self.free | self.is_backup)

    @property
    def capacity_w(self) -> float:
        """What the DERs can give together; or take, where they can only take."""
        widths_w = self.width_w[~self.is_backup]
        return float(widths_w[self.low_w[~self.is_backup] == 0].sum() or widths_w.sum())


def tie_break(ladder: Ladder, price: float) -> float:
    return TIE_BREAK * max(abs(price), LEAST_PRICE * ladder.price_scale)


def safe_band_v(ladder: Ladder) -> tuple[float, float]:
    site = ladder.site
    margin_v = BAND_MARGIN * (site.max_v - site.min_v)
    return site.min_v + margin_v, site.max_v - margin_v


def battery_ramps(lines: BatteryLines) -> tuple[Ramp, Ramp]:
    """Discharging, then charging."""
    return (
        Ramp(lines.discharge_v, lines.discharge_ramp_v),
        Ramp(lines.charge_v + lines.charge_ramp_v, lines.charge_ramp_v),
    )


def supply_curve(
    ladder: Ladder, grid: EstimatedGrid, lines_at: Callable[[Nameplate, float], BatteryLines]
) -> list[Block]:
    """A block for each generator with a capacity, and up to two for each battery and the backup."""
    estimate, (bottom_v, top_v) = grid.estimate, safe_band_v(ladder)
    blocks = []
    for der, bus, capacity_w in _units(grid):
        plate = ladder.site.ders[der]
        start_v, ramp_v = (0.0, 0.0) if plate.battery else generator_ramp(ladder, plate, capacity_w)
        least_v, free = least_ramp_v(ladder.site, plate), plate.id not in estimate.silent
        if free and not plate.cost_quadratic:
            steep_v = max(STEEPER * ramp_v, least_v)
            start_v, ramp_v = start_v - (ramp_v - steep_v) / 2, steep_v
        block = Block(
            der,
            bus,
            0.0,
            capacity_w,
            plate.cost,
            max(2 * plate.cost_quadratic * capacity_w, tie_break(ladder, plate.cost)),
            start_v,
            ramp_v,
            least_v,
            top_v,
            # A steep quadratic cost leaves the rest of its capacity to the backup.
            -math.inf if start_v - ramp_v < ladder.site.min_v else bottom_v,
            estimate.offset_v.get(plate.id, 0.0),
            free,
        )
        if plate.battery:
            soc = estimate.soc.get(plate.id, 0.5)
            discharging, charging = _sides(ladder, block, lines_at(plate, soc))
            if soc > plate.battery.reserve + SOC_MARGIN:
                blocks.append(discharging)
            if soc < 1 - SOC_MARGIN:
                blocks.append(charging)
        else:
            blocks.append(block)
    if ladder.site.backup_bus is not None:
        blocks += _backup(ladder, grid, sum(block.width_w for block in blocks))
    return blocks


def _backup(ladder: Ladder, grid: EstimatedGrid, ders_w: float) -> tuple[Block, Block]:
    """Its source and its storage. Their size is not public, so they reach past any likely demand.

    Their prices lie past the tie-break, so that a DER of the same price comes first.
    """
    width_w = 1.1 * (float(np.abs(grid.demand_w).sum()) + ders_w)
    (low_v, high_v), ramp_v = ladder.window_v, STEEPEST_RAMP * ladder.site.rated_v
    buy, sell = ladder.import_price, ladder.export_price
    bought, sold = tie_break(ladder, buy), tie_break(ladder, sell)
    source = Block(
        der=BACKUP,
        bus=grid.backup_bus,
        low_w=0.0,
        width_w=width_w,
        price=buy + 2 * bought,
        rise=bought,
        start_v=low_v,
        ramp_v=ramp_v,
        least_ramp_v=ramp_v,
        top_v=math.inf,
        bottom_v=-math.inf,
        offset_v=0.0,
        free=False,
    )
    return source, source._replace(
        low_w=-width_w, price=sell - 2 * sold, rise=sold, start_v=high_v + ramp_v
    )


def _units(grid: EstimatedGrid) -> Iterator[tuple[int, int, float]]:
    """Each DER that has a capacity: its place in the plan, its bus, and that capacity."""
    estimate, silent = grid.estimate, []
    for der, plate in enumerate(grid.site.ders):
        capacity_w = estimate.capacity_w.get(plate.id)
        if plate.id in estimate.silent:
            if capacity_w is None or capacity_w > 0:
                silent.append((der, plate.bus))
        elif capacity_w and capacity_w > 0 and plate.bus in grid.number:
            yield der, grid.number[plate.bus], capacity_w
    # A silent DER on a bus that the map lacks is felt at the nearest bus that it has.
    unmapped = [der for der, bus in silent if bus not in grid.number]
    for bus, capacity_w in estimate.undispatched_w.items():
        owners = [der for der, own_bus in silent if own_bus == bus] or unmapped
        if capacity_w > 0:
            yield from ((der, grid.number[bus], capacity_w / len(owners)) for der in owners)


def _sides(ladder: Ladder, block: Block, lines: BatteryLines) -> tuple[Block, Block]:
    """A battery's discharging and its charging. The lines' places in their gaps set the prices."""

    def on(ramp: Ramp, gap: Slice) -> Block:
        least = tie_break(ladder, gap.cheap)
        price = max(gap.price(ramp.start_v), gap.cheap + 2 * least)
        rise = max(min(gap.price(ramp.start_v - ramp.ramp_v), gap.dear) - price, least)
        return block._replace(
            price=price, rise=rise, start_v=ramp.start_v, ramp_v=ramp.ramp_v, bottom_v=bottom_v
        )

    bottom_v = safe_band_v(ladder)[0]
    giving, taking = battery_ramps(lines)
    below_v, above_v = lines.split_v
    return (
        on(giving, lines.discharge_gap)._replace(top_v=below_v),
        on(taking, lines.charge_gap)._replace(low_w=-block.width_w, bottom_v=above_v),
    )
