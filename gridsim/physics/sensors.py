"""What each converter reads in a slot: the mean of its samples from the settling time to the end.

    voltage = ADC(gain_v * (mean of v, with its lag and ripple) + offset_v) + noise
    current = gain_a * (mean of i, with its lag) + noise

docs/field.md derives each term.
"""

import math
from typing import NamedTuple

import numpy as np

from gridsim.physics.converters import Errors
from gridsim.physics.solved_steps import SolvedSteps
from gridsim.physics.steps import Steps
from gridsim.physics.streams import NOISE_STREAM, RIPPLE_STREAM, stream
from powertalk.arrays import Floats, Indices, Mask
from powertalk.hardware import ADC_SPAN, RIPPLE_HARMONIC
from powertalk.plan import Plan
from powertalk.signals import CURRENT_NOISE

#: Phases over which the ripple's dither is averaged.
DITHER_PHASES = 1024
#: In place of the zero volts of a dark bus, where no power flows.
DARK_V = 1e-9


class Sensed(NamedTuple):
    """Each array has a row for each slot and a column for each DER."""

    voltage_v: Floats
    current_a: Floats
    capacity_w: Floats
    limited: Mask
    soc: Floats
    """NaN for a DER that is no battery."""


class Sensors:
    def __init__(self, plan: Plan, seed: int, errors: Errors | None) -> None:
        """With no `errors` the hardware is ideal, and only noise is left."""
        self.plan, self.seed, self.errors = plan, seed, errors
        site, sheets = plan.site, [plate.hardware for plate in plan.site.ders]
        self._loop_s = np.array([sheet.loop_ms / 1000 for sheet in sheets])
        self._lags = bool(self._loop_s.any())
        self._ripple_v = np.array([sheet.ripple * site.rated_v for sheet in sheets])
        self._ripple_phase = stream(seed, RIPPLE_STREAM).uniform(0, math.tau)
        bits = np.array([sheet.adc_bits for sheet in sheets])
        self._top_v = np.where(bits > 0, ADC_SPAN * site.max_v, np.inf)
        self._bottom_v = np.where(bits > 0, 0, -np.inf)
        self._bit_v = np.array([sheet.adc_step_v(site.max_v) for sheet in sheets])
        self._undithered = np.where(bits > 0, self._undithered_share(), 0)
        self._rounding_v = self._bit_v * np.sqrt((bits > 0) * (1 - self._undithered**2) / 12)
        self._target = self._remainder = np.zeros((2, len(sheets)))
        """Of voltage and current: where the loop is heading, and how far from there it is."""

    def begin_epoch(self, epoch: int, steps: Steps, der_bus: Indices) -> None:
        """The opening, slot -1, is as long as a training slot and ends at the epoch's start."""
        site, opening_s = self.plan.site, self.plan.slot_s
        self._steps, self._der_bus = steps, der_bus
        lengths_s = np.append(steps.slot_lengths_s, opening_s)
        samples = np.maximum(site.sample_hz * (lengths_s - site.settle_s), 1.0)
        self._window_s = np.minimum(samples / site.sample_hz, lengths_s)
        self._opens_s = lengths_s - self._window_s
        shape = (2, len(lengths_s), len(site.ders))
        voltage_noise, current_noise = stream(self.seed, NOISE_STREAM, epoch).normal(size=shape)
        sample_noise_v = np.hypot(site.noise_v, self._rounding_v)
        self._noise_v = voltage_noise * (sample_noise_v / np.sqrt(samples)[:, None])
        self._current_noise = current_noise * CURRENT_NOISE / site.rated_v
        if self.errors:
            start_s = epoch * site.epoch_s + np.append(steps.slot_start_s, -opening_s)
            self._ripple = self._mean_ripple(start_s + self._opens_s)[:, None]

    def read_opening(self, before: SolvedSteps, capacity_w: Floats, soc: Floats) -> Sensed:
        """The last state of `before` has stood for long."""
        true = self._at_terminals(before.voltage_v[-1:], before.power_w[-1:])
        self._target, self._remainder = true[0], np.zeros_like(true[0])
        readings = self._readings(slice(-1, None), true, capacity_w)
        return Sensed(*readings, capacity_w, before.limited[-1:], soc)

    def read(self, played: SolvedSteps, slots: slice, soc: Floats) -> Sensed:
        """`played` has all the steps of these slots."""
        mean = self._at_terminals(played.voltage_v, played.power_w)
        capacity_w, limited = played.capacity_w, played.limited
        is_split = len(mean) > slots.stop - slots.start
        if is_split or self._lags:
            slot = self._steps.slot[played.step]
            unsampled_s = np.maximum(self._opens_s[slot] - played.offset_s, 0)
            unsampled_s = np.minimum(unsampled_s, played.length_s)
            sampled_s = (played.length_s - unsampled_s)[:, None, None]
            lag = self._lag(mean, unsampled_s, played.length_s)
            if is_split:
                firsts = np.searchsorted(slot, np.arange(slots.start, slots.stop))
                lasts = np.append(firsts[1:], len(slot)) - 1
                # Counted from a slot's first step, so that a slot of one step keeps every bit.
                lag += (mean - mean[firsts[slot - slots.start]]) * sampled_s
                mean, lag = mean[firsts], np.add.reduceat(lag, firsts)
                limited = np.logical_or.reduceat(limited & (sampled_s[:, 0] > 0), firsts)
                capacity_w, soc = capacity_w[lasts], soc[lasts]
            mean = mean + lag / self._window_s[slots, None, None]
        return Sensed(*self._readings(slots, mean, capacity_w), capacity_w, limited, soc)

    def _at_terminals(self, voltage_v: Floats, power_w: Floats) -> Floats:
        """(steps, 2, DERs): each converter's true voltage and current."""
        true = np.empty((len(power_w), 2, len(self._der_bus)))
        own_v = true[:, 0] = voltage_v.take(self._der_bus, 1)
        true[:, 1] = power_w / np.maximum(own_v, DARK_V)
        return true

    def _readings(self, slots: slice, mean: Floats, capacity_w: Floats) -> tuple[Floats, Floats]:
        voltage_v, current_a = mean[:, 0], mean[:, 1]
        current_noise_a = self._current_noise[slots] * capacity_w
        if not self.errors:
            return voltage_v + self._noise_v[slots], current_a + current_noise_a
        voltage_v = voltage_v + (voltage_v > 0) * self._ripple[slots] * self._ripple_v
        voltage_v = self.errors.gain_v * voltage_v + self.errors.offset_v
        rounding_v = np.rint(voltage_v / self._bit_v) * self._bit_v - voltage_v
        voltage_v += self._undithered * rounding_v + self._noise_v[slots]
        voltage_v = np.minimum(np.maximum(voltage_v, self._bottom_v), self._top_v)
        return voltage_v, self.errors.gain_a * current_a + current_noise_a

    def _lag(self, true: Floats, unsampled_s: Floats, length_s: Floats) -> Floats:
        """The integral, over each step's samples, of what is left of the steps before it."""
        if not self._lags:
            return np.zeros_like(true)
        rate = -1 / np.maximum(self._loop_s, np.finfo(float).eps)
        at_first, at_end = (np.exp(s[:, None, None] * rate) for s in (unsampled_s, length_s))
        jumps = np.concatenate([self._target[None], true[:-1]]) - true
        jumps[0] += self._remainder
        for step in at_end[:-1].any(axis=(1, 2)).nonzero()[0].tolist():
            jumps[step + 1] += jumps[step] * at_end[step]
        self._target, self._remainder = true[-1], jumps[-1] * at_end[-1]
        integral: Floats = jumps * (self._loop_s * (at_first - at_end))
        return integral

    def _mean_ripple(self, start_s: Floats) -> Floats:
        """The mean over each slot's samples of a sine of amplitude 1."""
        ripple_hz = RIPPLE_HARMONIC * self.plan.site.mains_hz
        turns = ripple_hz * (start_s + self._window_s / 2) % 1
        at_middle = np.sin(math.tau * turns + self._ripple_phase)
        mean: Floats = at_middle * np.sinc(ripple_hz * self._window_s)
        return mean

    def _undithered_share(self) -> Floats:
        """Of the rounding error, what averaging leaves: the dither's characteristic function."""
        per_volt = math.tau / self._bit_v
        swing = np.sin(np.linspace(0, math.tau, DITHER_PHASES, endpoint=False))
        of_ripple = np.cos(np.outer(per_volt * self._ripple_v, swing)).mean(axis=1)
        share: Floats = of_ripple * np.exp(-((per_volt * self.plan.site.noise_v) ** 2) / 2)
        return share
