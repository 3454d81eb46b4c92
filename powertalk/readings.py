"""A converter's readings as they travel and are kept: records of one size, end to end."""

import math
import struct
from functools import partial
from typing import Any

import numpy as np

from powertalk.signals import Charge, Measurement

#: A tick numbers the readings of the whole run. The charge is NaN but for a battery.
FIELDS = ("tick", *Measurement._fields, *Charge._fields)
_TYPES = "qiiddd??ddd"
RECORD = struct.Struct(f"<{_TYPES}")
#: The same record, for numpy.
READING = np.dtype([(name, f"<{kind}") for name, kind in zip(FIELDS, _TYPES, strict=True)])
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


def measurements(batch: bytes) -> list[Measurement]:
    """What a controller is shown of these readings."""
    found = list(map(_measurement, _MEASUREMENT.iter_unpack(batch)))
    if not math.isnan(_CHARGE.unpack_from(batch)[0]):
        for measurement, charge in zip(found, _CHARGE.iter_unpack(batch), strict=True):
            measurement.charge = Charge._make(charge)
    return found
