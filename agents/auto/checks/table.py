"""Every check of a training, in order. The first that fails gives the finding its cause.

An agent that fails one at the opening or the snapshot sits out the rest of the training.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from agents.auto.backup import may_be_spent
from agents.auto.checks import channel, estimate, own_bus
from agents.auto.checks.evidence import Evidence, When
from agents.estimate import Status
from powertalk.causes import Cause, Reason
from powertalk.signals import OPENING_SLOT

OPENING, SNAPSHOT, WINDOW = When


class Check(NamedTuple):
    cause: Cause
    when: When
    fails: Callable[[Evidence], bool | Cause | Reason | None]
    """True; or, where one test tells causes apart or has figures to give, this row's cause."""
    status: Status = "fallback"


class Failure(NamedTuple):
    status: Status
    reason: Reason


def _doubt(cause: Cause, fails: Callable[[Evidence], bool | Reason | None]) -> Check:
    return Check(cause, WINDOW, fails, "degraded")


CLOCK = Check(Cause.CLOCK_WENT_BACK, SNAPSHOT | WINDOW, lambda seen: seen.turn.clock_went_back)
DARK = Check(Cause.BUS_DARK, SNAPSHOT | WINDOW, own_bus.is_dark)
CHECKS = (
    # The agent itself.
    CLOCK,
    Check(Cause.MISSED_OPENING, OPENING, lambda seen: seen.turn.opening.slot != OPENING_SLOT),
    Check(Cause.SUPPLY_SHORT, OPENING, own_bus.is_still_short),
    Check(Cause.BACKUP_SETS_VOLTAGE, OPENING, lambda seen: seen.holding.sits_out(seen.turn)),
    Check(Cause.SENSOR_STUCK, SNAPSHOT | WINDOW, lambda seen: seen.sensor_fault),
    Check(Cause.SENSOR_BIASED, SNAPSHOT | WINDOW, lambda seen: seen.sensor_fault),
    Check(Cause.SNAPSHOT_LOST, SNAPSHOT, lambda seen: math.isnan(seen.voltage_v)),
    DARK,
    Check(Cause.SUPPLY_SHORT, SNAPSHOT, own_bus.supply_is_short),
    Check(Cause.BACKUP_SETS_VOLTAGE, SNAPSHOT, own_bus.backup_runs),
    Check(Cause.NEAR_BAND_EDGE, SNAPSHOT, own_bus.near_band_edge),
    # What it heard.
    Check(Cause.CONVERTER_STOPPED, WINDOW, channel.own_converter_stopped),
    Check(Cause.BACKUP_SETS_VOLTAGE, WINDOW, lambda seen: seen.backup),
    Check(Cause.WIGGLES_FAINT, WINDOW, lambda seen: seen.backup),
    Check(Cause.BACKUP_RUNNING, WINDOW, lambda seen: seen.backup),
    Check(Cause.NOBODY_HEARD, WINDOW, channel.nobody_heard),
    Check(Cause.GRID_CHANGED, WINDOW, channel.grid_changed),
    Check(Cause.WIGGLES_GARBLED, WINDOW, channel.garbled),
    # What it learnt.
    Check(Cause.MISFIT, WINDOW, estimate.misfit),
    _doubt(Cause.LINES_CHANGED, estimate.lines_changed),
    _doubt(Cause.SILENT_SATURATED, estimate.silent_pinned),
    _doubt(Cause.SILENT_HOLDING, estimate.silent_pinned),
    _doubt(Cause.BACKUP_RUNNING, estimate.hides_backup),
    _doubt(Cause.BACKUP_SPENT, lambda seen: may_be_spent(seen.turn.plan.site, seen.hearing)),
    _doubt(Cause.CHANNEL_WEAK, estimate.fading),
    _doubt(Cause.MISSED_COMMISSIONING, estimate.missed_commissioning),
    _doubt(Cause.LINES_UNCERTAIN, estimate.silent_unplaced),
    _doubt(Cause.IMPRECISE, estimate.too_vague),
    _doubt(Cause.MISCALIBRATED, estimate.miscalibrated),
    _doubt(Cause.LINES_UNTESTED, estimate.lines_untested),
    _doubt(Cause.DER_LEFT, estimate.der_left),
    _doubt(Cause.END_SPOILED, channel.ended_badly),
    _doubt(Cause.POSSIBLE_TRIP, estimate.possible_trip),
    _doubt(Cause.SILENT_STILL_HOLDING, estimate.silent_still_holding),
    _doubt(Cause.SILENT_HOLDING, estimate.silent_vanished),
    # Last, as curves are still fitted to an estimate that fails this alone.
    _doubt(Cause.UNSEEN_LOSSES, estimate.unseen_losses),
)


def first_failure(seen: Evidence, earlier: Failure | None = None) -> Failure | None:
    """`earlier` is why the agent sat out, if it did. Only its clock or a dark bus outranks that."""
    for check in [CLOCK, DARK] if earlier else CHECKS:
        if seen.when in check.when and (found := check.fails(seen)):
            if not isinstance(found, Reason):
                found = (found if isinstance(found, Cause) else check.cause).reason()
            if found.cause is check.cause:
                return Failure(check.status, found)
    return earlier
