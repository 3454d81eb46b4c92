"""The droop curve about which a converter wiggles: plain droop, moved up or down.

All agents keep plain droop's slope, and the channel depends on nothing else, so each may move its
curve without telling the others. Operation is nearly optimal and the wiggle has no mean, so the
cheapest curve goes through the power and the voltage that operation left off at. If all take
theirs, the grid stands as it stood, whatever its lines and its sensors' errors.
"""

import math
from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats
from powertalk.auto_design import HEADROOM_SWINGS
from powertalk.plan import Plan
from powertalk.signals import Measurement, SetPoint

#: The others' wiggles and our own move our voltage by about this share of the amplitude.
DIP = 0.6
#: The others' wiggles seldom all oppose our own, which leaves this share of the headroom unused.
SLACK = 0.04
#: Loads pull buses below those of the DERs. This many amplitudes are left for that.
SAG_SWINGS = 2
#: Units that cannot go as low as they were lift the voltage. This many are left for that.
RISE_SWINGS = 1
#: Of the power that some units shed, the others are taken to leave at most this share unmet.
UNMET = 0.4
#: The first training goes this share of the way from plain droop to the merit order.
FIRST_LEAN = 0.5
#: A converter's headroom is taken up over so many trainings.
PROVING_TRAININGS = 3
#: A battery that was full or empty may not resume until its charge has moved by this share.
STILL_STOPPED = 0.002


def room_v(plan: Plan, rest_v: float) -> float:
    """How far inside the band a bus that rests at this voltage stays while all talk."""
    edge_v = min(rest_v - plan.site.min_v, plan.site.max_v - rest_v)
    return edge_v - DIP * plan.training.amplitude_v


def power_range(plan: Plan, der: int) -> tuple[float, float]:
    """In training, as shares of capacity. A battery is taken to charge as fast as it discharges."""
    plate = plan.site.ders[der]
    return (-1.0, 1.0) if plate.battery and not plate.power_range else plan.power_range(der)


def plain_share(plan: Plan, voltage_v: float, shift_v: float = 0.0) -> float:
    """The share of its capacity that plain droop, moved up by `shift_v`, asks at this voltage."""
    return plan.plain_droop.slope * (plan.reference_v + shift_v - voltage_v) * voltage_v


class Talked(NamedTuple):
    """Own bus in the last training in which its converter talked. NaN if there was none."""

    rest_v: float = math.nan
    sag_v: float = math.nan
    """How far the voltage then stood below the one that the talking curve was placed for."""
    clips: bool = False
    """The converter has stopped at nothing or at its capacity, though the plan lets it go on."""


class Aim(NamedTuple):
    """A point of the talking curve: this share of capacity at this voltage."""

    share: float
    voltage_v: float

    def curve(self, plan: Plan, own: int) -> SetPoint:
        reference_v = self.voltage_v + self.share / (plan.plain_droop.slope * self.voltage_v)
        return plan.plain_droop._replace(reference_v=as_played_v(plan, own, reference_v))


def talking_aim(
    plan: Plan, own: int, rest_v: float, opening: Measurement, last: Talked, heard_w: Floats
) -> Aim:
    """The point at which operation left off, as far as all converters can wiggle there.

    `heard_w` has each DER's capacity as it was last sent, or nothing.
    """
    if not (opening.epoch and opening.capacity_w):
        lean = _lean(plan, own, plain_share(plan, rest_v), opening.epoch)
        return resting_aim(plan, own, rest_v, opening, lean)
    share, (least, most) = plain_share(plan, rest_v), _comfort(plan, own, opening)
    operated = opening.voltage_v * opening.current_a / opening.capacity_w
    operated += _taken_up(plan, own, share, opening.epoch, heard_w)
    low_v, high_v = _quiet_v(plan)
    # Any higher, a silent converter on plain droop would be driven to its limit.
    highest_v = max(plan.reference_v - _common_comfort(plan)[0] * plan.droop_v, rest_v)
    lowest_v = min(low_v + SAG_SWINGS * plan.training.amplitude_v, rest_v)
    highest_v = min(highest_v, high_v - RISE_SWINGS * plan.training.amplitude_v)
    voltage_v = _within(opening.voltage_v, lowest_v, highest_v)
    # The backup may have helped in operation. No curve goes so low that it would have to now.
    needed = plain_share(plan, voltage_v, (low_v - rest_v) / UNMET)
    if plan.site.backup_bus is not None and opening.voltage_v > plan.site.idle_v[1]:
        # Or it may have taken power, and would then drown every training from here on.
        operated = min(operated, plain_share(plan, voltage_v, max(high_v - rest_v, 0) / UNMET))
    below, above = _unproven(plan, own, opening, last)
    wished = _within(max(operated, needed), min(least + below, share), max(most - above, share))
    wished = _within(wished, least, most)
    resting = _within(share, least, most)
    part = _safe_part(plan, most - resting, resting - least, rest_v, last)
    rest_v = min(rest_v, highest_v)
    return Aim(resting + part * (wished - resting), rest_v + part * (voltage_v - rest_v))


def _taken_up(plan: Plan, own: int, share: float, epoch: int, heard_w: Floats) -> float:
    """Own part of what units with no headroom hold back. Left alone, that falls on all alike.

    It goes by merit order, on a grid with no lines that is loaded as own bus is.
    """
    ders = plan.site.at(epoch).ders
    if not heard_w[own] or any(der.battery or der.cost_quadratic for der in ders):
        return 0.0
    costs, load_w = np.array([der.cost for der in ders]), share * heard_w.sum()
    cheaper, tied = costs < costs[own], costs == costs[own]

    def own_share(least: Floats, most: Floats) -> float:
        room_w = (most - least) * heard_w
        left_w = load_w - least @ heard_w - room_w @ cheaper
        part = _within(left_w / max(room_w @ tied, 1e-9), 0, 1)
        return float(least[own] + part * (most[own] - least[own]))

    limits = np.clip([_comfort(plan, der) for der in range(len(ders))], 0, 1)
    operated = own_share(np.zeros(len(ders)), np.ones(len(ders)))
    return max(own_share(*limits.T) - _within(operated, *limits[own]), 0.0)


