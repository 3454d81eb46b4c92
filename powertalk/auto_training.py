"""The training of the `auto` plan. docs/method.md gives its signal model.

Training is a run of blocks. In the first few, every DER rests on plain droop and takes a snapshot
of its own voltage. In each later block it wiggles its droop reference by its own column of a
Hadamard code, scaled by `cos(2 pi * frequency * value - phase)`. Two blocks a quarter turn apart
carry one value as an angle; repeating it at a higher frequency adds digits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powertalk.arrays import Floats, Indices
from powertalk.formats import since_format_2

#: What a block carries. Sounding k is `FIRST_SOUNDING + k`. Plans store these numbers.
CHARGE, REST, PILOT, CAPACITY, VOLTAGE, FIRST_SOUNDING = range(-2, 4)

#: A capacity's logarithm lies within half this span of what this load would draw at rated voltage.
LOG_CAPACITY_SPAN, USUAL_LOAD_OHM = 24.0, 50.0


@dataclass(frozen=True, eq=False)
class Script:
    """The blocks of one training, in order: rest, pilots, then pairs a quarter turn apart.

    A script of format 1 has no rest. Its snapshot is the mean of the blocks before the voltage is
    sent, and it leaves no time between a reading and the set-points that depend on it.
    """

    message: Indices
    frequency: Floats
    phase: Floats
    order: Indices
    """Which row of the code each slot of each block uses. Shuffling exposes a wrong clock."""
    lead_slots: int = since_format_2(0)
    """From the first checkpoint to the first set-point that depends on the snapshot."""

    @property
    def slots(self) -> int:
        return self.order.size

    @cached_property
    def rest_blocks(self) -> int:
        return int(np.count_nonzero(self.message == REST))

    @cached_property
    def rest_slots(self) -> int:
        """In the last of them each DER already holds the line on which it will talk."""
        return self.rest_blocks * int(self.order.shape[1])

    @cached_property
    def snapshot(self) -> slice:
        """The slots whose mean is the snapshot. Slot 0 still holds some of operation's voltage."""
        if not self.rest_slots:
            return slice(0, self.first_slot(VOLTAGE))
        return slice(1, self.rest_slots - 1 - self.lead_slots)

    @cached_property
    def sounded_slots(self) -> int:
        """The soundings are worked out from this many slots, a whole number of blocks."""
        return self.first_slot(VOLTAGE if self.rest_slots else FIRST_SOUNDING)

    @cached_property
    def checkpoints(self) -> tuple[int, int]:
        """Each is one slot past the last reading needed, so that losing one reading is harmless."""
        spare = bool(self.rest_slots)
        return self.snapshot.stop - 1 + spare, self.sounded_slots - 1 + spare

    @cached_property
    def soundings(self) -> int:
        return int(self.message.max()) - FIRST_SOUNDING + 1

    def first_slot(self, message: int) -> int:
        return int(np.argmax(self.message == message)) * int(self.order.shape[1])


@dataclass(frozen=True, eq=False)
class AutoTraining:
    amplitude_v: float
    power_range: tuple[float, float]
    commission_every: int | None
    code: Floats
    """Column 0 is all ones, DER n has column n + 1, and the rest stay unused to measure noise."""
    patterns: Floats
    commissioning: Script
    routine: Script
    train_every: int = since_format_2(1)

    def is_commissioning(self, epoch: int) -> bool:
        return epoch == 0 or (
            self.commission_every is not None and not epoch % self.commission_every
        )

    def trains(self, epoch: int) -> bool:
        return not epoch % self.train_every or self.is_commissioning(epoch)

    def script(self, epoch: int) -> Script:
        """Of an epoch that `trains`."""
        return self.commissioning if self.is_commissioning(epoch) else self.routine

    def slots(self, epoch: int) -> int:
        return self.script(epoch).slots if self.trains(epoch) else 0

    def checkpoints(self, epoch: int) -> tuple[int, ...]:
        return self.script(epoch).checkpoints if self.trains(epoch) else ()

    def sounded_patterns(self, epoch: int) -> Floats:
        """The patterns whose responses this epoch carries. Routine epochs take turns."""
        first = epoch // self.train_every
        if not self.is_commissioning(epoch):
            first += self.commissioning.soundings
        return self.patterns[(first + np.arange(self.script(epoch).soundings)) % len(self.patterns)]
