"""The messages between an agent and the grid. docs/protocol.md describes each.

A message is one ZeroMQ frame that holds a msgpack array, whose first item names it.

Protocol 2 adds batches of readings, and schedules, to protocol 1. Both open with protocol 1's
`hello` and `welcome`, so that neither side can be turned away for knowing more than the other. Each
tells that it knows protocol 2 by how it ends the one string that it is free to choose.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import msgpack

from powertalk import readings
from powertalk.signals import MODES, Charge, Measurement, SetPoint

#: The version in a `hello`.
PROTOCOL = 1
#: Ends the `instance` of an agent, and the `run` of a grid, that also speaks protocol 2.
SCHEDULES = "+schedules"
MAX_MESSAGE_BYTES = 512 * 1024
#: A batch leaves once it has this many readings, and a schedule reaches at most this many slots
#: past them. Even with no two set-points alike, both messages then fit.
MOST_READINGS, MOST_AHEAD = 2048, 4096
#: An epoch's opening reading comes this long before its first slot, so that the answer is in time
#: even if TCP has to send one of the two again, which takes about 0.25 s.
OPENING_S = 0.35
#: A routing id must be too long to guess: measurements are addressed to it.
ROUTING_ID_BYTES = 16
STATUSES = ("ok", "degraded", "fallback")
NUMBERS = frozenset({int, float})


class WireError(ValueError):
    """A message that the protocol does not allow."""


class Hello(NamedTuple):
    der_id: str
    plan_hash: str
    instance: str
    """New with each start of the agent's process."""
    pid: int
    confinement: list[str]


class OtherProtocol(NamedTuple):
    """A hello of which only the version can be read."""

    version: int


class Answer(NamedTuple):
    """A `set`, or a `schedule`."""

    tick: int
    set_points: list[SetPoint]


class Unbuilt(NamedTuple):
    """Sent before a `hello` by an agent that cannot build the user's class."""

    cause: str


class Report(NamedTuple):
    epoch: int
    content: dict[str, Any]


class Echo(NamedTuple):
    """The reply to a probe or a rehearsal, with the time that the agent spent on it."""

    number: int
    busy_s: float


class Batch(NamedTuple):
    """A `slot`, or `readings`."""

    tick: int
    """Of the last of them."""
    measurements: list[Measurement]


AgentMessage = Hello | OtherProtocol | Answer | Unbuilt | Report | Echo


def encode(*items: object) -> bytes:
    frame: bytes = msgpack.packb(items)
    return frame


def tabulate(set_points: Iterable[SetPoint]) -> tuple[list[SetPoint], list[int]]:
    """The distinct set-points, and each one's place among them. Training repeats a few."""
    places: dict[SetPoint, int] = {}
    order = [places.setdefault(set_point, len(places)) for set_point in set_points]
    return list(places), order


def encode_answer(tick: int, set_points: list[SetPoint]) -> bytes:
    if len(set_points) == 1:
        return encode("set", tick, *set_points[0])
    return encode("schedule", tick, *tabulate(set_points))


def unpack(frame: bytes) -> list[Any]:
    try:
        items = msgpack.unpackb(frame)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise WireError("not msgpack") from error
    if type(items) is not list or not items or type(items[0]) is not str:
        raise WireError("not an array that starts with a name")
    return items


def decode_from_grid(frame: bytes) -> Batch | list[Any]:
    """Raises WireError. Any message but a batch is returned as it came."""
    match items := unpack(frame):
        case ["readings", bytes(batch)] if batch and not len(batch) % readings.RECORD.size:
            return Batch(readings.last_tick(batch), readings.measurements(batch))
        case ["slot", *values] if len(values) in (8, 11):
            return _slot(values)
        case ["slot" | "readings" as name, *_]:
            raise WireError(f"a {name} message of the wrong size")
    return items


def _slot(values: list[Any]) -> Batch:
    """A user's grid may have but one kind of number, as MATLAB has."""
    try:
        tick, epoch, slot = map(int, values[:3])
        voltage_v, current_a, capacity_w, limited, applied, *charge = map(float, values[3:])
    except (TypeError, ValueError, OverflowError) as error:
        raise WireError("a slot message with an item that is not a number") from error
    if epoch < 0:
        raise WireError("a slot message with a negative epoch")
    told = Measurement(epoch, slot, voltage_v, current_a, capacity_w, bool(limited), bool(applied))
    return Batch(tick, [told.with_charge(Charge._make(charge)) if charge else told])


