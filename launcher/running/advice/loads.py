"""Where the loads that give way stand on the voltage, and whether that fits the band."""

from collections.abc import Iterable, Iterator, Sequence

from launcher.prepare.truths import Truths
from launcher.results.lost_load import LEAST_WH
from launcher.running.forecast import Forecast
from launcher.scenario.schema import Load
from launcher.scenario.wording import listed
from powertalk.ladder import Ladder
from powertalk.shortage import Shortage
from powertalk.site import Site

THRESHOLD_HEADINGS = ("load", "value", "kind", "off below V", "on above V", "line ohm")


def threshold_rows(truths: Truths, site: Site) -> list[list[str]]:
    """At the first epoch's prices, the most valuable first."""
    shortage, flexible = Shortage(Ladder(site.at(0))), truths.at(0).flexible
    if not flexible:
        return []
    loads = zip(truths.scenario.loads, flexible.line_ohm.tolist(), strict=True)
    return [
        [
            load.id,
            f"{load.value:g}",
            "dimmable" if load.dimmable else "switched",
            *(f"{volts:.2f}" for volts in shortage.threshold(load.value, load.dimmable)),
            f"{line_ohm:z.3g}" if round(line_ohm, 6) else "0",
        ]
        for load, line_ohm in sorted(loads, key=lambda pair: -pair[0].value)
    ]


def on_the_steps(loads: Sequence[Load], site: Site, epochs: Iterable[int]) -> Iterator[str]:
    """A warning if, at the prices of any of these epochs, a shortage would leave the band."""
    shortages = (Shortage(Ladder(site.at(epoch))) for epoch in epochs)
    # As if dimmable, since a switched load's last stand is below its step on purpose.
    steps_v = [k.threshold(value, True).off_v for k in shortages for value in k.values[-1:]]
    if steps_v and min(steps_v) < site.min_v:
        yield (
            f"warning: the steps of a shortage reach down to {min(steps_v):.2f} V, below the "
            f"band's {site.min_v:g} V, so the voltage may leave the band before enough load gives "
            "way. It takes fewer different values, thicker lines, or a lower grid.min_v."
        )
        return
    first = Shortage(Ladder(site.at(0)))
    if any(first.threshold(load.value, load.dimmable).off_v < site.min_v for load in loads):
        yield "The most valuable load holds on below the band, as it has none to make way for."


def on_shedding(forecasts: Sequence[Forecast]) -> Iterator[str]:
    """The loads that give way even with no fault."""
    shed = [
        (each.number, load)
        for each in forecasts
        for load, own in each.epoch["loads"].items()
        if own["shed_wh"] >= LEAST_WH
    ]
    if shed:
        epochs, loads = (list(dict.fromkeys(column)) for column in zip(*shed, strict=True))
        yield (
            f"Even with no fault, {listed(loads)} gave way in {len(epochs)} of the "
            f"{len(forecasts)} epochs tried, first in epoch {epochs[0]}: supply was short, or "
            "dearer than the load is worth."
        )
