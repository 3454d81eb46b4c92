"""Whatever an agent sends, the decoder gives a message that is safe to use or a WireError."""

import contextlib
import json
import math

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridsim.links.link import BACKLOG
from powertalk import wire
from powertalk.readings import RECORD
from powertalk.signals import SetPoint

QUICK = settings(max_examples=300, derandomize=True, deadline=None)
SCALARS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**63), 2**64 - 1),
    st.floats(),
    st.text(max_size=5),
    st.binary(max_size=5),
    st.sampled_from(["vsc", "csc", "off", "ok", msgpack.ExtType(5, b"x"), msgpack.Timestamp(1)]),
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=5,
)
GOOD = [
    ["set", 7, "vsc", 405.0, 1e-4, 0.0],
    ["hello", wire.PROTOCOL, "pv", "hash", "instance", 123, ["seccomp"]],
    ["report", 0, {"status": "ok", "capacity_w": {"pv": 1.0}}],
    ["echo", 1, 0.5],
    ["schedule", 7, [["off", 0, 0, 0], ["csc", 0.0, 0.0, 5.0]], [1, 0, 1]],
    ["unbuilt", "no such class"],
]


def decode(*items):
    return wire.decode_from_agent(wire.encode(*items), 400)


def assert_safe(frame):
    with contextlib.suppress(wire.WireError):
        message = wire.decode_from_agent(frame, 400)
        json.dumps(message, allow_nan=False)
        if isinstance(message, wire.Answer):
            assert message.set_points
            for set_point in message.set_points:
                assert all(type(number) in (int, float) for number in set_point[1:])
                assert 0 <= set_point.reference_v <= 800


@QUICK
@given(st.binary(max_size=60))
def test_any_bytes(frame):
    assert_safe(frame)


@QUICK
@given(st.sampled_from(GOOD), st.integers(0, 6), VALUES)
def test_a_good_message_with_any_one_item_replaced(message, place, value):
    changed = list(message)
    changed[place % len(changed)] = value
    assert_safe(wire.encode(*changed))


@QUICK
@given(st.sampled_from(GOOD), st.integers(0, 200), st.integers(0, 255))
def test_a_good_message_with_any_one_byte_replaced(message, place, byte):
    frame = bytearray(wire.encode(*message))
    frame[place % len(frame)] = byte
    assert_safe(bytes(frame))


@QUICK
@given(st.dictionaries(st.sampled_from(list(wire.REPORT_FIELDS)), VALUES, max_size=2))
def test_a_report_with_any_values(fields):
    assert_safe(wire.encode("report", 0, {"status": "ok"} | fields))


def test_good_messages_decode():
    assert [decode(*message) for message in GOOD] == [
        wire.Answer(7, [SetPoint("vsc", 405.0, 1e-4, 0.0)]),
        wire.Hello("pv", "hash", "instance", 123, ["seccomp"]),
        wire.Report(0, {"status": "ok", "capacity_w": {"pv": 1.0}}),
        wire.Echo(1, 0.5),
        wire.Answer(7, [SetPoint.constant_power(5), SetPoint.off(), SetPoint.constant_power(5)]),
        wire.Unbuilt("no such class"),
    ]


@QUICK
@given(st.lists(st.lists(SCALARS, min_size=3, max_size=7) | VALUES, max_size=2), st.lists(SCALARS))
def test_a_schedule_with_any_table_and_order(table, order):
    assert_safe(wire.encode("schedule", 7, table, order))
    assert_safe(wire.encode("schedule", 7, table, [0, 1]))
    assert_safe(wire.encode("schedule", 7, GOOD[4][2], order))


@pytest.mark.parametrize("order", [[], [0, 2], [0, -1], [0, 1.0], [0, True], [0, 1] * 5000])
def test_a_schedule_must_point_into_its_table(order):
    with pytest.raises(wire.WireError):
        decode(*GOOD[4][:3], order)


CURVE = SetPoint.two_sided(SetPoint.droop(398, 2), SetPoint.droop(402, 2))


@pytest.mark.parametrize("slots", [1, 3])
@pytest.mark.parametrize("set_point", [CURVE, SetPoint.constant_power(-200)])
def test_only_a_battery_may_take_power(set_point, slots):
    frame = wire.encode_answer(7, [set_point] * slots)
    assert wire.decode_from_agent(frame, 400, battery=True).set_points == [set_point] * slots
    with pytest.raises(wire.WireError, match="only a battery"):
        wire.decode_from_agent(frame, 400)


def test_the_longest_messages_fit():
    slots = wire.MOST_READINGS + BACKLOG + 1
    curves = [
        SetPoint.two_sided(SetPoint.droop(398 - n / 1e4, 2), CURVE.charging)
        for n in range(slots + wire.MOST_AHEAD)
    ]
    frame = wire.encode_answer(2**40, curves)
    assert wire.decode_from_agent(frame, 400, battery=True).set_points == curves
    assert max(len(frame), slots * RECORD.size + 100) < wire.MAX_MESSAGE_BYTES


@pytest.mark.parametrize("place", [3, 4, 5])
@pytest.mark.parametrize("value", [math.nan, math.inf, -1.0, "400", None, True])
def test_an_impossible_set_point_is_refused(place, value):
    message = list(GOOD[0])
    message[place] = value
    with pytest.raises(wire.WireError):
        decode(*message)


def test_a_report_cannot_forge_the_launchers_keys():
    assert decode("report", 0, {"status": "ok", "pid": 1}).content == {"status": "ok"}
    with pytest.raises(wire.WireError):
        decode("report", 0, {"status": "dead"})


def test_deep_nesting_is_refused():
    with pytest.raises(wire.WireError):
        wire.decode_from_agent(b"\x91" * 100_000 + b"\x00", 400)


@QUICK
@given(st.sampled_from(["slot", "readings"]), st.integers(0, 11), VALUES)
def test_a_grids_message_with_any_one_item_replaced(name, place, value):
    items = [1, 0, 5, 400.0, 1.0, 1e3, False, True, 0.5, 6e3, 1e3] if name == "slot" else [b""]
    items[place : place + 1] = [value]
    with contextlib.suppress(wire.WireError):
        tick, (measurement,) = wire.decode_from_grid(wire.encode(name, *items))
        assert list(map(type, [tick, *measurement])) == [int] * 3 + [float] * 3 + [bool] * 2


def test_a_grid_may_send_only_floats_and_add_a_batterys_charge():
    frame = wire.encode("slot", 9.0, 0.0, -1.0, 400.0, 1.0, 1e3, 0.0, 1.0, 0.5, 6e3, 1e3)
    tick, (measurement,) = wire.decode_from_grid(frame)
    assert (tick, measurement, measurement.soc) == (9, (0, -1, 400, 1, 1e3, False, True), 0.5)


def test_protocol_1_gets_no_set_point_that_charges():
    gives, takes = SetPoint.droop(400, 5), SetPoint.droop(410, 5)
    assert wire.without_charging(SetPoint.two_sided(gives, takes)) == gives
    assert wire.without_charging(SetPoint.constant_power(-5)) == SetPoint.off()
    assert wire.without_charging(SetPoint.constant_power(5)) == SetPoint.constant_power(5)
