"""The training of the `auto` plan.

Training is a run of blocks. In a block every DER wiggles its droop reference by its own row of a
Hadamard code, scaled by `cos(2 pi * frequency * value - phase)`. Two blocks a quarter turn apart
carry one value as an angle; repeating it at a higher frequency adds digits.
"""

import math
from dataclasses import dataclass

import numpy as np

from powertalk.arrays import Floats, Indices
from powertalk.codes import hadamard, mixing_patterns
from powertalk.site import Site

#: What a block carries. Sounding k is `FIRST_SOUNDING + k`.
PILOT, CAPACITY, VOLTAGE, FIRST_SOUNDING = range(4)

#: Each level of a value turns this many times faster than the one before.
LEVEL_RATIO = 5
#: The logarithm of a capacity in watts lies within half this span of this centre.
LOG_CAPACITY_CENTRE, LOG_CAPACITY_SPAN = 8.0, 24.0
#: A sounding is a mean of pattern values, which lie within the square root of 2.
SOUNDING_SPAN = 3.0

#: Slots are sized for the weakest likely sender to arrive this far above one block's noise.
TARGET_SIGNAL_TO_NOISE = 16
#: Commissioning may take this share of an epoch before slots are cut short to fit.
MAX_COMMISSIONING_SHARE = 0.6
PATTERN_SEED = 0


@dataclass(frozen=True, eq=False)
class Script:
    """The blocks of one training, in order: pilots, then pairs a quarter turn apart."""

    message: Indices
    frequency: Floats
    phase: Floats
    order: Indices
    """Which row of the code each slot of each block uses. Shuffling exposes a wrong clock."""

    @property
    def slots(self) -> int:
        return self.order.size


@dataclass(frozen=True, eq=False)
class AutoTraining:
    amplitude_v: float
    power_range: tuple[float, float]
    commission_every: int | None
    code: Floats
    """Column 0 is all ones, DER n has column n + 1, and the rest stay unused as a check."""
    patterns: Floats
    commissioning: Script
    routine: Script

    def is_commissioning(self, epoch: int) -> bool:
        return epoch == 0 or (
            self.commission_every is not None and not epoch % self.commission_every
        )

    def script(self, epoch: int) -> Script:
        return self.commissioning if self.is_commissioning(epoch) else self.routine

    def slots(self, epoch: int) -> int:
        return self.script(epoch).slots

    def checkpoints(self, epoch: int) -> tuple[int, ...]:
        """The last slot before each message that is made from readings."""
        messages = self.script(epoch).message.tolist()
        return tuple(messages.index(m) * len(self.code) - 1 for m in (VOLTAGE, FIRST_SOUNDING))

    def sounded_patterns(self, epoch: int) -> Floats:
        """The patterns whose responses this epoch carries. Routine epochs take turns."""
        count = int(self.script(epoch).message.max()) - FIRST_SOUNDING + 1
        return self.patterns[(epoch + np.arange(count)) % len(self.patterns)]


def design_auto_training(
    site: Site, amplitude_v: float, power_range: tuple[float, float], commission_every: int | None
) -> AutoTraining:
    ders = len(site.ders)
    rng = np.random.default_rng(PATTERN_SEED)
    code = hadamard(ders + 2)
    # Without this one slot of each block would push every DER the same way.
    code[:, 1:] *= (-1.0) ** np.arange(len(code) - 1)
    voltage_span_v = 1.25 * (site.max_v - site.min_v)

    def levels(message: int, span: float, count: int) -> list[tuple[int, float]]:
        return [(message, LEVEL_RATIO**level / span) for level in range(count)]

    def script(pilots: int, pairs: list[tuple[int, float]]) -> Script:
        blocks = [(PILOT, 0.0, 0.0)] * pilots
        blocks += [(*pair, phase) for pair in pairs for phase in (0.0, math.pi / 2)]
        message, frequency, phase = map(np.array, zip(*blocks, strict=True))
        order = np.array([rng.permutation(len(code)) for _ in blocks])
        return Script(message, frequency, phase, order)

    state = levels(CAPACITY, LOG_CAPACITY_SPAN, 3) + levels(VOLTAGE, voltage_span_v, 3)
    soundings = [pair for k in range(ders) for pair in levels(FIRST_SOUNDING + k, SOUNDING_SPAN, 2)]
    return AutoTraining(
        amplitude_v,
        power_range,
        commission_every,
        code,
        mixing_patterns(ders, rng),
        commissioning=script(16, state + soundings + state),
        routine=script(1, state + levels(FIRST_SOUNDING, SOUNDING_SPAN, 1)),
    )


def safe_amplitude_v(droop_v: float, power_range: tuple[float, float]) -> float:
    """The swing that takes a converter from anywhere in 0..capacity to the edge of its range.

    A converter's power follows its reference less its bus voltage, and the others can move that
    voltage against it by nearly the same swing.
    """
    headroom = min(-power_range[0], power_range[1] - 1)
    return droop_v * min(max(headroom, 0.1), 0.25) / 1.8


def sized_slot_s(site: Site, training: AutoTraining) -> float:
    """The shortest slot, in whole milliseconds, that lifts a far sender above the noise."""
    ratings = [der.rating_w for der in site.ders if der.rating_w]
    share = min(ratings) / sum(ratings) if len(ratings) == len(site.ders) else 1 / len(site.ders)
    # The lines are unknown here. This is about what a feeder of that many DERs lets through.
    attenuation = min(1.0, max(0.1, 1.2 / len(site.ders)))
    signal_v = training.amplitude_v * share * attenuation
    samples = (TARGET_SIGNAL_TO_NOISE * site.noise_v / signal_v) ** 2 / len(training.code)
    # A slot that mostly settles wastes what it costs.
    wanted_s = site.settle_s + max(samples / site.sample_hz, site.settle_s, 1e-3)
    longest_s = MAX_COMMISSIONING_SHARE * site.epoch_s / training.commissioning.slots
    slot_s = min(wanted_s, max(longest_s, site.settle_s + 1e-3))
    return math.ceil(round(slot_s * 1000, 6)) / 1000
