"""The ladder: which voltages stand for which prices. It is made from public facts alone.

From the top of the band down it has three zones:

    above the idle window   prices below what export earns: such a unit runs while the site exports
    the idle window         prices from the export price to the import price
    below the idle window   prices above the import price: such a unit waits for the backup

Each price of a generator has a rung, and so has each load that is worth less than some supply. The
prices between two rungs have a gap, which has a height only where something uses it: batteries,
whose price moves, or quadratic costs. Loads that are worth more stand below it, in `shortage`.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from powertalk.site import Nameplate, Site

#: With no backup, the window spans this share of each side of the band.
ISLAND_SHARE = 0.9
#: An outer zone takes this share of the room between the window and the band's edge. The rest is
#: for the backup's own droop and for the lines' drop.
OUTER_SHARE = 0.6
#: Where loads give way, the backup's droop takes the first share of the room below the window, and
#: the lower zone the second. The rest is for a shortage.
BACKUP_SHARE, CROWDED_SHARE = 0.1, 0.25
#: A load worth under this share of the most valuable is never worth a battery's last energy.
LEAST_WORTH = 0.01
#: In rungs, the least height of a gap that batteries use, and what their everyday gaps share.
BATTERY_GAP, EVERYDAY_GAPS = 1.5, 4.0
#: In rungs for each price: the height that quadratic costs spread over.
QUADRATIC_GAPS = 2.0
#: Where nothing public bounds a marginal cost, it is taken to rise by this many dearest prices.
UNKNOWN_RISE = 2.0
#: As a share of rated voltage: the shortest ramp. It is four set-point steps of a bench supply.
STEEPEST_RAMP = 1e-3


class Slice(NamedTuple):
    """The voltages for the prices from `cheap` to `dear`. On a rung the two are equal."""

    cheap: float
    dear: float
    top_v: float
    height_v: float

    def price(self, voltage_v: float) -> float:
        return self.cheap + (self.dear - self.cheap) * (self.top_v - voltage_v) / self.height_v


class Ladder:
    """For one epoch's prices: give it `site.at(epoch)`."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.generators = [plate for plate in site.ders if not plate.battery]
        self.batteries = [plate for plate in site.ders if plate.battery]
        self.prices = sorted({plate.cost for plate in self.generators})
        if site.backup_bus is None:
            self.export_price, self.import_price = -math.inf, math.inf
            low_v, high_v = share_of_band(site, ISLAND_SHARE, ISLAND_SHARE)
            self.window_v = site.idle_v[0] if site.load_values else low_v, high_v
        else:
            self.import_price = site.backup_cost
            self.export_price = min(-site.export_cost, site.backup_cost)
            self.window_v = site.idle_v
        costs = [site.backup_cost, *(plate.cost for plate in site.ders)]
        self.price_scale = max(map(abs, costs)) or 1.0
        self.dearest_supply = self._dearest_supply()
        self.load_prices = [load_price(v) for v in site.load_values if v < self.dearest_supply]
        self.everyday = self._everyday_prices()
        self.rising = self._quadratic_prices()
        self.slices = list(self._slices())

    def has_rung(self, price: float) -> bool:
        return any(part.cheap == part.dear == price for part in self.slices)

    def rung(self, price: float) -> Slice:
        return next(part for part in self.slices if part.cheap == part.dear == price)

    def gap(self, price: float) -> Slice:
        """The gap that holds a price, or else the nearest. For a rung's price, the one below it."""
        gaps = [part for part in self.slices if part.cheap < part.dear]
        return next((gap for gap in gaps if price < gap.dear), gaps[-1])

    def voltage_v(self, price: float, *, ending: bool = False) -> float:
        """Where a rising marginal cost passes this price, or where one that is `ending` ends."""
        gap = self.gap(math.nextafter(price, -math.inf) if ending else price)
        share = (price - gap.cheap) / (gap.dear - gap.cheap)
        return gap.top_v - gap.height_v * min(max(share, 0.0), 1.0)

    def between_loads_v(self, price: float) -> tuple[float, float]:
        """The lowest and highest voltage for a unit of this price, if loads are to see it right."""
        if not self.site.load_values:
            return -math.inf, math.inf
        rungs = [self.rung(each) for each in self.load_prices]
        return (
            max([self.bottom_v, *(rung.top_v for rung in rungs if rung.cheap > price)]),
            min([math.inf, *(k.top_v - k.height_v for k in rungs if k.cheap <= price)]),
        )

    @property
    def bottom_v(self) -> float:
        """On a site whose loads give way, all supply is at full power by here."""
        spent_v = self.window_v[0] if self.site.backup_bus is None else backup_full_v(self.site)
        return min([spent_v, *(part.top_v - part.height_v for part in self.slices)])

    def _dearest_supply(self) -> float:
        """Where only batteries carry the night, it is a share of what they are kept for."""
        site = self.site
        prices = [
            plate.cost + 2 * plate.cost_quadratic * (plate.rating_w or 0) for plate in site.ders
        ]
        if site.backup_bus is not None:
            prices.append(self.import_price)
        elif self.batteries and not self._has_dear_generator:
            prices.append(LEAST_WORTH * site.top_value)
        return max(prices, default=0.0)

    @property
    def _has_dear_generator(self) -> bool:
        """One that is hardly dearer than the cheapest is no reason to empty a battery."""
        cheap = min(self.prices, default=0.0)
        cycled = [cheap / p.battery.efficiency + p.cost for p in self.batteries if p.battery]
        return max(self.prices, default=cheap) > max(cycled, default=cheap)

    def _everyday_prices(self) -> tuple[float, float]:
        """What a watt is worth in a surplus and in a shortage: the range that batteries work in."""
        cheap = self.export_price if self.export_price > 0 else min(self.prices, default=0.0)
        if self.site.backup_bus is not None:
            return min(cheap, self.import_price), self.import_price
        if self._has_dear_generator:
            return cheap, max(self.prices)
        return cheap, self._beyond(max([cheap, *self.prices, *self.load_prices]))

    def _beyond(self, price: float) -> float:
        return price + UNKNOWN_RISE * self.price_scale

    def _quadratic_prices(self) -> tuple[float, float] | None:
        """The range of the rising marginal costs, as far as it lies in the window."""
        rising = [plate for plate in self.generators if plate.cost_quadratic]
        if not rising:
            return None
        unknown = UNKNOWN_RISE * (max(map(abs, self.prices)) or self.price_scale)
        ends = [
            plate.cost + 2 * plate.cost_quadratic * plate.rating_w
            if plate.rating_w
            else max(plate.cost, self.export_price) + unknown
            for plate in rising
        ]
        first = max(min(plate.cost for plate in rising), self.export_price)
        last = min(max(*ends, *self.prices), self.import_price)
        return (first, last) if first < last else None

    def _heights(self) -> dict[tuple[float, float], float]:
        """Of each rung and each gap that is in use, in rungs, by its range of prices."""
        heights = {
            (plate.cost, plate.cost): 1.0
            for plate in self.generators
            if not (plate.cost_quadratic and self.export_price <= plate.cost < self.import_price)
        }
        heights |= {(price, price): 1.0 for price in self.load_prices}
        rising, (cheap, dear) = self.rising, self.everyday
        trade = filter(math.isfinite, (self.export_price, self.import_price))
        offers = [*self.prices, *self.load_prices, *trade]
        lowest = 0.0 if self.export_price > 0 else cheap
        stored = (lowest, dear, self._beyond(max(offers, default=0.0))) if self.batteries else ()
        gaps = list(pairwise(sorted({*offers, *(rising or ()), *stored})))
        everyday = [(a, b) for a, b in gaps if cheap <= a and b <= dear]
        for a, b in gaps:
            height = 0.0
            if rising and rising[0] <= a and b <= rising[1]:
                height = QUADRATIC_GAPS * len(self.prices) * (b - a) / (rising[1] - rising[0])
            elif rising and rising[1] <= a and b <= self.import_price:
                height = 1.0
            if stored and a >= lowest:
                shared = EVERYDAY_GAPS / len(everyday) if (a, b) in everyday else 0.0
                height = max(height, BATTERY_GAP, shared)
            if height:
                heights[a, b] = height
        return heights

    def _slices(self) -> Iterator[Slice]:
        site, (low_v, high_v), heights = self.site, self.window_v, self._heights()
        above = {p for p in heights if p[0] < self.export_price}
        below = {p for p in heights if p[1] > self.import_price}
        above_v, below_v = OUTER_SHARE * (site.max_v - high_v), OUTER_SHARE * (low_v - site.min_v)
        below_top_v = site.min_v + below_v
        if site.load_values:
            below_top_v, below_v = backup_full_v(site), CROWDED_SHARE * (low_v - site.min_v)
        for zone, top_v, zone_v in (
            (above, site.max_v, above_v),
            (heights.keys() - above - below, high_v, high_v - low_v),
            (below, below_top_v, below_v),
        ):
            rungs = sum(heights[prices] for prices in sorted(zone))
            for prices in sorted(zone):
                height_v = zone_v * heights[prices] / rungs
                yield Slice(*prices, top_v, height_v)
                top_v -= height_v


def load_price(value: float) -> float:
    """A load runs on supply that costs just what it is worth."""
    return math.nextafter(value, math.inf)


def backup_full_v(site: Site) -> float:
    """Where the backup gives all that it can. It has to before any load gives way."""
    low_v = site.idle_v[0]
    return low_v - BACKUP_SHARE * (low_v - site.min_v) if site.load_values else site.min_v


def share_of_band(site: Site, below: float, above: float) -> tuple[float, float]:
    """The voltages at these shares of the way from rated voltage to the band's edges."""
    rated_v = site.rated_v
    return rated_v - below * (rated_v - site.min_v), rated_v + above * (site.max_v - rated_v)


def least_ramp_v(site: Site, plate: Nameplate) -> float:
    """What the converter allows, and no less than leaves its power to a sensor's error."""
    return max(STEEPEST_RAMP * site.rated_v, site.sensor_error_v(plate), plate.min_ramp_v)
