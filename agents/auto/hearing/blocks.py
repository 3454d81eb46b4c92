"""Splitting an agent's readings by block and by sender, and measuring each block's noise.

In slot k of block b the agent reads

    y[k] = (1 - a) v[k] + a y[k - 1] + noise,     v[k] = level + A * sum_n swing[b, n] code[k, n]

where `a` is the remainder of the previous slot and A the amplitude. The code's columns are
orthogonal, so projecting on column n gives sender n's swing, and on column 0 the level. The unused
columns should hold nothing. What they do hold tells `a` and the noise, the loads' included.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.auto.hearing.load_steps import leakage, remove_steps
from agents.auto.hearing.log import known_mean
from agents.auto.hearing.robust import OUTLIER, significant, spread
from powertalk.arrays import Floats, Mask
from powertalk.auto_training import AutoTraining, Script
from powertalk.plan import Plan

#: Constant-power loads bend the channel by about this share of rated voltage.
MODEL_ERROR = 1e-6
#: Noise is measured from a few dozen numbers, so it is taken as this much more than they show.
NOISE_MARGIN = 1.05
#: The remainder may differ from the data sheet's by this much, and by half of itself.
REMAINDER_PRIOR = 0.03


class Blocks(NamedTuple):
    """The blocks after the rest. Swings and their noise are in amplitudes."""

    swing: Floats
    """By block and sender: its gain times the cosine that it sent."""
    variance: Floats
    """Of each block's swings."""
    noise: float
    """The standard deviation of an undisturbed block's swings."""
    scale_error: float
    """The share by which all swings may be off together, as the remainder is not known exactly."""
    strayed_v: Floats
    """How far the loads had moved the level from the snapshot's: at rest, then at each block."""

    @property
    def spoiled(self) -> Mask:
        return self.variance > (OUTLIER * self.noise) ** 2


