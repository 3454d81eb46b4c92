"""All that passes between a converter and its controller."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

Mode = Literal["vsc", "csc", "off"]
MODES: tuple[Mode, ...] = ("vsc", "csc", "off")

#: The slot number of the measurement that opens an epoch, just before its first slot.
OPENING_SLOT = -1

#: Noise of a converter's current reading, as a share of its current at capacity.
CURRENT_NOISE = 1e-3


class Charge(NamedTuple):
    """What a battery's converter knows of its battery."""

    soc: float
    """The state of charge at the end of the slot, from 0 to 1."""
    storage_wh: float
    charge_w: float
    """The most power that it can take."""


class _Readings(NamedTuple):
    epoch: int
    slot: int
    voltage_v: float
    current_a: float
    capacity_w: float
    limited: bool
    """The converter was at a power limit, so off its droop line."""
    applied: bool
    """The set-point meant for this slot came in time."""


class Measurement(_Readings):
    """What one converter knows about one slot. It unpacks into seven values, a battery's too."""

    charge: Charge | None = None

    @property
    def soc(self) -> float | None:
        return self.charge.soc if self.charge else None

    def with_charge(self, charge: Charge | None) -> "Measurement":
        measurement = Measurement(*self)
        measurement.charge = charge
        return measurement


class SetPoint(NamedTuple):
    """A converter's setting for one slot.

    In droop (`vsc`) it gives `slope * capacity * (reference_v - v)` amperes, where `slope` is the
    paper's s, in 1/V². In `csc` it gives `power_w`, and in `off` nothing. A droop line given with
    those two is a guard: it curtails a `csc` converter, and starts one that is `off`. The
    converter's power limits always apply. A battery's droop line runs on into charging, and its
    `power_w` may be negative.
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

    @staticmethod
    def two_sided(discharge: "SetPoint", charge: "SetPoint") -> "SetPoint":
        """For a battery: one droop line where it gives power, and another where it takes power."""
        return TwoSided(discharge.reference_v, discharge.slope, charge.reference_v, charge.slope)

    @staticmethod
    def from_values(values: Sequence[Any]) -> "SetPoint":
        """The inverse of `list(set_point)`."""
        if len(values) == len(SetPoint._fields):
            return SetPoint._make(values)
        _, reference_v, slope, _, charge_v, charge_slope = values
        return TwoSided(reference_v, slope, charge_v, charge_slope)

    def is_possible(self, rated_v: float, battery: bool = False) -> bool:
        """Whether a converter could take this setting. NaN fails every comparison here."""
        return (
            self.mode in MODES
            and 0 <= self.reference_v <= 2 * rated_v
            and 0 <= self.slope * rated_v * rated_v <= 1e7
            and abs(self.power_w) < math.inf
            and (battery or self.power_w >= 0)
        )


class TwoSided(SetPoint):
    """A droop that gives power below `reference_v`, idles, and takes power above `charge_v`.

    The tuple has two more values than a plain set-point's, which programs unpack into four.
    """

    __slots__ = ()

    def __new__(
        cls, reference_v: float, slope: float, charge_v: float, charge_slope: float
    ) -> "TwoSided":
        return tuple.__new__(cls, ("vsc", reference_v, slope, 0.0, charge_v, charge_slope))

    def __getnewargs__(self) -> tuple[float, ...]:
        return self.reference_v, self.slope, *self.charging[1:3]

    def __repr__(self) -> str:
        return f"TwoSided{self.__getnewargs__()}"

    @property
    def charging(self) -> SetPoint:
        """The line on which it takes power."""
        values: Sequence[Any] = self
        return SetPoint("vsc", *values[4:])

    def is_possible(self, rated_v: float, battery: bool = False) -> bool:
        return (
            battery
            and super().is_possible(rated_v)
            and self.charging.is_possible(rated_v)
            and self.reference_v <= self.charging.reference_v
        )
