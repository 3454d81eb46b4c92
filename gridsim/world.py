"""The physical grid through time: settings go in, and what each converter senses comes out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsim.course import Course
from gridsim.plant import Plant, Regime, State
from gridsim.streams import NOISE_STREAM, stream
from gridsim.truth import Truth
from powertalk.arrays import Floats, Mask
from powertalk.plan import Plan
from powertalk.signals import CURRENT_NOISE, OPENING_SLOT, SetPoint


class Sensed(NamedTuple):
    """Each array has a row for each slot and a column for each DER."""

    voltage_v: Floats
    current_a: Floats
    capacity_w: Floats
    limited: Mask
    soc: Floats
    """NaN for a DER that is no battery."""


class World:
    """The same seed gives the same loads and sensor errors, whatever the converters are told."""

    def __init__(self, plan: Plan, seed: int, *, trains: bool = True) -> None:
        """A world that never `trains` keeps the limits of operation throughout."""
        self.plan, self.seed, self.trains = plan, seed, trains
        self.slot = OPENING_SLOT
        self.state: State | None = None

    def begin_epoch(self, epoch: int, truth: Truth, settings: Sequence[SetPoint]) -> Sensed:
        """The opening's readings, under the `settings` that the converters still hold."""
        plan = self.plan
        self.slot, self.window_slot = OPENING_SLOT, plan.training_slots(epoch)
        self.lengths_s = plan.slot_lengths_s(epoch)
        shape = (len(self.lengths_s) + 1, len(plan.site.ders))
        voltage_noise, current_noise = stream(self.seed, NOISE_STREAM, epoch).normal(
            size=(2, *shape)
        )
        # The last row serves the opening, whose slot number is -1.
        noise_v = [plan.site.slot_noise_v(length) for length in [*self.lengths_s, plan.slot_s]]
        self.voltage_noise_v = voltage_noise * np.array(noise_v)[:, None]
        self.current_noise = current_noise * CURRENT_NOISE / plan.site.rated_v
        self.played: list[tuple[Truth, State]] = []
        self.change_truth(truth)
        return self._sense([self.state or self.plant.settle(settings)])

    def change_truth(self, truth: Truth) -> None:
        """From the next slot on."""
        self.truth = truth
        training = self.trains and self.slot <= self.window_slot
        regime = Regime.training(self.plan) if training else Regime.operation(self.plan.site)
        self.plant = Plant(self.plan.site, truth, regime)

    def play(self, settings: Sequence[Sequence[SetPoint]]) -> Sensed:
        """The next slots, each with a setting for every DER. How they are batched is not felt."""
        for row in settings:
            self.slot += 1
            if self.slot == self.window_slot + 1:
                self.change_truth(self.truth)
            self.state = self.plant.settle(row)
            self.played.append((self.truth, self.state))
        return self._sense([state for _, state in self.played[-len(settings) :]])

    def course(self) -> Course:
        """Of the epoch's slots, once all are played."""
        truths, states = zip(*self.played, strict=True)
        voltage_v, power_w, backup_w, limited = map(np.array, zip(*states, strict=True))
        fed_v = np.where(voltage_v > 0, voltage_v, 1.0)
        load_a = [truth.loads.current_a(v) for truth, v in zip(truths, fed_v, strict=True)]
        return Course(
            np.arange(len(states)),
            np.array(self.lengths_s),
            voltage_v,
            np.array(load_a) * voltage_v,
            power_w,
            np.array([truth.capacity_w for truth in truths]),
            limited,
            np.full_like(power_w, np.nan),
            backup_w,
        )

    def _sense(self, states: list[State]) -> Sensed:
        voltage_v, power_w, _, limited = map(np.array, zip(*states, strict=True))
        slots = np.arange(self.slot + 1 - len(states), self.slot + 1)
        true_v, capacity_w = voltage_v[:, self.truth.der_bus], self.truth.capacity_w
        current_a = np.divide(power_w, true_v, out=np.zeros_like(power_w), where=true_v != 0)
        return Sensed(
            true_v + self.voltage_noise_v[slots],
            current_a + self.current_noise[slots] * capacity_w,
            np.broadcast_to(capacity_w, true_v.shape),
            limited,
            np.full_like(true_v, np.nan),
        )
