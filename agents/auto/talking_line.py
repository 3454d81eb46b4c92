"""The droop line about which a converter wiggles: plain droop, moved up or down.

All agents keep plain droop's slope, and the channel depends on nothing else, so each may move its
line without telling the others. It does so to stay clear of its own limits and of the backup's
thresholds, and to stay near the power that it would give anyway.
"""

import numpy as np

from powertalk.auto_design import HEADROOM_SWINGS
from powertalk.plan import Plan
from powertalk.signals import Measurement, SetPoint

#: The others' wiggles and our own move our voltage by about this share of the amplitude.
DIP = 0.6


def room_v(plan: Plan, rest_v: float) -> float:
    """How far inside the band a bus that rests at this voltage stays while all talk."""
    edge_v = min(rest_v - plan.site.min_v, plan.site.max_v - rest_v)
    return edge_v - DIP * plan.training.amplitude_v


def power_range(plan: Plan, der: int) -> tuple[float, float]:
    """In training, as shares of capacity. A battery is taken to charge as fast as it discharges."""
    plate = plan.site.ders[der]
    return (-1.0, 1.0) if plate.battery and not plate.power_range else plan.power_range(der)


def plain_share(plan: Plan, voltage_v: float) -> float:
    """The share of its capacity that plain droop asks of a converter at this voltage."""
    return plan.plain_droop.slope * (plan.reference_v - voltage_v) * voltage_v


def talking_line(plan: Plan, own: int, rest_v: float, opening: Measurement) -> SetPoint:
    site, amplitude_v = plan.site, plan.training.amplitude_v
    share = plain_share(plan, rest_v)
    # Were all to move alike, the voltage would move as far. Were one alone to, its power would.
    shift_v = _wish(plan, own, share, opening) * plan.droop_v
    low_v, high_v = site.training_idle_v if site.backup_bus else (site.min_v, site.max_v)
    shift_v = _within(shift_v, low_v + amplitude_v - rest_v, high_v - amplitude_v - rest_v)
    least, most = _comfort(plan, own, opening)
    shift_v = _within(shift_v, (least - share) * plan.droop_v, (most - share) * plan.droop_v)
    # Headroom is not worth leaving the band for; but power beyond capacity is never owed.
    lowest_v = min(site.min_v + amplitude_v - rest_v, (1 - share) * plan.droop_v, 0.0)
    highest_v = max(high_v - amplitude_v / 2 - rest_v, -share * plan.droop_v, 0.0)
    reference_v = plan.reference_v + _within(shift_v, lowest_v, highest_v)
    return plan.plain_droop._replace(reference_v=as_played_v(plan, own, reference_v))


def as_played_v(plan: Plan, der: int, reference_v: float) -> float:
    """The nearest reference that this converter can be set to."""
    step_v = plan.site.ders[der].hardware.set_point_step * plan.site.rated_v
    return round(reference_v / step_v) * step_v if step_v else reference_v


def _wish(plan: Plan, own: int, share: float, opening: Measurement) -> float:
    """The change of share that this unit would like, as far as it leaves the others headroom."""
    ders = plan.site.ders
    comforts = [_comfort(plan, der) for der in range(len(ders))]
    below = max(share - max(least for least, _ in comforts), 0.0)
    above = max(min(most for _, most in comforts) - share, 0.0)
    if any(der.battery for der in ders):
        if not (ders[own].battery and opening.capacity_w):
            return 0.0
        # A battery goes on as it was; the wiggle itself has no mean, and so takes no energy.
        return _within(
            opening.voltage_v * opening.current_a / opening.capacity_w - share, -above, below
        )
    # Leaning towards the merit order makes the training cheaper. Were all capacities equal, the
    # cheap units would take up just what the dear ones shed; half the room is kept as they are not.
    costs = np.array([der.cost for der in plan.site.at(opening.epoch).ders])
    rank = ((costs < costs[:, None]).mean(axis=1) + (costs <= costs[:, None]).mean(axis=1)) / 2
    cheap = float(np.mean(rank < share))
    moved = min(above * cheap, below * (1 - cheap)) / 2
    return moved / cheap if rank[own] < share else -moved / (1 - cheap)


def _comfort(plan: Plan, der: int, opening: Measurement | None = None) -> tuple[float, float]:
    """The shares about which a converter can wiggle without meeting a limit."""
    low, high = power_range(plan, der)
    if opening and opening.charge and opening.capacity_w:
        room_wh = (1 - opening.charge.soc) * opening.charge.storage_wh
        low = max(low, -opening.charge.charge_w / opening.capacity_w)
        low = low if room_wh > training_wh(plan, opening) else 0.0
    margin = min(HEADROOM_SWINGS * plan.training.amplitude_v / plan.droop_v, (high - low) / 2)
    return low + margin, high - margin


def training_wh(plan: Plan, opening: Measurement) -> float:
    """The most energy that this epoch's training could move."""
    seconds = sum(plan.slot_lengths_s(opening.epoch)[: plan.training_slots(opening.epoch) + 1])
    return opening.capacity_w * seconds / 3600


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
