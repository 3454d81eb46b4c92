"""Signs that the fit gave no estimate, or one that is not to be dispatched on."""

import math

import numpy as np

from agents.auto.backup import beyond, may_hide_backup, near_threshold
from agents.auto.checks.evidence import Evidence
from agents.auto.hearing.channel import AUDIBLE
from agents.auto.learning.unseen import (
    WORST_CASE,
    most_spur_loss_w,
    off_the_map_std_w,
    unseen_std_w,
)
from agents.auto.talking_curve import plain_share, power_range, room_v
from agents.estimate import DEMAND_TOLERANCE, allowed_error_w, imprecision
from powertalk.auto_training import PILOT
from powertalk.causes import Cause, Reason

#: Silence proves little if a DER of this share of the mean capacity could go unheard.
LARGEST_INAUDIBLE = 0.4
#: A silent converter may be pinned if plain droop asks it to come within this share of a limit.
NEAR_LIMIT = 0.05
#: Silent DERs matter once they have this share of the heard ones' capacity.
WEIGHTY = 0.1
#: An error in total demand that lasts may have this deviation, so that 5% is three of them.
LASTING_ERROR = 0.05 / 3
#: Much rests on unheard converters if they alone take this share of the error that is allowed.
MUCH = 1 / 3
#: Besides the pilots', so many of the level's values come before a sender has surely been heard.
EARLY = 2
#: Gains that sum to more than this leave no room for the droop of a silent DER.
ALL_HEARD = 0.9
#: Loads that move seldom spoil this share of a training's blocks.
MANY_BLOCKS = 0.2
#: Two sensors may differ by this many standard deviations.
SENSOR_ERRORS = 3


def misfit(seen: Evidence) -> Reason | None:
    fit = seen.lesson.fit
    if fit.passes:
        return None
    return Cause.MISFIT.reason(misfit=fit.misfit / fit.degrees_of_freedom)


def lines_changed(seen: Evidence) -> bool:
    return seen.lesson.from_scratch and seen.lesson.before is not None


def silent_pinned(seen: Evidence) -> Reason | None:
    """A silent converter that is off plain droop gives a power that passes for less load."""
    plan, fit = seen.turn.plan, seen.lesson.fit
    site, model = plan.site, fit.models[-1]
    rest_v = model.rated_v + fit.solutions[-1].response[:, -1]
    for der in set(np.flatnonzero(~model.hearing.heard).tolist()) - {seen.turn.own}:
        node, (low, high) = model.node_of_der[der], power_range(plan, der)
        for voltage_v in [rest_v[node]] if node >= 0 else [rest_v.min(), rest_v.max()]:
            share = plain_share(plan, voltage_v)
            if share > high - NEAR_LIMIT or share < low + NEAR_LIMIT < 0:
                return Cause.SILENT_SATURATED.reason(share=share)
            at_backup = site.ders[der].bus == site.backup_bus
            if room_v(plan, voltage_v) < NEAR_LIMIT * plan.droop_v or (
                at_backup and beyond(site, der, voltage_v, site.training_idle_v)
            ):
                return Cause.SILENT_HOLDING.reason()
            if _may_be_at_full_power(seen, der, voltage_v):
                return Cause.SILENT_SATURATED.reason(share=share)
    return None


def _may_be_at_full_power(seen: Evidence, der: int, voltage_v: float) -> bool:
    """Where loads give way, a silent DER that shows no droop need not have stopped.

    A load that returned may have pinned its talking curve, or its own sensor may show a shortage.
    """
    site, before = seen.turn.plan.site, seen.lesson.before
    if not site.load_values or seen.hearing.gain.mean.sum() <= ALL_HEARD:
        return False
    if before and before.hearings[-1].capacity_w[der] > WEIGHTY * seen.hearing.capacity_w.sum():
        return True
    error_v = math.hypot(*(site.sensor_error_v(site.ders[k]) for k in (der, seen.turn.own)))
    return voltage_v - SENSOR_ERRORS * error_v < site.training_idle_v[0]


def hides_backup(seen: Evidence) -> bool:
    plan, hearing = seen.turn.plan, seen.lesson.hearing
    if not seen.has_silent:
        return False
    # One that runs only in the wiggles' troughs spoils many blocks, and takes a little of the gain.
    lowest_v = np.fmin.reduce(seen.turn.log.voltage_v)
    clips = seen.blocks.spoiled.mean() > MANY_BLOCKS and near_threshold(plan.site, lowest_v)
    return bool(clips) or may_hide_backup(plan, hearing, seen.estimate)


def fading(seen: Evidence) -> Reason | None:
    """Far DERs may be silent only because the lines are long, with load unseen behind them."""
    if not seen.has_silent:
        return None
    fit = seen.lesson.fit
    model = fit.models[-1]
    inaudible_w = AUDIBLE * model.hearing.noise / (model.slope * _felt_ohm(seen))
    mean_w = np.exp(fit.unknowns[-1][model.layout.capacities]).mean()
    if 0 < inaudible_w < LARGEST_INAUDIBLE * mean_w:
        return None
    return Cause.CHANNEL_WEAK.reason(capacity_w=abs(inaudible_w))