def _unproven(plan: Plan, own: int, opening: Measurement, last: Talked) -> tuple[float, float]:
    """The headroom below nothing and above capacity that is not yet counted on.

    A converter may not have what the plan says. It is tried by degrees, so that little is clipped.
    """
    trainings = opening.epoch // getattr(plan.training, "train_every", 1)
    doubt = 1.0 if last.clips else _within(1 - (trainings - 1) / PROVING_TRAININGS, 0, 1)
    low, high = power_range(plan, own)
    below = 0.0 if opening.charge else max(-low, 0)
    return doubt * below, doubt * max(high - 1, 0)


def _safe_part(plan: Plan, above: float, below: float, rest_v: float, last: Talked) -> float:
    """How much of the way from the rest to its aim a unit goes, with this room to either side.

    What the aims leave of the load falls on all alike. A dead neighbour leaves as much as last
    time, and a load that jumped with the epoch as much as the rest's voltage has moved.
    """
    moves = np.nan_to_num([last.sag_v, last.rest_v - rest_v]) / plan.droop_v
    over, under = (max((sign * moves).clip(0).sum() - SLACK, 0) for sign in (1, -1))
    return float(1 / (1 + max(over / (above + SLACK), under / (below + SLACK))))


def resting_aim(plan: Plan, own: int, rest_v: float, opening: Measurement, lean: float = 0) -> Aim:
    """Plain droop's point with `lean` more share, moved no further than the wiggle needs."""
    site, amplitude_v = plan.site, plan.training.amplitude_v
    share, (low_v, high_v) = plain_share(plan, rest_v), _quiet_v(plan)
    # Were all to move alike, the voltage would move as far. Were one alone to, its power would.
    shift_v = _within(lean * plan.droop_v, low_v - rest_v, high_v - rest_v)
    least, most = _comfort(plan, own, opening)
    shift_v = _within(shift_v, (least - share) * plan.droop_v, (most - share) * plan.droop_v)
    # Headroom is not worth leaving the band for; but power beyond capacity is never owed.
    lowest_v = min(site.min_v + amplitude_v - rest_v, (1 - share) * plan.droop_v, 0.0)
    highest_v = max(high_v + amplitude_v / 2 - rest_v, -share * plan.droop_v, 0.0)
    return Aim(plain_share(plan, rest_v, _within(shift_v, lowest_v, highest_v)), rest_v)


def as_played_v(plan: Plan, der: int, reference_v: float) -> float:
    """The nearest reference that this converter can be set to."""
    step_v = plan.site.ders[der].hardware.set_point_step * plan.site.rated_v
    return round(reference_v / step_v) * step_v if step_v else reference_v


def _lean(plan: Plan, own: int, share: float, epoch: int) -> float:
    """With no operation to go on from, a change of share towards the merit order."""
    if any(der.battery for der in plan.site.ders):
        return 0.0
    least, most = _common_comfort(plan)
    below, above = max(share - least, 0.0), max(most - share, 0.0)
    # Were all capacities equal, the cheap units would take up just what the dear ones shed. Some
    # room is kept, as they are not.
    costs = np.array([der.cost for der in plan.site.at(epoch).ders])
    rank = ((costs < costs[:, None]).mean(axis=1) + (costs <= costs[:, None]).mean(axis=1)) / 2
    cheap = float(np.mean(rank < share))
    moved = FIRST_LEAN * min(above * cheap, below * (1 - cheap))
    return moved / cheap if rank[own] < share else -moved / (1 - cheap)


def _quiet_v(plan: Plan) -> tuple[float, float]:
    """The voltages about which a bus can wiggle, clear of the backup, loads and the band."""
    site, amplitude_v = plan.site, plan.training.amplitude_v
    low_v, high_v = site.training_idle_v if site.backup_bus else (site.min_v, site.max_v)
    if site.load_values:
        low_v = site.training_idle_v[0]
    return low_v + amplitude_v, high_v - amplitude_v


def _common_comfort(plan: Plan) -> tuple[float, float]:
    least, most = zip(*(_comfort(plan, der) for der in range(len(plan.site.ders))), strict=True)
    return max(least), min(most)


def _comfort(plan: Plan, der: int, opening: Measurement | None = None) -> tuple[float, float]:
    """The shares about which a converter can wiggle without meeting a limit."""
    low, high = power_range(plan, der)
    if opening and opening.charge and opening.capacity_w:
        room_wh = (1 - opening.charge.soc) * opening.charge.storage_wh
        low = max(low, -opening.charge.charge_w / opening.capacity_w)
        low = low if room_wh > needed_wh(plan, opening) else 0.0
    margin = min(HEADROOM_SWINGS * plan.training.amplitude_v / plan.droop_v, (high - low) / 2)
    return low + margin, high - margin


def needed_wh(plan: Plan, opening: Measurement) -> float:
    """The charge, or the room for it, that a battery needs to play this epoch's training."""
    assert opening.charge
    seconds = sum(plan.slot_lengths_s(opening.epoch)[: plan.training_slots(opening.epoch) + 1])
    return max(opening.capacity_w * seconds / 3600, STILL_STOPPED * opening.charge.storage_wh)


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
