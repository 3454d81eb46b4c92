"""What scheduled faults do to the messages on one link. docs/faults.md gives their meaning."""

from typing import NamedTuple

import numpy as np

from powertalk.readings import READING


class LinkFaults(NamedTuple):
    paused: bool = False
    delay_s: float = 0.0
    jitter_s: float = 0.0
    drop: float = 0.0
    """The chance that an exchange is lost: in half of them the reading, in half the answer."""
    offset_slots: int = 0
    bias_v: float = 0.0
    stuck: bool = False

    @property
    def hampers(self) -> bool:
        """Whether messages are held, delayed or lost, and not merely wrong."""
        return bool(self.paused or self.delay_s or self.jitter_s or self.drop)

    def loses_reading(self, rng: np.random.Generator) -> bool:
        return rng.random() < self.drop / 2

    def travel_s(self, rng: np.random.Generator) -> float | None:
        """How long an answer is held up, or None if it is lost."""
        if rng.random() < self.drop / (2 - self.drop):
            return None
        return max(self.delay_s + self.jitter_s * rng.uniform(-1, 1), 0.0)

    def distorted(self, taken: bytes, before: bytes) -> bytes:
        """The readings `taken`, as a wrong clock and a bad sensor give them after `before`."""
        records = np.frombuffer(taken, READING).copy()
        records["slot"] += self.offset_slots
        if self.stuck:
            records["voltage_v"] = np.frombuffer(before, READING)["voltage_v"][-1]
        else:
            records["voltage_v"] += self.bias_v
        return records.tobytes()


HEALTHY = LinkFaults()
