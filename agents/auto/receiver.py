"""Reading every sender's values back from one agent's own voltage."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.auto.blocks import OUTLIER, Blocks, lower_median
from powertalk.arrays import Floats, Indices, Mask
from powertalk.auto_training import (
    CAPACITY,
    FIRST_SOUNDING,
    LOG_CAPACITY_CENTRE,
    PILOT,
    VOLTAGE,
    AutoTraining,
    Script,
)
from powertalk.plan import Plan

#: A sender is heard when its gain is this many times one block's noise.
AUDIBLE = 5
#: A finer level is read only if the coarser one places it within half a turn at this many sigma.
UNWRAP = 4.5
#: With more of its blocks spoiled than this share, a training is not used.
MOST_SPOILED = 0.4


class SpoiledTrainingError(Exception):
    """The readings cannot be trusted; the message says why."""


@dataclass(frozen=True, eq=False)
class Hearing:
    """What one agent got from one training. Arrays end in the axis of senders."""

    epoch: int
    heard: Mask
    steady: Mask
    """Heard from the first block to the last."""
    gain: Floats
    gain_std: Floats
    value: Floats
    """A row for each message; the pilot's is unused."""
    value_std: Floats
    """Infinite where a value did not get through."""
    spoiled_blocks: int
    ends_clean: bool
    """The last blocks were sound, and so prove that the grid was still the same by then."""

    def to_dict(self) -> dict[str, Any]:
        return {key: np.asarray(value).tolist() for key, value in vars(self).items()}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Hearing":
        fields: dict[str, Any] = {
            key: np.array(value) if isinstance(value, list) else value
            for key, value in data.items()
        }
        return cls(**fields)


def hear(
    plan: Plan, training: AutoTraining, own: int, epoch: int, heard_v: Floats, capacity_w: float
) -> Hearing:
    """`heard_v` holds the training slots, then the window slot. Raises SpoiledTrainingError."""
    script = training.script(epoch)
    blocks = Blocks(plan, training, script, heard_v, len(script.message))
    before_voltage = Blocks(
        plan, training, script, heard_v, int(np.argmax(script.message == VOLTAGE))
    )
    _require_steady_grid(blocks, before_voltage, heard_v[script.slots], len(training.code))

    first = np.flatnonzero(script.message != PILOT)[::2]
    clean = blocks.clean[first] & blocks.clean[first + 1]
    phasors = np.where(clean[:, None], blocks.gains[first] + 1j * blocks.gains[first + 1], 0)
    noise = blocks.gain_noise
    gain, pilots = blocks.pilot_gains()
    if not pilots.any():
        if not clean.any():
            raise SpoiledTrainingError("no whole message got through")
        gain = lower_median(np.abs(phasors[clean]))
        # Senders had no pilot to sound with, so those blocks are empty.
        clean &= script.message[first] < FIRST_SOUNDING
    heard = gain > AUDIBLE * noise

    stopped = _stopped_senders(np.abs(phasors), gain, clean, OUTLIER * math.sqrt(2) * noise)
    usable = clean[:, None] & heard & ~np.vstack([stopped[1:], stopped[-1:]])
    lengths = np.sqrt(np.maximum(np.abs(phasors) ** 2 - noise**2, 0))
    count = pilots + usable.sum(axis=0)
    gain = np.where(count, (gain * pilots + (lengths * usable).sum(axis=0)) / count.clip(1), gain)

    centres = {CAPACITY: LOG_CAPACITY_CENTRE, VOLTAGE: blocks.rest_v}
    angle_std = noise / np.sqrt(np.maximum(gain**2 - noise**2, noise**2))
    value, std = _unwrap(script, first, phasors * usable, usable, angle_std, centres)

    # The sender's own reading had noise too.
    std[VOLTAGE] = np.hypot(std[VOLTAGE], noise_of_mean(before_voltage))
    # A sender too faint to model here may be nearer to another, and colour that one's soundings.
    stray = 9 * np.maximum(gain[~heard] ** 2, noise**2 / pilots.max(initial=1)).sum()
    sounding_variance = noise**2 * (1 / pilots.clip(1)).sum() + stray
    std[FIRST_SOUNDING:] = np.sqrt(std[FIRST_SOUNDING:] ** 2 + sounding_variance)

    std[:, own] = np.inf
    value[VOLTAGE, own], std[VOLTAGE, own] = blocks.rest_v, noise_of_mean(blocks)
    heard[own] = capacity_w > 0
    if heard[own]:
        value[CAPACITY, own], std[CAPACITY, own] = math.log(capacity_w), 1e-5
    steady = heard & ~stopped[-1]
    steady[own] = True
    gain_std = noise / np.sqrt(count.clip(1))
    spoiled, ends_clean = int((~blocks.clean).sum()), bool(blocks.clean[-2:].all())
    return Hearing(epoch, heard, steady, gain, gain_std, value, std, spoiled, ends_clean)


def noise_of_mean(blocks: Blocks) -> float:
    return blocks.noise_v / math.sqrt(max(blocks.clean.sum(), 1))


def _require_steady_grid(whole: Blocks, early: Blocks, window_v: float, length: int) -> None:
    spoiled = int((~whole.clean).sum())
    if spoiled > MOST_SPOILED * len(whole.clean):
        raise SpoiledTrainingError(
            f"{spoiled} of {len(whole.clean)} blocks were spoiled: a converter saturated or "
            "mistimed its pattern, or the grid changed"
        )
    reach_v = OUTLIER * whole.noise_v
    moved_early = not abs(early.rest_v - whole.rest_v) < reach_v * math.sqrt(2)
    if moved_early or abs(window_v - whole.rest_v) > reach_v * math.sqrt(length + 1):
        raise SpoiledTrainingError("the grid's operating point moved during training")


def _stopped_senders(lengths: Floats, gain: Floats, clean: Mask, reach: float) -> Mask:
    """By pair of blocks. At any angle a phasor is as long as its sender's gain, until it stops."""
    wrong = clean[:, None] & (np.abs(lengths - gain) > reach)
    stopped: Mask = np.cumsum(wrong, axis=0) > 0
    if (lengths > gain + reach).any() or (lengths[1:][stopped[:-1]] > reach).any():
        raise SpoiledTrainingError("the channel changed during training, as when a line does")
    return stopped


def _unwrap(
    script: Script,
    first: Indices,
    phasors: NDArray[np.complex128],
    usable: Mask,
    angle_std: Floats,
    centres: dict[int, float],
) -> tuple[Floats, Floats]:
    """Each value from its angles: the coarsest places it, and each finer one refines it."""
    messages, frequencies = script.message[first], script.frequency[first]
    value = np.zeros((messages.max() + 1, len(angle_std)))
    std = np.full_like(value, np.inf)
    for message in range(CAPACITY, len(value)):
        value[message] = centres.get(message, 0.0)
        for level, frequency in enumerate(np.unique(frequencies[messages == message])):
            rows = (messages == message) & (frequencies == frequency)
            count = usable[rows].sum(axis=0)
            readable = (count > 0) & ((level == 0) | (UNWRAP * std[message] * frequency < 0.5))
            turns = np.angle(phasors[rows].sum(axis=0)) / math.tau - frequency * value[message]
            value[message] += np.where(readable, (turns - np.round(turns)) / frequency, 0)
            level_std = angle_std / np.sqrt(count.clip(1)) / (math.tau * frequency)
            std[message] = np.where(readable, level_std, std[message])
    return value, std