def without_charging(set_point: SetPoint) -> SetPoint:
    """The nearest setting that protocol 1 can carry: one line, and no negative power."""
    mode, reference_v, slope, power_w = set_point[:4]
    return SetPoint(mode, reference_v, slope, power_w) if power_w >= 0 else SetPoint.off()


def decode_from_agent(frame: bytes, rated_v: float, battery: bool = False) -> AgentMessage:
    """Whatever the bytes, returns a message that is safe to act on or raises WireError."""
    items = unpack(frame)
    name = items[0]
    if name == "set" and len(items) in (6, 8) and type(items[1]) is int:
        return Answer(items[1], [_set_point(items[2:], rated_v, battery)])
    match items:
        case ["schedule", int(tick), list(values), list(order)] if _is_order(order, len(values)):
            table = [_set_point(each, rated_v, battery) for each in values]
            return Answer(tick, [table[place] for place in order])
        case ["unbuilt", str(cause)]:
            return Unbuilt(cause[:1000])
        case ["hello", int(version), *_] if version != PROTOCOL:
            return OtherProtocol(version)
        case ["hello", int(), str(der), str(plan), str(instance), int(pid), list(confinement)]:
            if instance and len(frame) < 2000 and all(type(item) is str for item in confinement):
                return Hello(der, plan, instance, pid, confinement)
        case ["report", int(epoch), dict(content)]:
            return Report(epoch, checked_report(content))
        case ["echo", int(number), float(busy_s) | int(busy_s)] if 0 <= busy_s < 1e6:
            return Echo(number, busy_s)
    raise WireError(f"a malformed or unknown message {name[:20]!r}")


def _set_point(values: Any, rated_v: float, battery: bool) -> SetPoint:
    if type(values) is list and len(values) in (4, 6) and NUMBERS.issuperset(map(type, values[1:])):
        set_point = SetPoint.from_values(values)
        if set_point.is_possible(rated_v, battery) and set_point.mode == values[0]:
            return set_point
        if not battery and set_point.is_possible(rated_v, battery=True):
            raise WireError("a set-point that takes power, which only a battery can")
    raise WireError("a set-point that no converter can take")


def _is_order(order: list[Any], set_points: int) -> bool:
    return (
        set_points <= len(order) <= 2 * MOST_AHEAD
        and set(map(type, order)) == {int}
        and 0 <= min(order) <= max(order) < set_points
    )


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e30


def _is_text(value: object) -> bool:
    return type(value) is str


def _is_texts(value: object) -> bool:
    return type(value) is list and all(map(_is_text, value))


def _is_table(value: object) -> bool:
    return type(value) is dict and all(
        _is_text(key) and (item is None or _is_number(item)) for key, item in value.items()
    )


def _is_lines(value: object) -> bool:
    shape = {"from": _is_text, "to": _is_text, "conductance_s": _is_number, "std_s": _is_number}
    return type(value) is list and all(
        type(line) is dict
        and line.keys() == shape.keys()
        and all(is_right(line[key]) for key, is_right in shape.items())
        for line in value
    )


#: What a report may hold. Anything else is left out, so no agent can forge the launcher's keys.
REPORT_FIELDS = {
    "status": STATUSES.__contains__,
    "reason": _is_text,
    # Any text, as a newer agent may know a newer cause.
    "cause": _is_text,
    "mode": MODES.__contains__,
    "traceback": _is_text,
    "notes": _is_texts,
    "silent": _is_texts,
    "lines": _is_lines,
    **dict.fromkeys(
        ["capacity_w", "capacity_std_w", "demand_w", "demand_std_w", "undispatched_w"], _is_table
    ),
    **dict.fromkeys(["soc", "offset_v"], _is_table),
    **dict.fromkeys(
        ["total_demand_w", "total_demand_std_w", "load_conductance_s", "chi_square"], _is_number
    ),
    **dict.fromkeys(["degrees_of_freedom", "iterations"], _is_number),
}


def checked_report(content: dict[Any, Any]) -> dict[str, Any]:
    report = {key: content[key] for key in REPORT_FIELDS if content.get(key) is not None}
    for key, value in report.items():
        if not REPORT_FIELDS[key](value):
            raise WireError(f"a report whose {key} is malformed")
    if "status" not in report:
        raise WireError("a report with no status")
    return report
