"""What an agent concludes from its turn on the line."""

import dataclasses
import math

import numpy as np

from agents.auto.checks.evidence import Evidence
from agents.auto.checks.table import Failure, first_failure
from agents.auto.learning.unseen import WORST_CASE, most_spur_loss_w
from agents.estimate import Estimate, Finding, allowed_error_w, left_out, silence
from powertalk.arrays import Floats
from powertalk.causes import Cause

#: The loads' moves are notable if they come to this many times the error that `ok` allows.
NOTABLE_MOVE = 2
#: The deviation that covers the loads' mean move, as a share of it. Its bus is unknown, so its size
#: is only known to within a half.
WANDER = 0.75


def conclude(seen: Evidence, excuse: Failure | None, capacity_w: float) -> Finding:
    """`excuse` is why the agent sat out, if it did, and `capacity_w` what it has now."""
    try:
        failure = first_failure(seen, excuse)
    except np.linalg.LinAlgError:
        failure = Failure("fallback", Cause.UNDETERMINED.reason())
    if failure and failure.status == "fallback":
        return Finding.failed(failure.reason)
    turn, (estimate, moved) = seen.turn, _with_moves(seen.moved_w, _with_losses(seen))
    if turn.empty:
        own_w = {turn.plan.site.der_ids[turn.own]: capacity_w}
        estimate = dataclasses.replace(estimate, capacity_w=estimate.capacity_w | own_w)
    if failure:
        return Finding.failed(failure.reason, estimate)
    lost = int(np.isnan(turn.log.voltage_v).sum())
    remarks = [
        silence(estimate),
        left_out(int(seen.blocks.spoiled.sum()), "block"),
        f"{lost} of own readings went missing" if lost else "",
        turn.hindrance,
        moved,
    ]
    return Finding("ok", "; ".join(filter(None, remarks)), estimate)


def _with_losses(seen: Evidence) -> Estimate:
    loss_w = most_spur_loss_w(seen.turn.plan.site, seen.lesson.fit)
    std_w = math.hypot(seen.estimate.total_demand_std_w, loss_w / WORST_CASE)
    return dataclasses.replace(seen.estimate, total_demand_std_w=std_w)


def _with_moves(moved_w: Floats, estimate: Estimate) -> tuple[Estimate, str]:
    """The estimate is of the snapshot. Its deviation also covers what the loads did since.

    That makes it no worse a snapshot, so the agent stays `ok`. But a deviation beyond what `ok`
    otherwise allows needs a notable move, which is then given in words.
    """
    std_w, remark = math.hypot(estimate.total_demand_std_w, WANDER * moved_w.mean()), ""
    if (furthest_w := np.abs(moved_w).max()) > NOTABLE_MOVE * allowed_error_w(estimate):
        remark = f"about {furthest_w:.0f} W moved after the snapshot"
    else:
        std_w = min(std_w, max(estimate.total_demand_std_w, allowed_error_w(estimate)))
    return dataclasses.replace(estimate, total_demand_std_w=std_w), remark
