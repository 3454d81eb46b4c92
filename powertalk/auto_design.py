"""Sizing the `auto` plan from a site's public facts: its swing, its slots and its scripts."""

import dataclasses
import math

import numpy as np

from powertalk.auto_training import (
    CAPACITY,
    CHARGE,
    FIRST_SOUNDING,
    LOG_CAPACITY_SPAN,
    PILOT,
    REST,
    VOLTAGE,
    AutoTraining,
    Script,
)
from powertalk.codes import hadamard, mixing_patterns
from powertalk.hardware import RIPPLE_HARMONIC
from powertalk.site import Site

#: Each level of a value turns this many times faster than the one before.
LEVEL_RATIO = 5
#: What one turn of the coarsest level spans. A sounding lies within the square root of 2, a state
#: of charge within 0 to 1, and two buses' voltages within a band's width of each other.
SOUNDING_SPAN, CHARGE_SPAN, VOLTAGE_SPAN_BANDS = 3.0, 1.25, 2.0
COMMISSIONING_PILOTS = 16
#: Each sounding gives a number for every bus, so a few pin down a sparse network of any size.
MOST_SOUNDINGS = 10
PATTERN_SEED = 0

#: A slow link's round trip, which the plan leaves between the snapshot and its first use.
LEAD_S = 0.05
FEWEST_SNAPSHOT_SLOTS = 4

#: A converter's power follows its reference less its bus voltage, and the others can move that
#: voltage against it by nearly its own swing: so it needs this many swings of headroom.
HEADROOM_SWINGS = 1.8
#: Sampling starts after this many time constants of the slowest voltage loop.
SETTLING_CONSTANTS = 2.5

#: A far sender should arrive this far above one block's noise; it can still be read at the second.
AMPLE_SIGNAL_TO_NOISE, LEAST_SIGNAL_TO_NOISE = 16, 8
#: While it lasts, training costs some 40 to 90% more than the optimum, and knowing the grid saves
#: a few percent. So slots are shortened where it would take over the first share of the time, and
#: epochs go without it where it would still take over the second.
CHEAP_SHARE, WORTHWHILE_SHARE = 0.003, 0.015
#: Commissioning may take this share of an epoch before slots are cut short to fit.
MAX_COMMISSIONING_SHARE = 0.6


def settled(site: Site) -> Site:
    """The site with a settling time that suits its converters."""
    slowest_s = max(der.hardware.loop_ms for der in site.ders) / 1000
    return dataclasses.replace(site, settle_s=max(site.settle_s, SETTLING_CONSTANTS * slowest_s))


def safe_amplitude_v(site: Site, droop_v: float, power_range: tuple[float, float]) -> float:
    """The swing that takes a converter from anywhere in 0..capacity to the edge of its range."""
    headroom = min(-power_range[0], power_range[1] - 1)
    return in_whole_steps(site, droop_v * min(max(headroom, 0.1), 0.25) / HEADROOM_SWINGS)


def in_whole_steps(site: Site, voltage_v: float) -> float:
    """Rounded down to the converters' set-point step, so that they play exactly what was agreed."""
    step_v = site.rated_v * max((der.hardware.set_point_step for der in site.ders), default=0)
    if 0 < step_v < voltage_v:
        return round(math.floor(round(voltage_v / step_v, 6)) * step_v, 9)
    return voltage_v


