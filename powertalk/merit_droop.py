"""Merit-order droop (DC bus signalling): lines that need no training, only the public prices."""

import dataclasses
import math
from typing import NamedTuple

from powertalk.battery_lines import battery_lines, price_by_charge
from powertalk.ladder import Ladder, least_ramp_v, share_of_band
from powertalk.signals import SetPoint
from powertalk.site import Nameplate, Site

#: The default idle window, as shares of the band below and above rated voltage. Far loads sag
#: below an importing backup and far generators rise above an exporting one, so those sides leave
#: more of the band free.
DEFAULT_BELOW, DEFAULT_ABOVE, DEFAULT_ABOVE_EXPORTING = 0.45, 0.8, 0.45
#: The rival's backup is idle over these shares of the band below and above rated voltage, or over
#: the smaller share on a side where units have to run outside the window.
RIVAL_WINDOW, RIVAL_CROWDED_WINDOW = (0.8, 0.8), 0.5


class RungShares(NamedTuple):
    """A unit starts this far down its price's rung, and is at full power this much further."""

    start: float
    ramp: float
    clearance: float | None = None
    """In errors of its sensor: how much lower still it starts. With this, a ramp that has to be
    lengthened grows downwards alone. Both keep the top curve from feeding the backup."""


#: Mid-rung and gentle, as suits a converter that knows nothing.
CAUTIOUS = RungShares(0.2, 0.4)
#: The shares and the idle window that cost least over many sites, among those that leave the band
#: for no longer than the above: see benchmarks/merit_constants.py.
BEST, BEST_WINDOW = RungShares(0.0, 0.1, 1.0), (0.8, 0.95)


def default_idle_v(
    rated_v: float, min_v: float, max_v: float, exports: bool = False
) -> tuple[float, float]:
    """The idle window where a scenario sets none. A site `exports` if it has an export price."""
    below, above = DEFAULT_BELOW, DEFAULT_ABOVE_EXPORTING if exports else DEFAULT_ABOVE
    return rated_v - below * (rated_v - min_v), rated_v + above * (max_v - rated_v)


def rival_site(site: Site, window: tuple[float, float] = RIVAL_WINDOW) -> Site:
    """The site with an idle window that suits merit-order droop: its own, where that is wider."""
    generators = [plate for plate in site.ders if not plate.battery]
    costs = [cost for plate in generators for cost in plate.tariff or [plate.cost]]
    waiting = max(costs, default=-math.inf) > min(site.backup_tariff or [site.backup_cost])
    exporting = min(costs, default=math.inf) < max(site.export_tariff or [-site.export_cost])
    sides = zip(window, (waiting, exporting), strict=True)
    low_v, high_v = share_of_band(
        site, *(RIVAL_CROWDED_WINDOW if busy else share for share, busy in sides)
    )
    own_low_v, own_high_v = site.idle_v
    if site.load_values:
        # They need the room below it.
        low_v = own_low_v
    return dataclasses.replace(
        site, source_v=min(low_v, own_low_v), storage_v=max(high_v, own_high_v)
    )


def merit_line(
    site: Site, der: int, soc: float | None = None, capacity_w: float | None = None
) -> SetPoint:
    """A unit's merit-order line at the prices of `site.at(epoch)`. The cheapest stands on top.

    A battery's lines follow its state of charge; with none it gets only a line to discharge on.
    A quadratic cost needs the unit's capacity, for which its rating stands in.
    """
    return shaped_merit_line(CAUTIOUS, site, der, soc, capacity_w)


def best_merit_line(
    site: Site, der: int, soc: float | None = None, capacity_w: float | None = None
) -> SetPoint:
    """As `merit_line`, with a generator's curve where it costs least over many sites."""
    return shaped_merit_line(BEST, site, der, soc, capacity_w)


def shaped_merit_line(
    shares: RungShares, site: Site, der: int, soc: float | None, capacity_w: float | None
) -> SetPoint:
    ladder, plate = Ladder(site), site.ders[der]
    if not plate.battery:
        return droop_line(site, *generator_ramp(ladder, plate, capacity_w, shares))
    level = 0.5 if soc is None else soc
    lines = battery_lines(ladder, plate, level, price_by_charge(ladder, plate, level))
    return SetPoint.droop(lines.discharge_v, lines.discharge_ramp_v) if soc is None else lines.curve


def droop_line(site: Site, start_v: float, ramp_v: float) -> SetPoint:
    """`SetPoint.droop`, but a ramp that ends below the band has its slope at rated voltage."""
    if start_v - ramp_v >= site.min_v:
        return SetPoint.droop(start_v, ramp_v)
    return SetPoint("vsc", start_v, 1 / (site.rated_v * ramp_v))


def generator_ramp(
    ladder: Ladder, plate: Nameplate, capacity_w: float | None, shares: RungShares = CAUTIOUS
) -> tuple[float, float]:
    """The voltage at which it starts, and the further drop to full power."""
    size_w = capacity_w or plate.rating_w
    rise = 2 * plate.cost_quadratic * size_w if size_w else math.inf if plate.cost_quadratic else 0
    first, last = max(plate.cost, ladder.export_price), min(plate.cost + rise, ladder.import_price)
    if plate.cost_quadratic and ladder.rising and (first < last or not ladder.has_rung(plate.cost)):
        start_v, ramp_v = _rising_ramp(ladder, plate.cost, rise, first, last)
    else:
        rung = ladder.rung(plate.cost)
        start_v, ramp_v = rung.top_v - shares.start * rung.height_v, shares.ramp * rung.height_v
    wider_v = max(least_ramp_v(ladder.site, plate) - ramp_v, 0.0)
    if shares.clearance is None or plate.cost < ladder.export_price:
        return min(start_v + wider_v / 2, ladder.site.max_v), ramp_v + wider_v
    return start_v - shares.clearance * ladder.site.sensor_error_v(plate), ramp_v + wider_v


def _rising_ramp(
    ladder: Ladder, cost: float, rise: float, first: float, last: float
) -> tuple[float, float]:
    """Incremental-cost droop: it meets the ladder at the marginal costs `first` and `last`."""
    site = ladder.site
    first_v, last_v = ladder.voltage_v(first), ladder.voltage_v(last, ending=True)
    if math.isinf(rise) or not first < last:
        return first_v, max(first_v - last_v, 0.0)
    volts_per_price = (first_v - last_v) / (last - first)
    start_v = min(first_v + volts_per_price * (first - cost), site.max_v)
    full_v = last_v - volts_per_price * (cost + rise - last)
    return start_v, start_v - full_v
