"""How loudly each sender arrives, and whether that changed during the training.

A word is a pilot, or a pair of blocks a quarter turn apart. Whatever value it carries, its length
is its sender's gain. A word of another length shows a cloud, a changed line or a sender's fault.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.auto.hearing.blocks import Blocks
from agents.auto.hearing.robust import MEDIAN_SIZE, OUTLIER, lower_median, significant, spread
from powertalk.arrays import Floats, Indices, Mask
from powertalk.auto_training import PILOT, AutoTraining, Script
from powertalk.plan import Plan

#: A sender is heard when its gain is this many times one block's noise.
AUDIBLE = 2.75
#: A sender has stopped when its last two words have less than this share of its gain.
STOPPED = 0.5
#: A sender has faded when its later words have less than this share of the earlier ones' length.
FADED = 0.7
#: A step may rest on one word, so it is sought among those with at most this many times the noise.
QUIET = 2.5
#: A median of a few differences is rough, so only this share of the variance it shows is believed.
BELIEVED_DISTORTION = 0.5
#: The share of a sender's unexplained scatter that is taken to bias its gain.
CLIPPED = 0.5
#: More than so many pilots are frozen if they differ by under this share of the noise. Fresh noise
#: would make them differ by the square root of 2.
FEW_PILOTS, FROZEN = 8, 0.7


class Channel(NamedTuple):
    """Arrays end in the axis of senders."""

    gain: Floats
    gain_std: Floats
    heard: Mask
    stopped: Mask
    interrupted: Mask
    """Missing from some word, whether or not it came back."""
    confirmed: Mask
    """Two clean words had its gain, so that is not of one which was cut short."""
    lost_at_last: Mask
    """Missing from the last word, if not yet from the one before."""
    change: Floats
    """From the first words to the last, as a share of the gain; zero if within the noise."""
    loudness: Floats
    variance: Floats
    """By block: the gain that was in force, and the variance of the swing."""


def measure_channel(plan: Plan, training: AutoTraining, script: Script, blocks: Blocks) -> Channel:
    told = slice(script.rest_blocks, script.rest_blocks + len(blocks.swing))
    pilot, starts = script.message[told] == PILOT, script.phase[told] == 0
    word_of, firsts = np.cumsum(starts) - 1, np.flatnonzero(starts)
    energy = np.add.reduceat(blocks.swing**2, firsts)
    lengths = np.where(pilot[firsts, None], blocks.swing[firsts], np.sqrt(energy))
    noise = np.maximum.reduceat(blocks.variance, firsts)[:, None]

    clean = noise[:, 0] <= max((OUTLIER * blocks.noise) ** 2, noise.min())
    quiet = noise[:, 0] <= max((QUIET * blocks.noise) ** 2, noise.min())
    faded = _faded(lengths, noise, quiet)
    usual = _while_sending((lengths * ~faded)[clean], blocks.noise)
    stepping = _stepping(plan, training, usual)
    distortion = np.maximum(stepping, _scatter(lengths[clean]) - blocks.noise**2)
    variance = noise + distortion
    departure = significant(lengths - usual, variance + blocks.noise**2 / 2)
    kept = (departure == 0) & ~faded
    weight = np.where(kept | ~kept.any(axis=0), 1 / variance, 0.0)
    if _frozen(lengths[pilot[firsts] & clean], blocks.noise):
        weight[pilot[firsts]] /= pilot.sum()
    total = weight.sum(axis=0)
    # Noise adds its own energy, in each block of a word.
    excess = energy - np.add.reduceat(blocks.variance, firsts)[:, None]
    gain = np.sqrt(np.maximum((weight * excess).sum(axis=0) / total, 0))
    heard = gain > AUDIBLE * blocks.noise

    missing = heard & (lengths + OUTLIER / 2 * np.sqrt(variance) < STOPPED * gain)
    stopped, change = missing[-2:].all(axis=0), _change(lengths, variance)
    if quiet.sum() > 1:
        # A gap in a sender's words is no step in its gain.
        step = _step(lengths[quiet], variance[quiet])[2] * ~missing.any(axis=0)
        change = np.where(change, change, step)
    # A sender that stopped left the channel as it was. Of any other, either level may be the one.
    # A limit clips every word alike, so scatter far beyond the expected does not average away.
    clipping = CLIPPED * np.maximum(distortion - OUTLIER * (stepping + blocks.noise**2), 0)
    gain_std = np.sqrt(1 / total + clipping + np.where(stopped, 0, change) ** 2)
    # The last word of a sender that stopped may be cut short, and what follows it says nothing.
    loud = lengths > STOPPED * gain
    void = stopped & (
        np.arange(len(lengths))[:, None] >= len(lengths) - 1 - loud[::-1].argmax(axis=0)
    )
    doubt = np.where(void | faded, 1.0, _transitions(lengths, variance))
    return Channel(
        gain,
        gain_std,
        heard,
        stopped,
        (missing | faded).any(axis=0),
        kept[clean].sum(axis=0) > 1,
        missing[-1],
        change / np.maximum(gain, blocks.noise),
        np.where(departure == 0, gain, lengths)[word_of],
        blocks.variance[:, None] + distortion + doubt[word_of],
    )


def _while_sending(lengths: Floats, noise: float) -> Floats:
    """Each sender's median word, of those that it sent. It may have been silent for most."""
    # One loud word proves nothing, unless it is the first, which no sender's fault can precede.
    full = np.maximum(lengths[0], np.sort(lengths, axis=0)[-2:].min(axis=0))
    sent = (lengths > STOPPED * full) | (full < 2 * AUDIBLE * noise)
    ranked = np.sort(np.where(sent, lengths, np.inf), axis=0)
    median: Floats = ranked[(sent.sum(axis=0) - 1) // 2, np.arange(len(full))]
    return median


def _frozen(pilots: Floats, noise: float) -> bool:
    """Whether the pilots all have the same error, so that together they tell no more than one.

    They play the same voltages, which an ADC with nothing to dither it always rounds alike.
    """
    return len(pilots) > FEW_PILOTS and spread(np.diff(pilots, axis=0).ravel()) < FROZEN * noise


def _stepping(plan: Plan, training: AutoTraining, gain: Floats) -> Floats:
    """The variance that each sender adds by the steps of its set-point."""
    steps_v = np.array([der.hardware.set_point_step for der in plan.site.ders]) * plan.site.rated_v
    variance: Floats = (gain * steps_v / training.amplitude_v) ** 2 / 12
    return variance


def _scatter(lengths: Floats) -> Floats:
    """The variance that each sender's words show from one to the next."""
    if len(lengths) < 2:
        return np.zeros(lengths.shape[1])
    std = lower_median(np.abs(np.diff(lengths, axis=0))) / MEDIAN_SIZE / math.sqrt(2)
    variance: Floats = BELIEVED_DISTORTION * std**2
    return variance


def _step(lengths: Floats, variance: Floats) -> tuple[Indices, Floats, Floats]:
    """Each sender's likeliest step: the word before it, the length until then, and its size.

    The size is zero within the noise. No one word of a faint sender shows what all together do.
    """
    weights, totals = np.cumsum(1 / variance, axis=0), np.cumsum(lengths / variance, axis=0)
    before, after = weights[:-1], weights[-1] - weights[:-1]
    early = totals[:-1] / before
    size, doubt = (totals[-1] - totals[:-1]) / after - early, 1 / before + 1 / after
    best = (size**2 / doubt).argmax(axis=0), np.arange(lengths.shape[1])
    return best[0], early[best], significant(size[best], doubt[best])


def _faded(lengths: Floats, noise: Floats, quiet: Mask) -> Mask:
    """By word and sender, whether it had become much quieter for the rest of the training.

    Under a wrong clock a sender's words still have some length, but their angles mean nothing.
    """
    if quiet.sum() < 2:
        return np.zeros(lengths.shape, dtype=bool)
    last, early, size = _step(lengths[quiet], noise[quiet] * np.ones(lengths.shape[1]))
    later = np.arange(len(lengths))[:, None] > np.flatnonzero(quiet)[last]
    faded: Mask = later & (size < (FADED - 1) * np.abs(early))
    return faded


def _change(lengths: Floats, variance: Floats) -> Floats:
    """The mean length of the last two words less that of the first two, where significant."""
    ends = [[0, 1], [-2, -1]]
    weight = 1 / variance[ends]
    early, late = (weight * lengths[ends]).sum(axis=1) / weight.sum(axis=1)
    return significant(late - early, (1 / weight.sum(axis=1)).sum(axis=0))


def _transitions(lengths: Floats, variance: Floats) -> Floats:
    """Where the length changes, it may have done so between one word's two blocks."""
    jumps = significant(np.diff(lengths, axis=0), variance[1:] + variance[:-1]) ** 2 / 2
    none = np.zeros_like(lengths[:1])
    return np.maximum(np.vstack([none, jumps]), np.vstack([jumps, none]))
