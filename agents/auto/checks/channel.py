"""Signs in the senders' gains that a training was spoiled."""

import math

import numpy as np

from agents.auto.checks.evidence import Evidence
from agents.auto.hearing.channel import STOPPED, Channel
from agents.auto.hearing.robust import OUTLIER
from agents.auto.turn import Turn

#: A gain has changed, and not just drifted, if it moved by this share.
CHANGED = 0.05
#: No cloud changes a gain by this share within a training, and no single spoiled word seems to.
GARBLED = 0.7


def own_converter_stopped(seen: Evidence) -> bool:
    return bool(seen.channel.stopped[seen.turn.own] and seen.turn.snapshot.capacity_w)


def nobody_heard(seen: Evidence) -> bool:
    return not np.isfinite(seen.hearing.log_capacity.std).any()


def grid_changed(seen: Evidence) -> bool:
    return _dropped_out(seen.channel) or _rewired(seen.turn, seen.channel)


def garbled(seen: Evidence) -> bool:
    channel = seen.channel
    return bool((channel.heard & ~channel.stopped & (abs(channel.change) > GARBLED)).any())


def ended_badly(seen: Evidence) -> bool:
    """Whether the last word is too noisy to show that every sender is still there."""
    blocks, channel = seen.blocks, seen.channel
    others = channel.heard & (np.arange(len(channel.gain)) != seen.turn.own)
    if not (others.any() and blocks.spoiled[-2:].any()):
        return False
    noise = math.sqrt(blocks.variance[-2:].max())
    return bool(OUTLIER * noise > STOPPED * channel.gain[others].min())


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
