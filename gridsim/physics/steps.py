"""An epoch cut into steps: stretches of one slot in which no load and no capacity changes."""

from typing import NamedTuple

import numpy as np

from gridsim.physics.streams import JITTER_STREAM, stream
from gridsim.physics.truth import Truth
from powertalk.arrays import Floats, Indices, Mask
from powertalk.balance import Loads

#: A change that is this close to a slot's edge happens at that edge.
SLIVER_S = 1e-7


class Conditions(NamedTuple):
    """The loads and capacities of some steps. Where nothing moves, one row serves all."""

    loads: Loads
    capacity_w: Floats
    dimmers: Floats | None = None
    """The dimmable loads as devices: each field of `Devices` but the bus, by step and load."""


class Steps:
    def __init__(self, slot_lengths_s: Floats, truth: Truth, seed: int, epoch: int) -> None:
        self.slot_lengths_s = slot_lengths_s
        self.slot_start_s = np.concatenate([[0.0], np.cumsum(slot_lengths_s[:-1])])
        motion = truth.motion
        changes_s = motion.starts_s[1:] if motion else np.empty(0)
        cuts_s = changes_s
        for time_s, _ in truth.sequel:
            if not (np.abs(cuts_s - time_s) < SLIVER_S).any():
                cuts_s = np.sort(np.append(cuts_s, time_s))
        self.slot, self.offset_s = self._cut(slot_lengths_s, cuts_s)
        """Each step's slot, and when in that slot it starts."""
        self.number = np.arange(len(self.slot))
        first = np.searchsorted(self.slot, np.arange(len(slot_lengths_s) + 1))
        self.first: list[int] = first.tolist()
        """The first step of each slot, and then the number of steps."""
        end_s = np.roll(self.offset_s, -1)
        end_s[first[1:] - 1] = slot_lengths_s
        self.length_s = end_s - self.offset_s
        start_s = self.slot_start_s[self.slot] + self.offset_s
        self._row = np.searchsorted(changes_s, start_s + 2 * SLIVER_S)
        self.sequel = {int(start_s.searchsorted(s - 2 * SLIVER_S)): k for s, k in truth.sequel}
        """The truths that begin within a slot, by their first step."""
        self._jitter: Floats | None = None
        if motion and motion.load_jitter:
            shape = (len(self.slot), truth.network.buses)
            factors = stream(seed, JITTER_STREAM, epoch).normal(1, motion.load_jitter, shape)
            # A short slot has one draw, even where a profile's step falls inside it.
            is_short = np.diff(first)[self.slot] <= 2
            self._jitter = factors[np.where(is_short, first[self.slot], self.number)]

    def conditions(self, truth: Truth, steps: slice | Indices) -> Conditions:
        if not (motion := truth.motion):
            return Conditions(truth.loads, truth.capacity_w)
        rows = self._row[steps]
        capacity_w, *loads_w = (each.take(rows, 0, mode="clip") for each in motion.watts)
        if self._jitter is not None:
            loads_w = [load_w * self._jitter[steps] for load_w in loads_w]
        return Conditions(Loads(truth.loads.rated_v, *loads_w), capacity_w)

    def wanted_w(self, truth: Truth, steps: slice | Indices) -> Floats:
        """By step, and load that gives way."""
        table = truth.flexible.wanted_w if truth.flexible else np.empty((1, 0))
        wanted_w: Floats = table.take(self._row[steps], 0, mode="clip")
        return wanted_w

    def repeats(self, steps: slice) -> Mask:
        """For each step but the first, whether its conditions are those of the one before."""
        rows = self._row[steps]
        repeats: Mask = (rows[1:] == rows[:-1]) & (self._jitter is None)
        return repeats

    def _cut(self, slot_lengths_s: Floats, changes_s: Floats) -> tuple[Indices, Floats]:
        slots = len(slot_lengths_s)
        slot = np.searchsorted(self.slot_start_s, changes_s) - 1
        offset_s = changes_s - self.slot_start_s[slot]
        inside = (offset_s > SLIVER_S) & (offset_s < slot_lengths_s[slot] - SLIVER_S)
        slot = np.concatenate([np.arange(slots), slot[inside]])
        order = np.argsort(slot, kind="stable")
        return slot[order], np.concatenate([np.zeros(slots), offset_s[inside]])[order]
