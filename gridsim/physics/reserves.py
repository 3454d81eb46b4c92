"""A battery's reserve, which its converter gives out in a shortage whatever its agent does.

As the reserve drains it passes *marks*. After the first the battery refills at any price, and at
each further one it stops serving the least valuable load that it still served.
"""

import math

import numpy as np

from gridsim.physics.converters import Converters
from powertalk.arrays import Floats, Mask
from powertalk.battery_lines import charging_line, last_resort_lines
from powertalk.ladder import Ladder
from powertalk.shortage import Shortage, kept_share
from powertalk.signals import SetPoint
from powertalk.site import Nameplate, Site

#: As shares of the reserve: the first mark, and how far above a mark a refill undoes it.
FIRST_MARK, HYSTERESIS = 0.995, 0.1


class Reserves:
    """Arrays have a row for each DER."""

    def __init__(self, site: Site, reserve_wh: Floats, stored_wh: Floats) -> None:
        shares = np.minimum([1, *(kept_share(site, v) for v in site.load_values), 0], FIRST_MARK)
        self._has_one = reserve_wh > 0
        self._down_wh = np.outer(reserve_wh, shares)
        self._up_wh = np.outer(reserve_wh, np.minimum(shares + HYSTERESIS, 1))
        self.passed = np.zeros(len(reserve_wh), dtype=np.intp)
        """How many marks."""
        self.follow(stored_wh)

    @property
    def remain(self) -> Mask:
        remain: Mask = self._has_one & (self.passed < self._down_wh.shape[1])
        return remain

    def follow(self, stored_wh: Floats) -> None:
        least = (stored_wh[:, None] <= self._down_wh).sum(axis=1)
        most = (stored_wh[:, None] < self._up_wh).sum(axis=1)
        self.passed = np.clip(self.passed, least, most) * self._has_one

    def next_marks_wh(self) -> tuple[Floats, Floats]:
        """Below and above."""
        ders = np.arange(len(self.passed))
        below_wh = self._down_wh[ders, np.minimum(self.passed, self._down_wh.shape[1] - 1)]
        return below_wh, np.where(self.passed > 0, self._up_wh[ders, self.passed - 1], math.inf)


class ReserveCurves:
    """At the prices of `site`. A battery that `refills` does not do so in training."""

    def __init__(self, site: Site, converters: Converters, is_limited: bool, refills: bool) -> None:
        self._ladder, self._converters = Ladder(site), converters
        self._is_limited, self._refills = is_limited, refills
        self._tables: dict[bytes, Floats] = {}

    def in_place_of(self, curves: Floats, reserves: Reserves, at_reserve: Mask) -> Floats:
        """`curves`, but for those of the batteries that have come down to their reserve."""
        converters, curves, own = self._converters, curves.copy(), self._table(reserves)
        for taking, giving in enumerate(converters.batteries, converters.ders):
            if not reserves.remain[giving] and not reserves.passed[giving]:
                continue
            is_two_sided = curves[2, :, taking] < 0
            # An agent that expects to run out in a training gives it no curve to discharge on.
            rows = at_reserve[giving] | (is_two_sided & (curves[1, :, giving] == 0))
            one_sided = rows & ~is_two_sided
            curves[:, one_sided, taking] = curves[:, one_sided, giving]
            curves[2:, one_sided, taking] = np.minimum(curves[2:, one_sided, taking], 0)
            # An agent may be the stricter of the two.
            is_lower = curves[0, :, giving] < own[0, 0, giving]
            rows &= ~(is_two_sided & is_lower & (curves[1, :, giving] > 0))
            curves[:, rows, giving] = own[..., giving]
            if self._refills and reserves.passed[giving]:
                curves[..., taking] = own[..., taking]
        return curves

    def _table(self, reserves: Reserves) -> Floats:
        if (key := reserves.passed.tobytes()) not in self._tables:
            settings = map(self._setting, self._ladder.site.ders, reserves.passed.tolist())
            self._tables[key] = self._converters.curves([list(settings)])
        return self._tables[key]

    def _setting(self, plate: Nameplate, passed: int) -> SetPoint:
        if not plate.battery:
            return SetPoint.off()
        lines = last_resort_lines(self._ladder, plate, 0.0, is_limited=self._is_limited)
        if not (values := self._ladder.site.load_values):
            return lines.curve
        least_value = [*values, math.inf][min(max(passed - 1, 0), len(values))]
        giving = SetPoint.droop(*Shortage(self._ladder).battery_ramp(plate, least_value))
        return SetPoint.two_sided(giving, charging_line(lines.charge_v, lines.charge_ramp_v))
