"""The capacities and loads of each epoch."""

from dataclasses import dataclass

import numpy as np

from launcher.scenario.schema import LOAD_KEYS, Scenario, Uniform
from powertalk.arrays import Floats

# Of the seed's random streams, this one is kept for the ranges.
SPAWN_KEY = 0


@dataclass(frozen=True)
class EpochValues:
    capacity_w: Floats
    load_z_w: Floats
    load_i_w: Floats
    load_p_w: Floats


class Timeline:
    def __init__(self, scenario: Scenario) -> None:
        values = [der.capacity_w for der in scenario.ders]
        values += [getattr(bus, key) for key in LOAD_KEYS for bus in scenario.buses]
        self._seed, self._ders = scenario.seed, len(scenario.ders)
        self._low = np.array([v.min if isinstance(v, Uniform) else v for v in values])
        self._high = np.array([v.max if isinstance(v, Uniform) else v for v in values])
        self.notes: list[str] = []
        self.varies = any(isinstance(value, Uniform) for value in values)

    def at(self, epoch: int) -> EpochValues:
        stream = np.random.SeedSequence(self._seed, spawn_key=(SPAWN_KEY, epoch))
        watts = np.random.default_rng(stream).uniform(self._low, self._high)
        return EpochValues(watts[: self._ders], *watts[self._ders :].reshape(len(LOAD_KEYS), -1))
