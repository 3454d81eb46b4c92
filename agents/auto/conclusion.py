"""What an agent concludes from its turn on the line."""

import dataclasses
import math

import numpy as np

from agents.auto.hearing.blocks import Blocks
from agents.auto.hearing.channel import STOPPED, Channel
from agents.auto.hearing.receiver import Hearing
from agents.auto.hearing.robust import OUTLIER
from agents.auto.learning.backup import backup_runs
from agents.auto.learning.learner import Learner
from agents.auto.turn import Turn
from agents.estimate import Estimate, Finding, allowed_error_w, left_out, silence
from powertalk.arrays import Floats

#: A gain has changed, and not just drifted, if it moved by this share.
CHANGED = 0.05
#: No cloud changes a gain by this share within a training, and no single spoiled word seems to.
GARBLED = 0.7
#: The loads' moves are notable if they come to this many times the error that `ok` allows.
NOTABLE_MOVE = 2
#: The deviation that covers the loads' mean move, as a share of it. Its bus is unknown, so its size
#: is only known to within a half.
WANDER = 0.75
#: So many of the level's values come before a sender has surely been heard.
EARLY = 3


def conclude(turn: Turn, learner: Learner) -> Finding:
    plan, receiver = turn.plan, turn.receiver
    blocks, channel = receiver.listen(turn.log.voltage_v, turn.script.slots)
    if turn.snapshot.capacity_w and channel.stopped[turn.own]:
        return Finding("fallback", "own converter stopped following its set-points in training")
    hearing = receiver.hear(blocks, channel, turn.snapshot)
    if reason := backup_runs(plan, turn.own, hearing):
        return Finding("fallback", reason)
    if not np.isfinite(hearing.log_capacity.std).any():
        return Finding("fallback", "no DER with any capacity can be heard")
    if _dropped_out(channel) or _rewired(turn, channel):
        return Finding("fallback", "a line changed or a DER dropped out during training")
    if (channel.heard & ~channel.stopped & (abs(channel.change) > GARBLED)).any():
        return Finding("fallback", "a DER's wiggles came through garbled, as with a wrong clock")

    signs = (blocks.strayed_v, blocks.spoiled, channel.change, turn.saturated_slots)
    newly_silent = _newly_silent(learner, hearing)
    finding = learner.learn(hearing, disturbed=any(np.any(sign) for sign in signs))
    if finding.estimate is None:
        return finding
    capacity_w = sum(watts or 0.0 for watts in finding.estimate.capacity_w.values())
    moved_w = blocks.strayed_v * plan.plain_droop.slope * capacity_w * plan.site.rated_v
    estimate, moved = _with_moves(moved_w, finding.estimate)
    if finding.status != "ok":
        return finding._replace(estimate=estimate)
    if _ended_badly(turn, blocks, channel):
        reason = "the training's end was spoiled, too late to tell a load step from an open line"
        return Finding("degraded", reason, estimate)
    fell_early = moved_w[:EARLY].min() < -allowed_error_w(estimate) and not turn.late_slots
    if fell_early and newly_silent:
        reason = "the voltage fell before the pilot: a silent DER may have just tripped"
        return Finding("degraded", reason, estimate)
    lost = int(np.isnan(turn.log.voltage_v).sum())
    remarks = [
        silence(estimate),
        left_out(int(blocks.spoiled.sum()), "block"),
        f"{lost} of own readings went missing" if lost else "",
        turn.hindrance,
        moved,
    ]
    return Finding("ok", "; ".join(filter(None, remarks)), estimate)


def _newly_silent(learner: Learner, hearing: Hearing) -> bool:
    """Whether a DER is silent that was not known to be. It may still have fed the snapshot."""
    before = learner.known.hearings[-1].heard if learner.known else True
    return bool((before & ~hearing.steady).any())


def _dropped_out(channel: Channel) -> bool:
    """Whether others took over the gain of a sender that stopped. A dead agent's droop stays."""
    gone = channel.stopped | channel.lost_at_last
    lost = channel.gain[gone].sum()
    return bool(lost > CHANGED and channel.loudness[-1, ~gone].sum() > 1 - lost / 2)


def _rewired(turn: Turn, channel: Channel) -> bool:
    """Whether the gains changed as no cloud would change them.

    A cloud makes its own DERs quieter and the rest a little louder. A line that weakens makes the
    nearest sender louder and those beyond it quieter, and one that opens silences them.
    """
    capacity_w = turn.log.capacity_w[np.isfinite(turn.log.capacity_w)]
    if not channel.heard.any() or np.ptp(capacity_w) > CHANGED / 2 * capacity_w.max():
        return False
    nearest = turn.own if channel.heard[turn.own] else channel.gain.argmax()
    change = channel.change * channel.heard
    alike = np.sign(change) * np.sign(change[nearest]) * (abs(change[nearest]) > CHANGED)
    opposite, alone = np.count_nonzero(alike < 0), np.count_nonzero(alike > 0) == 1
    weakened = opposite > max(1, 0 if alone else (channel.heard.sum() - 1) / 2)
    silenced = (channel.stopped & (change < -STOPPED)).any() and change[nearest] > CHANGED
    # One word is too little to tell an open line from a dead agent, unless several went at once.
    cut_late = np.count_nonzero(channel.lost_at_last & ~channel.stopped) > 1
    return bool(weakened or silenced or cut_late)


def _ended_badly(turn: Turn, blocks: Blocks, channel: Channel) -> bool:
    """Whether the last word is too noisy to show that every sender is still there."""
    others = channel.heard & (np.arange(len(channel.gain)) != turn.own)
    if not (others.any() and blocks.spoiled[-2:].any()):
        return False
    noise = math.sqrt(blocks.variance[-2:].max())
    return bool(OUTLIER * noise > STOPPED * channel.gain[others].min())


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
