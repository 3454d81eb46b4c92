"""Telling when the backup runs in training. Its power is unknown, and it drowns the wiggles."""

import numpy as np

from agents.auto.hearing.receiver import Hearing
from agents.auto.learning.memory import GridMemory
from agents.auto.learning.unseen import LONGEST_SPUR
from agents.auto.talking_curve import plain_share
from agents.estimate import DEMAND_TOLERANCE, Estimate
from powertalk.causes import Cause
from powertalk.plan import Plan
from powertalk.site import Site

#: The gains sum to the share of the grid's droop that wiggles. Below the first sum something else
#: holds the voltage, whoever is silent; below the second, when no DER is silent.
DROWNED, MUFFLED = 0.2, 0.85
#: Resistive loads muffle the gains too, but by no more than those of this many capacities.
MOST_LOAD = 1.8
#: A bus with no DER may lie this share of the band's width beyond those with one.
UNSEEN_BUS = 0.1
#: It lies lower by at most what all demand would drop on a spur, or to the middle of the longest
#: line. While no line is known, that is taken as this many times what plain droop sags.
UNKNOWN_DROP = 1.4


def beyond(site: Site, own: int, voltage_v: float, idle_v: tuple[float, float]) -> bool:
    """Whether the backup would run at this reading, as far as own sensor can tell."""
    doubt_v = 2 * site.sensor_error_v(site.ders[own])
    return site.backup_bus is not None and not idle_v[0] + doubt_v < voltage_v < idle_v[1] - doubt_v


def near_threshold(site: Site, voltage_v: float) -> bool:
    """Whether a backup on a nearby bus might run in training. Loads pull buses down, not up."""
    reach_v, (low_v, high_v) = UNSEEN_BUS * (site.max_v - site.min_v), site.training_idle_v
    near = voltage_v < low_v + reach_v or voltage_v > high_v - reach_v / 2
    return near and site.backup_bus is not None


def may_run_unseen(plan: Plan, own: int, known: GridMemory | None, rest_v: float) -> bool:
    """Whether the backup may run at the snapshot, on a bus from which no voltage is sent.

    Only the gains would then show it, so the talking curves must not make it stop.
    """
    site, share = plan.site, plain_share(plan, rest_v)
    there = np.array([der.bus == site.backup_bus for der in site.ders])
    last = known and known.hearings[-1]
    if site.backup_bus is None or (there & (last.heard if last else True)).any():
        return False
    drop_v = UNKNOWN_DROP * share * plan.droop_v
    if known and last and len(known.lines.log_s):
        demand_w = share * last.capacity_w.sum()
        line_ohm = np.exp(-known.lines.log_s)
        depth_ohm = max(LONGEST_SPUR * np.median(line_ohm), line_ohm.max() / 4)
        drop_v = demand_w / site.rated_v * depth_ohm
        # It may hang on the lowest bus, and one converter's curve would lift that too.
        voltage_v, std_v = last.voltage_v
        drop_v += (voltage_v[own] - voltage_v[std_v < UNSEEN_BUS * plan.droop_v]).max(initial=0)
    return bool(rest_v - drop_v < site.training_idle_v[0])


def backup_runs(plan: Plan, own: int, hearing: Hearing) -> Cause | None:
    """Why the wiggles are not the DERs' alone, if they are not."""
    site, (gain, gain_std) = plan.site, hearing.gain
    if site.backup_bus is None:
        return None
    wiggling = gain.sum() + 3 * float(np.linalg.norm(gain_std))
    silent = ~hearing.heard & (np.arange(len(gain)) != own)
    voltage_v, std_v = hearing.voltage_v
    known = std_v < UNSEEN_BUS * (site.max_v - site.min_v)
    near = any(near_threshold(site, volts) for volts in voltage_v[known])
    if wiggling < (DROWNED if silent.any() else MUFFLED):
        held = near or wiggling < DROWNED or site.idle_v != site.training_idle_v
        return Cause.BACKUP_SETS_VOLTAGE if held else Cause.WIGGLES_FAINT
    beside = known & np.array([der.bus == site.backup_bus for der in site.ders])
    witnesses = np.flatnonzero(beside if beside.any() else known)
    if len(witnesses) and beyond(site, own, voltage_v[witnesses].mean(), site.training_idle_v):
        return Cause.BACKUP_SETS_VOLTAGE if wiggling < MUFFLED else Cause.BACKUP_RUNNING
    if silent.any() or (beside.any() and not near):
        return None
    # One that runs in some slots blurs the gains, so near its threshold they get no benefit of the
    # doubt. Further from it, only a bus that sends no voltage can hide it.
    muffled = (gain.sum() if near else wiggling) < 1 - MOST_LOAD * plan.droop_v / site.rated_v
    return Cause.BACKUP_RUNNING if muffled else None


def may_hide_backup(plan: Plan, hearing: Hearing, estimate: Estimate) -> bool:
    """The droop of a running backup passes for that of a silent DER."""
    site, (voltage_v, std_v) = plan.site, hearing.voltage_v
    silent_w = sum(estimate.undispatched_w.values())
    heard_w = hearing.capacity_w.sum()
    if site.backup_bus is None or silent_w < DEMAND_TOLERANCE * heard_w:
        return False
    known = np.isfinite(std_v)
    beside = known & np.array([der.bus == site.backup_bus for der in site.ders])
    # One with a narrow window cannot stand back once it is needed, and then pulls the voltage
    # from the training's threshold towards its own, by its share of all droop.
    pull_v = (np.array(site.idle_v) - site.training_idle_v) * silent_w / (silent_w + heard_w)
    witnesses_v = voltage_v[beside if beside.any() else known]
    return any(near_threshold(site, volts - pull) for volts in witnesses_v for pull in pull_v)


def may_be_spent(site: Site, hearing: Hearing) -> bool:
    """Where loads give way the backup soon reaches its limit, and then muffles nothing.

    With no voltage from its own bus, what it gives would pass for less demand.
    """
    voltage_v, std_v = hearing.voltage_v
    known = std_v < UNSEEN_BUS * (site.max_v - site.min_v)
    if not site.load_values or (known & [der.bus == site.backup_bus for der in site.ders]).any():
        return False
    return any(near_threshold(site, volts) for volts in voltage_v[known])
