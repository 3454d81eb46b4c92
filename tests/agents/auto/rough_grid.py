"""A second simulator, which shares no physics with gridsim and has its faults in other places.

Here the ADC rounds the slot's mean, ripple survives the averaging, the voltage lags and the current
does not, and a wrong slope does not show in the current's gain. The plan is told none of it.
"""

import copy
from dataclasses import dataclass

import numpy as np

from agents.controller import PowerTalk
from agents.dispatch import EconomicDispatch
from agents.interfaces import Context
from powertalk.signals import OPENING_SLOT, Measurement


@dataclass(frozen=True)
class Flaws:
    load_jitter: float = 0.0
    remainder: float = 0.0
    ripple_v: float = 0.0
    capacity_jitter: float = 0.0
    slope_error: float = 0.0
    step_v: float = 0.0
    voltage_gain: float = 0.0
    bit_v: float = 0.0
    noise_factor: float = 1.0
    lost: float = 0.0


class RoughGrid:
    """A feeder with no backup. `event(grid, slot)` may change its loads, capacities and lines."""

    def __init__(self, plan, flaws, seed=0):
        self.plan, self.flaws, self.rng = plan, flaws, np.random.default_rng(seed)
        self.size = size = len(plan.site.ders)
        self.contexts = [Context(der, plan) for der in plan.site.der_ids]
        self.agents = [PowerTalk(each, EconomicDispatch(each)) for each in self.contexts]
        self.capacity_w = self.rng.uniform(700, 1300, size)
        self.load_w = self.rng.uniform(200, 600, size)
        self.line_s = self.rng.uniform(0.8, 2, size - 1)
        self.gain = 1 + flaws.voltage_gain * self.rng.normal(size=size)
        self.slope_gain = 1 + flaws.slope_error * self.rng.normal(size=size)
        self.voltage_v = self.sensed_v = np.full(size, float(plan.site.rated_v))
        self.epoch = -1

    def copy(self):
        return copy.deepcopy(self, {id(self.plan): self.plan})

    def train(self, event=None):
        """Play the next epoch up to its estimates, and return the findings."""
        self.epoch += 1
        settings, window = [self.plan.plain_droop] * self.size, self.plan.training_slots(self.epoch)
        for slot in range(OPENING_SLOT, window + 1):
            if event:
                event(self, slot)
            lost = (self.rng.random(self.size) < self.flaws.lost) & (OPENING_SLOT < slot < window)
            for der, reading in enumerate(zip(*self._play(settings), strict=True)):
                agent = self.agents[der]
                if not lost[der]:
                    settings[der] = agent.step(Measurement(self.epoch, slot, *reading, False, True))
                else:
                    settings[der] = agent.method.set_point(slot + 1)
        return [context.finding for context in self.contexts]

    def _play(self, settings):
        flaws, noise = self.flaws, self.rng.normal(size=(5, self.size))
        reference_v, slope = np.array([each[1:3] for each in settings]).T
        reference_v = _rounded(reference_v, flaws.step_v)
        droop_s = slope * self.capacity_w * self.slope_gain
        load_w = self.load_w * (1 + flaws.load_jitter * noise[0])
        across = np.diff(np.eye(self.size), axis=0)
        impedance = np.linalg.inv(across.T * self.line_s @ across + np.diag(droop_s * self.gain))
        for _ in range(4):
            self.voltage_v = impedance @ (droop_s * reference_v - load_w / self.voltage_v)
        self.sensed_v = self.voltage_v + flaws.remainder * (self.sensed_v - self.voltage_v)
        read_v = self.gain * self.sensed_v + flaws.ripple_v * np.sin(7 * noise[1, 0])
        read_v += flaws.noise_factor * self.plan.noise_v * noise[2]
        current_a = droop_s * (reference_v - self.gain * self.voltage_v) + 2e-3 * noise[3]
        capacity_w = self.capacity_w * (1 + flaws.capacity_jitter * noise[4])
        return _rounded(read_v, flaws.bit_v).tolist(), current_a.tolist(), capacity_w.tolist()


def _rounded(values, step):
    return np.round(values / step) * step if step else values
