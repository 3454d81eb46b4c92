"""The supply curve: every unit as a block of power, with a price and a droop curve."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from agents.merit.curves import Ramp, battery_ramps
from powertalk.arrays import Floats, Indices, Mask
from powertalk.battery_lines import BatteryLines
from powertalk.ladder import Ladder, Slice, least_ramp_v
from powertalk.merit_droop import generator_ramp
from powertalk.site import Nameplate, Site

#: Prices that should not tie are parted by this share of themselves, or of the second share of the
#: dearest.
TIE_BREAK, LEAST_PRICE = 0.004, 0.01
#: Curves keep this share of the band's width inside each edge, for the errors of the estimate.
BAND_MARGIN = 0.015
#: A battery this near to empty or full, as a share of its size, is not counted on.
SOC_MARGIN = 0.005
#: A fitted curve has no sensor offset to ride out. A generator's ramp is this share of rated
#: voltage, and a battery's the second share of its merit-order ramp, as batteries have to share.
RAMP, BATTERY_RAMP = 1.5e-3, 0.5
#: The backup's size is not public. It is taken to give this many times the site's power by the
#: band's edge, and to go on for as many times as far.
BACKUP_SIZE = 4
#: In place of a DER's number.
BACKUP = -1


class Unit(NamedTuple):
    der: int
    capacity_w: float
    free: bool = True
    """Its curve will be fitted. A silent unit stays on its merit-order curve."""
    soc: float = 0.5


class Block(NamedTuple):
    """Gives `low_w..low_w + width_w` as the marginal price goes from `price` to `price + rise`."""

    der: int
    low_w: float
    """Negative where a battery charges."""
    width_w: float
    price: float
    rise: float
    start_v: float
    """Before any fit."""
    ramp_v: float
    place_v: float
    """Where it stands on the ladder."""
    free: bool = False
    top_v: float = math.inf
    bottom_v: float = -math.inf
    """With `top_v`, the voltages between which its curve must stay."""
    least_ramp_v: float = math.inf
    """To which a fit may shorten the ramp."""


class Supply(NamedTuple):
    """`Block`, by columns."""

    der: Indices
    low_w: Floats
    width_w: Floats
    price: Floats
    rise: Floats
    start_v: Floats
    ramp_v: Floats
    place_v: Floats
    free: Mask
    top_v: Floats
    bottom_v: Floats
    least_ramp_v: Floats

    @classmethod
    def of(
        cls,
        ladder: Ladder,
        units: Iterable[Unit],
        load_w: float,
        curves_at: Callable[[Nameplate, float], BatteryLines],
    ) -> "Supply":
        """A block for each generator, and up to two for each battery and the backup."""
        blocks = [block for unit in units for block in _blocks(ladder, unit, curves_at)]
        if ladder.site.backup_bus is not None:
            blocks += _backup(ladder, max(load_w, sum(block.width_w for block in blocks)))
        return cls(*map(np.array, zip(*blocks, strict=True)))

    @property
    def bends(self) -> Mask:
        """The blocks whose ramp is fitted too."""
        return self.least_ramp_v < self.ramp_v

    @property
    def shift_limits_v(self) -> tuple[Floats, Floats]:
        highest_v = np.where(self.free, self.top_v - self.start_v, 0)
        lowest_v = np.where(self.free, self.bottom_v + self.ramp_v - self.start_v, 0)
        shorter_v = (self.least_ramp_v - self.ramp_v)[self.bends]
        return np.append(np.fmin(lowest_v, highest_v), shorter_v), np.append(
            highest_v, 0 * shorter_v
        )

    def shifted(self, shift_v: Floats) -> tuple[Floats, Floats]:
        """Each block's start and ramp. The shifts of the starts come first."""
        ramp_v = self.ramp_v.copy()
        ramp_v[self.bends] += shift_v[len(ramp_v) :]
        return self.start_v + shift_v[: len(ramp_v)], ramp_v

    def own(self, der: int) -> dict[int, int]:
        """For each of a DER's curves that is fitted, the number of its block."""
        numbers = np.flatnonzero((self.der == der) & self.free).tolist()
        return {int(self.low_w[number] < 0): number for number in numbers}


