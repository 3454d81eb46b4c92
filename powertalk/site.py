"""The public facts about a grid: all that a plan may be made from."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powertalk.arrays import Indices


@dataclass(frozen=True)
class Nameplate:
    id: str
    bus: str
    cost: float
    cost_quadratic: float = 0.0
    rating_w: float | None = None


@dataclass(frozen=True)
class Site:
    rated_v: float
    min_v: float
    max_v: float
    dead_band_v: float
    noise_v: float
    sample_hz: float
    settle_s: float
    epoch_s: float
    ders: tuple[Nameplate, ...]
    backup_bus: str | None
    backup_cost: float
    reduced: bool
    """Some buses have no DER, so agents see the Kron-reduced grid."""

    @cached_property
    def der_ids(self) -> tuple[str, ...]:
        return tuple(der.id for der in self.ders)

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The buses that have a DER, each once."""
        return tuple(dict.fromkeys(der.bus for der in self.ders))

    @cached_property
    def node_of_der(self) -> Indices:
        return np.array([self.nodes.index(der.bus) for der in self.ders], dtype=np.intp)

    def slot_noise_v(self, slot_s: float) -> float:
        """Standard deviation of a slot's mean voltage reading: the paper's sigma."""
        samples = self.sample_hz * (slot_s - self.settle_s)
        return self.noise_v / math.sqrt(max(samples, 1.0))
