"""A converter's readings as they travel and are kept: records of one size, end to end."""

import math
import struct
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from powertalk.signals import Charge, Measurement


class Reading(NamedTuple):
    """A tick, the fields of a `Measurement`, and those of a battery's `Charge` or NaN."""

    tick: int
    """Numbers the readings of the whole run. An answer names the one that it is for."""
    epoch: int
    slot: int
    voltage_v: float
    current_a: float
    capacity_w: float
    limited: bool
    applied: bool
    soc: float = math.nan
    storage_wh: float = math.nan
    charge_w: float = math.nan

    def packed(self) -> bytes:
        return RECORD.pack(*self)


_TYPES = "qiiddd??ddd"
RECORD = struct.Struct(f"<{_TYPES}")
#: The same record, for numpy.
READING = np.dtype([(name, f"<{kind}") for name, kind in zip(Reading._fields, _TYPES, strict=True)])
_TICK, _PROTOCOL_1 = struct.Struct("<q"), struct.Struct("<qiiddd??24x")
_MEASUREMENT, _CHARGE = struct.Struct("<8xiiddd??24x"), struct.Struct("<42xddd")
# Three times as quick as calling the class, and this is done for every slot of every agent.
_measurement = partial(tuple.__new__, Measurement)


def count(batch: bytes | bytearray) -> int:
    return len(batch) // RECORD.size


def last_tick(batch: bytes) -> int:
    tick: int = _TICK.unpack_from(batch, len(batch) - RECORD.size)[0]
    return tick


def without_charge(record: bytes) -> tuple[Any, ...]:
    """The items of protocol 1's `slot` message."""
    return _PROTOCOL_1.unpack(record)


def unpacked(batch: bytes) -> list[Reading]:
    return list(map(Reading._make, RECORD.iter_unpack(batch)))


def measurements(batch: bytes) -> list[Measurement]:
    """What a controller is shown of these readings."""
    found = list(map(_measurement, _MEASUREMENT.iter_unpack(batch)))
    if not math.isnan(_CHARGE.unpack_from(batch)[0]):
        for measurement, charge in zip(found, _CHARGE.iter_unpack(batch), strict=True):
            measurement.charge = Charge._make(charge)
    return found