def safe_band_v(site: Site, margins: float = 1) -> tuple[float, float]:
    margin_v = margins * BAND_MARGIN * (site.max_v - site.min_v)
    return site.min_v + margin_v, site.max_v - margin_v


def _blocks(
    ladder: Ladder, unit: Unit, curves_at: Callable[[Nameplate, float], BatteryLines]
) -> Iterator[Block]:
    site, (der, capacity_w, free, soc) = ladder.site, unit
    plate, (bottom_v, top_v) = site.ders[der], safe_band_v(site)

    def steepened(merit: Ramp, ramp_v: float) -> Ramp:
        ramp_v = max(min(ramp_v, merit.ramp_v), least_ramp_v(site, plate)) if free else merit.ramp_v
        return Ramp(merit.start_v - (merit.ramp_v - ramp_v) / 2, ramp_v)

    def side(low_w: float, merit: Ramp, gap: Slice, top_v: float, bottom_v: float) -> Block:
        """The place of a battery's curve in its gap sets the price."""
        least = _tie_break(ladder, gap.cheap)
        price = max(gap.price(merit.start_v), gap.cheap + 2 * least)
        rise = max(min(gap.price(merit.start_v - merit.ramp_v), gap.dear) - price, least)
        ramp = steepened(merit, BATTERY_RAMP * merit.ramp_v)
        lowest_v, highest_v = ladder.between_loads_v(gap.cheap)
        top_v, bottom_v = min(top_v, highest_v), max(bottom_v, lowest_v)
        return Block(der, low_w, capacity_w, price, rise, *ramp, gap.top_v, free, top_v, bottom_v)

    if plate.battery:
        curves = curves_at(plate, soc)
        (giving, taking), (below_v, above_v) = battery_ramps(curves), curves.split_v
        if soc > plate.battery.reserve + SOC_MARGIN:
            yield side(0.0, giving, curves.discharge_gap, below_v, bottom_v)
        if soc < 1 - SOC_MARGIN:
            yield side(-capacity_w, taking, curves.charge_gap, top_v, above_v)
        return
    merit = Ramp(*generator_ramp(ladder, plate, capacity_w))
    rise = 2 * plate.cost_quadratic * capacity_w
    ramp, least_v = steepened(merit, RAMP * site.rated_v), math.inf
    if rise and free:
        ramp, least_v = merit, max(least_ramp_v(site, plate), RAMP * site.rated_v)
        # A steep quadratic cost leaves the rest of its capacity to the backup.
        bottom_v = -math.inf if merit.start_v - merit.ramp_v < site.min_v else bottom_v
    if not rise:
        lowest_v, highest_v = ladder.between_loads_v(plate.cost)
        top_v, bottom_v = min(top_v, highest_v), max(bottom_v, lowest_v)
    # The curve of a quadratic cost moves a little with each estimate of its capacity.
    place_v, limits = plate.cost if rise else merit.start_v, (top_v, bottom_v, least_v)
    yield Block(der, 0.0, capacity_w, plate.cost, rise, *ramp, place_v, free, *limits)


def _backup(ladder: Ladder, site_w: float) -> tuple[Block, Block]:
    """Its source and its storage. A DER of the same price comes before either."""
    site, (low_v, high_v), width_w = ladder.site, ladder.window_v, BACKUP_SIZE**2 * site_w
    buy = ladder.import_price + _tie_break(ladder, ladder.import_price)
    sell = ladder.export_price - _tie_break(ladder, ladder.export_price)
    below_v, above_v = BACKUP_SIZE * (low_v - site.min_v), BACKUP_SIZE * (site.max_v - high_v)
    return (
        Block(BACKUP, 0.0, width_w, buy, 0.0, low_v, below_v, low_v),
        Block(BACKUP, -width_w, width_w, sell, 0.0, high_v + above_v, above_v, high_v),
    )


def _tie_break(ladder: Ladder, price: float) -> float:
    return TIE_BREAK * max(abs(price), LEAST_PRICE * ladder.price_scale)