def missed_commissioning(seen: Evidence) -> bool:
    """With every DER heard, total demand hardly depends on the lines. With one silent it does."""
    is_routine = not seen.turn.plan.is_commissioning(seen.turn.opening.epoch)
    return seen.has_silent and seen.lesson.from_scratch and is_routine


def silent_unplaced(seen: Evidence) -> bool:
    """What a silent converter gives follows from its voltage, and that from the lines."""
    fit, estimate = seen.lesson.fit, seen.estimate
    if seen.has_silent and (before := seen.lesson.before):
        # A bus that fell silent before its first sounding may hang on the wrong neighbour.
        buses = np.array(seen.turn.plan.site.nodes)[before.nodes]
        unsounded = buses[before.soundings[before.nodes] == 0]
        if sum(estimate.undispatched_w.get(bus, 0) for bus in unsounded) > allowed_error_w(
            estimate
        ):
            return True
    vague = [line.std_s >= line.conductance_s for line in estimate.lines]
    if not (seen.has_silent and vague and all(vague)):
        return False
    heard_w = np.exp(fit.unknowns[-1][fit.models[-1].layout.capacities]).sum()
    return bool(sum(estimate.undispatched_w.values()) > WEIGHTY * heard_w)


def miscalibrated(seen: Evidence) -> Reason | None:
    """Slope errors are the same in every epoch, so one bad draw would mislead for good."""
    fit = seen.lesson.fit
    model = fit.models[-1]
    shares = np.exp(fit.unknowns[-1][model.layout.capacities])
    error = float(np.linalg.norm(shares * model.hearing.slope_error[model.senders]) / shares.sum())
    return None if error <= LASTING_ERROR else Cause.MISCALIBRATED.reason(share=error)


def unseen_losses(seen: Evidence) -> Reason | None:
    loss_w = most_spur_loss_w(seen.turn.plan.site, seen.lesson.fit)
    allowed_w = WORST_CASE * LASTING_ERROR / DEMAND_TOLERANCE * allowed_error_w(seen.estimate)
    return Cause.UNSEEN_LOSSES.reason(loss_w=loss_w) if loss_w > allowed_w else None


def too_vague(seen: Evidence) -> Reason | None:
    """Where much rests on unheard converters the error lasts, so it has the slopes' limit."""
    estimate, site, fit = seen.estimate, seen.turn.plan.site, seen.lesson.fit
    # Where some buses have no DER, one off the map may be any number of lines away.
    unseen_w = math.hypot(unseen_std_w(site, fit), site.reduced * off_the_map_std_w(fit))
    lasts = unseen_w > MUCH * allowed_error_w(estimate)
    return imprecision(estimate, LASTING_ERROR / DEMAND_TOLERANCE if lasts else 1.0)


def lines_untested(seen: Evidence) -> bool:
    """A gain gives a sender's capacity or tests the lines to it. It cannot do both."""
    hearing = seen.lesson.hearing
    return not (np.isfinite(hearing.soundings.std).any() or hearing.received[hearing.heard].all())


def der_left(seen: Evidence) -> Reason | None:
    ders = seen.lesson.departed
    return Cause.DER_LEFT.reason(ders=", ".join(ders)) if ders else None


def possible_trip(seen: Evidence) -> bool:
    """A DER that is silent, and was not known to be gone, may still have fed the snapshot."""
    last = seen.lesson.before and seen.lesson.before.hearings[-1]
    was_there = last.heard if last and last.gain.mean.sum() > ALL_HEARD else True
    allowed_a = allowed_error_w(seen.estimate) / seen.turn.plan.site.rated_v
    early = EARLY + np.count_nonzero(seen.turn.script.message == PILOT)
    # Readings that came before a fall within the snapshot lie above its mean.
    strayed_v = seen.blocks.strayed_v[:early]
    moved_v = max(strayed_v[0], -strayed_v.min())
    if seen.hearing.gain.mean.sum() > ALL_HEARD:
        # No silent droop is left. A bus that exported rises when it is cut off.
        moved_v = np.abs(strayed_v).max()
    moved_early = moved_v > allowed_a * _felt_ohm(seen)
    return bool(
        moved_early and not seen.turn.late_slots and (was_there & ~seen.hearing.steady).any()
    )


def silent_still_holding(seen: Evidence) -> bool:
    return seen.holding.others_may_hold and bool(seen.estimate.silent)


def silent_vanished(seen: Evidence) -> bool:
    """The droop of a silent converter has gone. One that holds full power has none."""
    before, now = seen.lesson.before, seen.lesson.hearing
    if not (before and seen.has_silent) or (now.heard != before.hearings[-1].heard).any():
        return False
    return bool(now.gain.mean.sum() - before.hearings[-1].gain.mean.sum() > 1 - ALL_HEARD)


def _felt_ohm(seen: Evidence) -> np.float64:
    """How far own voltage moves for an ampere at the furthest bus."""
    fit = seen.lesson.fit
    return np.float64(fit.solutions[-1].impedance[fit.models[-1].node_of_der[seen.turn.own]].min())
