"""All that passes between a converter and its controller."""

import math
from typing import Literal, NamedTuple

Mode = Literal["vsc", "csc", "off"]
MODES: tuple[Mode, ...] = ("vsc", "csc", "off")

#: The slot number of the measurement that opens an epoch, just before its first slot.
OPENING_SLOT = -1

#: Noise of a converter's current reading, as a share of its current at capacity.
CURRENT_NOISE = 1e-3


class Measurement(NamedTuple):
    """What one converter knows about one slot."""

    epoch: int
    slot: int
    voltage_v: float
    current_a: float
    capacity_w: float
    limited: bool
    """The converter was at a power limit, so off its droop line."""
    applied: bool
    """The set-point meant for this slot came in time."""


class SetPoint(NamedTuple):
    """A converter's setting for one slot.

    In droop (`vsc`) it gives `slope * capacity * (reference_v - v)` amperes, where `slope` is the
    paper's s, in 1/V². In `csc` it gives `power_w`, and in `off` nothing. A droop line given with
    those two is a guard: it curtails a `csc` converter, and starts one that is `off`. The
    converter's power limits always apply.
    """

    mode: Mode
    reference_v: float = 0.0
    slope: float = 0.0
    power_w: float = 0.0

    @classmethod
    def droop(cls, reference_v: float, droop_v: float) -> "SetPoint":
        """No power at `reference_v`, and full power `droop_v` below it."""
        return cls("vsc", reference_v, 1 / ((reference_v - droop_v) * droop_v))

    @classmethod
    def constant_power(cls, power_w: float) -> "SetPoint":
        return cls("csc", power_w=power_w)

    @classmethod
    def off(cls) -> "SetPoint":
        return cls("off")

    def is_possible(self, rated_v: float) -> bool:
        """Whether a converter could take this setting. NaN fails every comparison here."""
        return (
            self.mode in MODES
            and 0 <= self.reference_v <= 2 * rated_v
            and 0 <= self.slope * rated_v * rated_v <= 1e7
            and 0 <= self.power_w < math.inf
        )
