"""Merit-order droop (DC bus signalling): lines that need no training, only the public prices."""

import dataclasses

from powertalk.signals import SetPoint
from powertalk.site import Site

#: The rival's backup is idle over this share of each side of the band.
WINDOW_SHARE = 0.8
#: A unit starts this far down its price's slice, and is at full power this much further.
START, RAMP = 0.2, 0.4


def default_idle_v(rated_v: float, min_v: float, max_v: float) -> tuple[float, float]:
    """The backup's idle window where a scenario sets none, as `Site.idle_v`."""
    return rated_v - 0.4 * (rated_v - min_v), rated_v + 0.6 * (max_v - rated_v)


def rival_site(site: Site) -> Site:
    """The site with a backup window that suits merit-order droop."""
    return dataclasses.replace(
        site,
        source_v=site.rated_v - WINDOW_SHARE * (site.rated_v - site.min_v),
        storage_v=site.rated_v + WINDOW_SHARE * (site.max_v - site.rated_v),
    )


def merit_line(site: Site, der: int, soc: float | None = None) -> SetPoint:
    """Each price has a slice of the window in which the backup is idle, the cheapest on top."""
    low_v, high_v = site.idle_v
    prices = sorted({plate.cost for plate in site.ders})
    slice_v = (high_v - low_v) / len(prices)
    top_v = high_v - prices.index(site.ders[der].cost) * slice_v
    return SetPoint.droop(top_v - START * slice_v, RAMP * slice_v)
