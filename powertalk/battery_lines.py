"""Where a battery's two lines stand on the ladder.

A battery charges while a watt costs less than its *charge price*, and discharges while a watt is
worth more than its *discharge price*, `charge price / round-trip efficiency + wear`. Each price
picks a gap of the ladder. Charging takes the upper half of its gap and discharging the lower, and
in each half a fuller battery's line stands higher, which keeps equal batteries level.
"""

import math
from typing import NamedTuple

from powertalk.ladder import Ladder, Slice, least_ramp_v
from powertalk.signals import SetPoint
from powertalk.site import Battery, Nameplate

#: As shares of a gap's height: a line's ramp, and how far the line moves from empty to full.
RAMP, FLEET_TILT, LONE_TILT = 0.15, 0.3, 0.1
#: Among several batteries, each line keeps this many sensor errors from the middle of its gap.
GUARD = 1.5
#: Of the everyday range of prices, this share at each end is never a battery's own.
PRICE_MARGIN = 0.01


class BatteryLines(NamedTuple):
    discharge_v: float
    discharge_ramp_v: float
    discharge_gap: Slice
    charge_v: float
    charge_ramp_v: float
    charge_gap: Slice
    split_v: tuple[float, float]
    """However the lines move, discharging stays below the first and charging above the last."""

    @property
    def curve(self) -> SetPoint:
        return SetPoint.two_sided(
            SetPoint.droop(self.discharge_v, self.discharge_ramp_v),
            charging_line(self.charge_v, self.charge_ramp_v),
        )


def charging_line(reference_v: float, ramp_v: float) -> SetPoint:
    """No power at `reference_v`, and its capacity taken `ramp_v` above it."""
    return SetPoint("vsc", reference_v, 1 / ((reference_v + ramp_v) * ramp_v))


def battery_lines(
    ladder: Ladder, plate: Nameplate, soc: float, charge_price: float, split: float | None = None
) -> BatteryLines:
    """Where a site has several batteries, none charges above `split` and none discharges below it.

    Power flows only down the voltage, so no battery can then charge another.
    """
    discharge_price = charge_price / _sheet(plate).efficiency + plate.cost
    if discharge_price >= ladder.export_price:
        # What it gave to a load that is worth less than everyday supply would be missed later.
        spared = [price for price in ladder.load_prices if price < ladder.everyday[1]]
        discharge_price = max([discharge_price, *spared])
    tilt, guard_v = FLEET_TILT, GUARD * ladder.site.sensor_error_v(plate)
    if len(ladder.batteries) == 1:
        tilt, guard_v, split = LONE_TILT, 0.0, charge_price
    elif split is None:
        split = everyday_split(ladder)
    upper, lower = ladder.gap(min(charge_price, split)), ladder.gap(max(discharge_price, split))
    level, least_v = _usable_share(plate, soc), least_ramp_v(ladder.site, plate)
    below_v, above_v = (
        max(tilt * gap.height_v - guard_v, tilt * gap.height_v / 2) for gap in (lower, upper)
    )
    split_v = middle_v(ladder.gap(split))
    return BatteryLines(
        middle_v(lower) - guard_v - (1 - level) * below_v,
        max(RAMP * lower.height_v, least_v),
        lower,
        middle_v(upper) + guard_v + level * above_v,
        max(RAMP * upper.height_v, least_v),
        upper,
        (split_v - guard_v, split_v + guard_v),
    )


def last_resort_lines(
    ladder: Ladder, plate: Nameplate, soc: float, *, is_limited: bool
) -> BatteryLines:
    """It charges on all that the other supply can spare, and gives only what that lacks.

    A backup that `is_limited` gives its last watt at the band's edge, so the lines stand there.
    """
    lines, site = battery_lines(ladder, plate, soc, math.inf, math.inf), ladder.site
    ramp_v = least_ramp_v(site, plate)
    edge_v, guard_v = site.min_v + ramp_v, (lines.split_v[1] - lines.split_v[0]) / 2
    if not is_limited or site.load_values or edge_v >= lines.discharge_v:
        return lines
    return lines._replace(
        discharge_v=edge_v,
        discharge_ramp_v=ramp_v,
        charge_v=edge_v + 2 * guard_v,
        charge_ramp_v=ramp_v,
        split_v=(edge_v, edge_v + 2 * guard_v),
    )


def middle_v(gap: Slice) -> float:
    return gap.top_v - gap.height_v / 2


def everyday_split(ladder: Ladder) -> float:
    return sum(ladder.everyday) / 2


def price_by_charge(ladder: Ladder, plate: Nameplate, soc: float) -> float:
    """The charge price of DC bus signalling, which knows the state of charge and no future.

    It runs from just above what a surplus is worth, when full, to just below the price at which
    discharging would no longer beat the dearest supply, when empty.
    """
    cheap, dear = ladder.everyday
    margin = PRICE_MARGIN * (dear - cheap)
    full = math.nextafter(cheap + margin, math.inf)
    empty = max((dear - margin - plate.cost) * _sheet(plate).efficiency, full)
    return empty + (full - empty) * _usable_share(plate, soc)


def _usable_share(plate: Nameplate, soc: float) -> float:
    reserve = _sheet(plate).reserve
    return min(max((soc - reserve) / (1 - reserve), 0.0), 1.0) if reserve < 1 else 0.0


def _sheet(plate: Nameplate) -> Battery:
    return plate.battery or Battery()