def split(
    plan: Plan, training: AutoTraining, script: Script, own: int, voltage_v: Floats, slots: int
) -> Blocks:
    """The blocks within the first `slots`. Of a whole training, the window is read too."""
    length, first, unused = len(training.code), script.rest_slots, len(plan.site.ders) + 1
    code = training.code[script.order[script.rest_blocks : slots // length]]
    filled_v, gaps = _filled(voltage_v[first:slots].reshape(-1, length), code[..., unused:])
    before_v = voltage_v[first - 1] if first else math.nan
    after_v = voltage_v[slots] if slots == script.slots else math.nan
    previous_v = np.append(before_v if before_v > 0 else filled_v[0].mean(), filled_v.ravel()[:-1])
    now_v, then_v = np.einsum("sbk,bkn->sbn", [filled_v, previous_v.reshape(-1, length)], code)
    now_v, then_v = now_v / length, then_v / length

    least_v = math.hypot(plan.noise_v / math.sqrt(length), MODEL_ERROR * plan.site.rated_v)
    whole = gaps == 0
    expected = _expected_remainder(plan, own)
    remainder, remainder_std = _remainder(
        now_v[whole, unused:], then_v[whole, unused:], expected, least_v
    )
    parts_v = (now_v - remainder * then_v) / (1 - remainder)

    level_v = np.concatenate(
        [[before_v], np.where(gaps < length, parts_v[:, 0], np.nan), [after_v]]
    )
    jumps_v, empty_v = np.diff(level_v), parts_v[:, unused:]
    samples_v = np.append(empty_v[whole], jumps_v[1:-1] / math.sqrt(2))
    noise_v = max(NOISE_MARGIN * spread(samples_v), least_v)
    jump_variance = np.full(len(jumps_v), 2 * noise_v**2)
    # The outer two jumps rest on single readings, which still hold their remainder.
    jump_variance[[0, -1]] = (length + 1) * noise_v**2 + (remainder * training.amplitude_v) ** 2
    variance = leakage(jumps_v, jump_variance, length)
    for block, left in remove_steps(parts_v, code, unused, jumps_v, jump_variance).items():
        variance[block] = left
    variance += noise_v**2 * (1 + gaps)
    variance = np.maximum(variance, _seen_on(empty_v, noise_v))
    variance[gaps >= length] = training.amplitude_v**2
    return Blocks(
        parts_v[:, 1:unused] / training.amplitude_v,
        variance / training.amplitude_v**2,
        noise_v / training.amplitude_v,
        remainder_std / (1 - remainder),
        np.cumsum(
            [_moved_at_rest(script, voltage_v, noise_v), *significant(jumps_v, jump_variance)]
        ),
    )


def _filled(readings_v: Floats, unused: Floats) -> tuple[Floats, Floats]:
    """The readings with the lost ones restored, and how many each block lacked.

    A restored reading leaves the unused columns empty and the level as in the nearest whole block.
    A block that lacks more than that can tell counts as lacking all.
    """
    lost = np.isnan(readings_v)
    gaps = lost.sum(axis=1).astype(float)
    if not gaps.any():
        return readings_v, gaps
    length, whole = readings_v.shape[1], np.flatnonzero(gaps == 0)
    if not len(whole):
        return np.zeros_like(readings_v), np.full_like(gaps, length)
    filled_v = readings_v.copy()
    for block in np.flatnonzero(gaps):
        level_v = readings_v[whole[np.abs(whole - block).argmin()]].mean()
        checks = np.column_stack([unused[block], np.ones(length)])
        known_v = np.where(lost[block], 0.0, readings_v[block] - level_v)
        missing_v, _, rank, _ = np.linalg.lstsq(checks[lost[block]].T, -known_v @ checks)
        filled_v[block, lost[block]] = level_v + missing_v
        if rank < gaps[block]:
            gaps[block] = length
    return filled_v, gaps


def _expected_remainder(plan: Plan, own: int) -> float:
    """What a first-order voltage loop leaves of a step, averaged over the sampling window."""
    loop_s, settle_s = plan.site.ders[own].hardware.loop_ms / 1000, plan.site.settle_s
    if not loop_s:
        return 0.0
    decay = math.exp(-settle_s / loop_s) - math.exp(-plan.slot_s / loop_s)
    return loop_s * decay / (plan.slot_s - settle_s)


def _remainder(
    now_v: Floats, then_v: Floats, expected: float, least_v: float
) -> tuple[float, float]:
    """Regress the unused columns on those of the slots before, with Cauchy's weights.

    Gives the remainder and its deviation. The expected one stands unless the readings refute it.
    """
    now_v, then_v = now_v.ravel(), then_v.ravel()
    remainder = expected
    # The prior comes in by degrees: misfit from a wrong one would pass for noise, and keep it.
    for prior in np.array([0.01, 0.1, 1]) / (REMAINDER_PRIOR + expected / 2) ** 2:
        error_v = now_v - remainder * then_v
        weighed = then_v / (max(spread(error_v), least_v) ** 2 + (error_v / 2) ** 2)
        remainder = float((weighed @ now_v + prior * expected) / (weighed @ then_v + prior))
    std = float(weighed @ then_v + prior) ** -0.5
    if abs(remainder - expected) < OUTLIER * std:
        return expected, min(std, expected / 2)
    return min(max(remainder, -0.1), 0.7), std


def _moved_at_rest(script: Script, voltage_v: Floats, noise_v: float) -> float:
    """How far the readings on plain droop strayed from the snapshot, where noise would not."""
    resting_v = voltage_v[script.snapshot.start : max(script.rest_slots - 1, 0)]
    strays_v = resting_v - known_mean(voltage_v[script.snapshot])
    variance = script.order.shape[1] * noise_v**2
    return float(max(significant(strays_v, variance), key=abs, default=0.0))


def _seen_on(empty_v: Floats, noise_v: float) -> Floats:
    """Each block's mean square on the unused columns, where that is more than noise gives."""
    square: Floats = (empty_v**2).mean(axis=1)
    return np.where(square > noise_v**2 * (1 + 8 / math.sqrt(empty_v.shape[1])), square, 0.0)
