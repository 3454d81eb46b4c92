"""Below the ladder: where the loads stand that are worth more than any supply.

Each value has a step, the least valuable on top. As supply runs short the voltage falls down the
steps, and so sheds loads in order of value. Above each step there is room for a battery's curve.
A battery that holds the voltage there serves that load and those below it, and none above.
"""

import bisect
import math
from typing import NamedTuple

from powertalk.ladder import LEAST_WORTH, STEEPEST_RAMP, Ladder, least_ramp_v, load_price
from powertalk.site import Nameplate, Site

#: A load's threshold takes this share of its rung or step, in the middle.
LOAD_RAMP = 0.2
#: A battery's curve keeps this many errors of its sensor from a load's threshold.
CLEARANCE = 1.5
#: The steps spread over this share of the room above the band's edge, or further if they must.
ROOM_SHARE = 0.5
#: Steps are further apart by this share of the drop along the lines, which blurs them.
SAG_SHARE = 0.25
#: Of rated voltage: how much lower the most valuable load holds on, as it has none to make way for.
LAST_STAND = 0.05


class Threshold(NamedTuple):
    """A dimmable load goes from nothing at `off_v` to full power at `on_v`.

    A switched one drops out below the first, and may return above the second.
    """

    off_v: float
    on_v: float


class Shortage:
    """For one epoch's prices."""

    def __init__(self, ladder: Ladder) -> None:
        self.ladder, site = ladder, ladder.site
        self.values = [value for value in site.load_values if value >= ladder.dearest_supply]
        self._least_v = STEEPEST_RAMP * site.rated_v
        self._battery_v = max(
            (
                least_ramp_v(site, k) + 2 * CLEARANCE * site.sensor_error_v(k)
                for k in ladder.batteries
            ),
            default=0.0,
        )
        self._top_v = ladder.bottom_v - site.sag_v
        room_v = ROOM_SHARE * (self._top_v - site.min_v) / max(len(self.values), 1)
        self._pitch_v = max(room_v, self._battery_v + 1.5 * self._least_v + SAG_SHARE * site.sag_v)

    def threshold(self, value: float, dimmable: bool) -> Threshold:
        if value in self.values:
            return self.last_threshold(value, dimmable)
        rung = self.ladder.rung(load_price(value))
        return self._about(rung.top_v - rung.height_v / 2, rung.height_v)

    def last_threshold(self, value: float, dimmable: bool) -> Threshold:
        """On its step, or on the first if the load has a rung of the ladder."""
        site = self.ladder.site
        off_v, on_v = self._about(self._above_step_v(value) - self._pitch_v / 2, self._pitch_v)
        is_last = site.own_load_value is None and value == site.top_value and not dimmable
        return Threshold(off_v - is_last * LAST_STAND * site.rated_v, on_v)

    def battery_ramp(self, plate: Nameplate, least_value: float) -> tuple[float, float]:
        """The start and the ramp of a curve that serves only the loads worth at least this."""
        ramp_v = least_ramp_v(self.ladder.site, plate)
        return self._above_step_v(least_value) + ramp_v / 2, ramp_v

    def _above_step_v(self, value: float) -> float:
        step = bisect.bisect_left(self.values, value)
        return self._top_v - self._battery_v / 2 - step * self._pitch_v

    def _about(self, middle_v: float, height_v: float) -> Threshold:
        half_v = max(LOAD_RAMP * height_v, self._least_v) / 2
        return Threshold(middle_v - half_v, middle_v + half_v)


def kept_share(site: Site, value: float) -> float:
    """The share of a battery's reserve that a load of this value leaves for more valuable ones.

    A kWh is worth keeping while the chance that the shortage outlasts the rest exceeds the ratio of
    the two values. If that chance falls exponentially, what is kept goes with that ratio's log.
    """
    if value >= site.top_value:
        return 0.0
    return math.log(max(value / site.top_value, LEAST_WORTH), LEAST_WORTH)
