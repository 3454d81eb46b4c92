"""What the true grid did in one epoch, step by step."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from powertalk.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Arrays have a row for each step: a stretch of one slot in which nothing changes."""

    slot: Indices
    length_s: Floats
    voltage_v: Floats
    load_w: Floats
    """What each bus's loads took, those that give way included."""
    power_w: Floats
    capacity_w: Floats
    limited: Mask
    stored_wh: Floats
    """At the end of the step; NaN for a DER that is no battery."""
    backup_w: Floats
    demand_w: Floats
    """What the buses' own loads would take at rated voltage, fed or not, and the others took."""
    wanted_w: Floats
    served_w: Floats
    """These two are by load that gives way."""

    def by_slot(self, values: Floats) -> Floats:
        """The mean over each slot of values that have a row for each step."""
        firsts = np.flatnonzero(np.diff(self.slot, prepend=-1))
        if len(firsts) == len(self.slot):
            return values
        share = self.length_s / np.add.reduceat(self.length_s, firsts)[self.slot]
        means: Floats = np.add.reduceat((values.T * share).T, firsts)
        return means

    def to_wire(self) -> list[Any]:
        arrays = (getattr(self, field.name) for field in fields(self))
        return [(array.dtype.str, array.shape, array.tobytes()) for array in arrays]

    @classmethod
    def from_wire(cls, data: list[Any]) -> "Trajectory":
        return cls(*(np.frombuffer(raw, kind).reshape(shape) for kind, shape, raw in data))