def design_auto_training(
    site: Site,
    amplitude_v: float,
    slot_s: float,
    power_range: tuple[float, float],
    commission_every: int | None = None,
    train_every: int | None = None,
) -> AutoTraining:
    ders = len(site.ders)
    rng = np.random.default_rng(PATTERN_SEED)
    code = hadamard(ders + 2)
    # Without this one slot of each block would push every DER the same way.
    code[:, 1:] *= (-1.0) ** np.arange(len(code) - 1)
    lead_slots = math.ceil(round(LEAD_S / slot_s, 6))
    # One slot to leave operation, the snapshot, the lead, and one slot on the talking line.
    rests = math.ceil((1 + FEWEST_SNAPSHOT_SLOTS + lead_slots + 1) / len(code))

    def levels(message: int, span: float, count: int) -> list[tuple[int, float]]:
        return [(message, LEVEL_RATIO**level / span) for level in range(count)]

    def script(pilots: int, pairs: list[tuple[int, float]]) -> Script:
        blocks = [(REST, 0.0, 0.0)] * rests + [(PILOT, 0.0, 0.0)] * pilots
        blocks += [(*pair, phase) for pair in pairs for phase in (0.0, math.pi / 2)]
        message, frequency, phase = map(np.array, zip(*blocks, strict=True))
        order = np.array([rng.permutation(len(code)) for _ in blocks])
        return Script(message, frequency, phase, order, lead_slots)

    state = levels(CAPACITY, LOG_CAPACITY_SPAN, 3)
    state += levels(VOLTAGE, VOLTAGE_SPAN_BANDS * (site.max_v - site.min_v), 3)
    state += levels(CHARGE, CHARGE_SPAN, any(der.battery for der in site.ders))
    sounded = range(FIRST_SOUNDING, FIRST_SOUNDING + min(ders, MOST_SOUNDINGS))
    soundings = [pair for message in sounded for pair in levels(message, SOUNDING_SPAN, 2)]
    patterns = mixing_patterns(ders, rng)
    commissioning = script(COMMISSIONING_PILOTS, state + soundings + state)
    routine = script(1, state + levels(FIRST_SOUNDING, SOUNDING_SPAN, 1))
    train_every = train_every or math.ceil(routine.slots * slot_s / site.epoch_s / WORTHWHILE_SHARE)
    return AutoTraining(
        amplitude_v,
        power_range,
        commission_every,
        code,
        patterns,
        commissioning,
        routine,
        train_every,
    )


def sized_slot_s(site: Site, amplitude_v: float) -> float:
    """The shortest slot that lifts a far sender well above the noise, where that is worth it.

    Ratings play no part: a unit too small to be heard is also too small to matter.
    """
    # Whole half periods of the mains null every rectifier's ripple; a sixth nulls three phases'.
    rippled = any(der.hardware.ripple for der in site.ders)
    periods_s = (1 / (2 * site.mains_hz), 1 / (RIPPLE_HARMONIC * site.mains_hz))
    coarse_s, fine_s = periods_s if rippled else (0.0, 0.0)
    ample_s = _slot_s(site, _sampling_s(site, amplitude_v, AMPLE_SIGNAL_TO_NOISE), coarse_s)
    draft = design_auto_training(site, amplitude_v, ample_s, (0, 1))
    cheap_s = CHEAP_SHARE * site.epoch_s / draft.routine.slots
    if ample_s <= cheap_s:
        return ample_s
    longest_s = MAX_COMMISSIONING_SHARE * site.epoch_s / draft.commissioning.slots
    affordable_s = cheap_s - site.settle_s - fine_s
    least_s = max(_sampling_s(site, amplitude_v, LEAST_SIGNAL_TO_NOISE), affordable_s)
    return min(ample_s, _slot_s(site, max(min(least_s, longest_s - site.settle_s), 1e-3), fine_s))


def _sampling_s(site: Site, amplitude_v: float, signal_to_noise: float) -> float:
    ders = len(site.ders)
    # The lines are unknown here. This is about what a feeder of that many DERs lets through.
    attenuation = min(1.0, max(0.1, 1.2 / ders))
    signal_v = amplitude_v * attenuation / ders
    samples = (signal_to_noise * site.noise_v / signal_v) ** 2 / len(hadamard(ders + 2))
    # A slot that mostly settles wastes what it costs.
    return max(samples / site.sample_hz, site.settle_s, 1e-3)


def _slot_s(site: Site, sampling_s: float, period_s: float) -> float:
    """Sampled over whole periods; with no period to keep, a whole number of milliseconds."""
    if period_s:
        return round(site.settle_s + period_s * math.ceil(round(sampling_s / period_s, 6)), 9)
    return math.ceil(round((site.settle_s + sampling_s) * 1000, 6)) / 1000
