"""Frames as each protocol's first release wrote them, one to a line, still mean the same."""

from powertalk import wire
from powertalk.readings import RECORD
from powertalk.signals import Measurement, SetPoint
from tests.support import ROOT

LINE = SetPoint("vsc", 410.0, 0.000125)
READING = Measurement(0, 5, 401.5, 1.25, 1000.0, False, True)


def frames(protocol, sender):
    path = ROOT / "tests" / "stored" / f"wire-{protocol}" / f"{sender}.hex"
    return list(map(bytes.fromhex, path.read_text().split()))


def test_protocol_1_from_an_agent():
    stored = frames(1, "agent")
    hello, droop, power, report, echo = (wire.decode_from_agent(each, 400) for each in stored)
    assert (hello.der_id, hello.pid, hello.confinement) == ("1", 4321, ["seccomp"])
    assert [droop, power] == [(7, [LINE]), (8, [SetPoint.constant_power(500)])]
    assert report.content == wire.unpack(stored[3])[2]
    assert echo == (3, 0.25)
    assert wire.encode_answer(*droop) == stored[1]


def test_protocol_1_from_a_grid():
    welcome, refusal, batch, *others = map(wire.decode_from_grid, frames(1, "grid"))
    assert (welcome[0], refusal[0]) == ("welcome", "refuse")
    assert batch == (7, [READING])
    assert batch.measurements[0].soc is None
    assert others == [["probe", 3], ["rehearse", 4], ["ping"], ["kill"], ["stop"]]


def test_protocol_2_from_an_agent():
    stored = frames(2, "agent")
    unbuilt, hello, schedule = (wire.decode_from_agent(each, 400, battery=True) for each in stored)
    both_ways = SetPoint.two_sided(LINE, LINE._replace(reference_v=411.0))
    assert unbuilt.cause == "no such class"
    assert hello.instance.endswith(wire.SCHEDULES)
    assert schedule == (8, [LINE, SetPoint.constant_power(-500), LINE, both_ways])
    assert wire.encode_answer(*schedule) == stored[2]


def test_protocol_2_from_a_grid():
    stored = frames(2, "grid")
    welcome, batch = map(wire.decode_from_grid, stored)
    assert welcome[1].endswith(wire.SCHEDULES)
    assert batch == (8, [READING, (0, 6, 402.0, -1.0, 1000.0, True, False)])
    assert [each.charge for each in batch.measurements] == [(0.5, 6000, 800), (0.25, 6000, 800)]
    assert RECORD.pack(7, *READING, 0.5, 6000, 800) in stored[1]
