"""The grid's guards, tried by the test itself in the place of DER 2."""

import contextlib
import math
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import zmq

from benchmarks.grids import grid
from gridsim.links.link import LAPSE_S
from gridsim.transport.auth import VANISHED_S
from launcher.api import Run
from launcher.prepare.fleet import Fleet, RemoteAgent
from launcher.prepare.planning import make_plan
from powertalk import wire
from powertalk.bundle import Bundle, Credentials
from powertalk.signals import SetPoint
from tests.launching import until
from tests.support import code_blocks, demand_error

SCENARIO = grid(3, r_ohm=0.3)
PLAN = make_plan(SCENARIO)


def keypair():
    return [key.decode() for key in zmq.curve_keypair()]


class StandIn:
    """A run that waits for DER 2, and that DER's keys."""

    def __init__(self, launch, folder, *arguments):
        (grid_public, grid_secret), self.keys = keypair(), keypair()
        agents = {"2": RemoteAgent("this test", self.keys[0])}
        Fleet("tcp://127.0.0.1:0", grid_secret, PLAN.hash, agents).save(folder)
        self.running = launch(SCENARIO, "--fleet", folder, *arguments)
        self.credentials = Credentials(
            self.running.processes()["endpoint"], grid_public, *self.keys
        )
        self.context = zmq.Context()
        self.context.setsockopt(zmq.LINGER, 0)

    def dial(self, keys=None, route=None):
        socket = self.context.socket(zmq.DEALER)
        socket.rcvtimeo, socket.routing_id = 60_000, route or b"a" + os.urandom(16)
        socket.curve_serverkey = self.credentials.grid_key.encode()
        socket.curve_publickey, socket.curve_secretkey = (k.encode() for k in keys or self.keys)
        socket.connect(self.credentials.endpoint)
        return socket

    def greet(self, socket, protocol=wire.PROTOCOL, der="2", plan=PLAN.hash, instance="first"):
        socket.send(wire.encode("hello", protocol, der, plan, instance, 1, []))
        return wire.unpack(socket.recv())

    def play(self, socket, before_each_answer=lambda tick: None, last="stop"):
        """Hold plain droop to the end of the run. Returns the voltages that were heard."""
        heard_v = []
        while (message := wire.unpack(socket.recv()))[0] != last:
            if message[0] == "slot":
                heard_v.append(message[4])
                before_each_answer(message[1])
                socket.send(wire.encode("set", message[1], *PLAN.plain_droop))
        return heard_v

    def assert_the_others_did_well(self):
        assert self.running.finish()[0] == 0
        agents = Run(self.running.out).epochs[0]["agents"]
        for der in "13":
            assert (agents[der]["status"], agents[der]["missed_slots"]) == ("ok", 0)
            assert demand_error(agents[der]) < 0.02


@pytest.fixture
def stand_in(launch, tmp_path):
    stand_in = StandIn(launch, tmp_path)
    yield stand_in
    stand_in.context.destroy()


def test_only_the_right_key_id_plan_and_protocol_join_and_only_once(stand_in):
    stranger = stand_in.dial(keypair())
    stranger.send(wire.encode("hello", wire.PROTOCOL, "2", PLAN.hash, "x", 1, []))
    until(lambda: "refused an unknown key" in stand_in.running.log("grid"))
    assert not stranger.poll(0)
    socket = stand_in.dial()
    assert "not that of DER '1'" in stand_in.greet(socket, der="1")[1]
    assert "stale" in stand_in.greet(socket, plan="0" * 64)[1]
    assert "protocol 99" in stand_in.greet(socket, protocol=99)[1]
    assert "routing id" in stand_in.greet(stand_in.dial(route=b"1"))[1]

    assert stand_in.greet(socket)[0] == "welcome"
    assert "duplicate id" in stand_in.greet(stand_in.dial(), instance="second")[1]
    stand_in.play(socket)
    stand_in.assert_the_others_did_well()
    assert "duplicate id" in stand_in.running.log("grid")


def test_an_agent_that_was_told_to_die_cannot_take_its_successors_seat(launch, tmp_path):
    stand_in = StandIn(launch, tmp_path, "--fault", "restart,der=2", "--epochs", "2")
    dying = stand_in.dial()
    stand_in.greet(dying)
    stand_in.play(dying, last="kill")
    # Held still, the launcher tends to hear of the successor before it has asked for one.
    stand_in.running.process.send_signal(signal.SIGSTOP)
    assert stand_in.greet(dying) == ["kill"]
    successor = stand_in.dial()
    assert stand_in.greet(successor, instance="second")[0] == "welcome"
    stand_in.running.process.send_signal(signal.SIGCONT)
    assert len(stand_in.play(successor)) == 1 + len(PLAN.slot_lengths_s(1))
    stand_in.context.destroy()


def test_an_agent_reads_and_sets_its_own_bus_alone(stand_in):
    posers = [stand_in.dial(route=name) for name in (b"1", b"3", b"0", b"der=1")]

    def pose(tick):
        for poser in posers:
            poser.send(wire.encode("set", tick, "off", 0.0, 0.0, 0.0))

    socket = stand_in.dial()
    stand_in.greet(socket)
    heard_v = stand_in.play(socket, pose)
    stand_in.assert_the_others_did_well()
    assert not any(poser.poll(0) for poser in posers)
    trace = Run(stand_in.running.out).trace()
    assert heard_v[1:] == pytest.approx(trace["voltage_v.2"], abs=6 * PLAN.noise_v)
    assert heard_v[1:] != pytest.approx(trace["voltage_v.1"], abs=6 * PLAN.noise_v)


def test_a_scheduled_agent_gets_its_own_reading_of_every_slot_in_a_few_batches(stand_in):
    socket, batches = stand_in.dial(), []
    assert stand_in.greet(socket, instance="first" + wire.SCHEDULES)[1].endswith(wire.SCHEDULES)
    while (message := wire.decode_from_grid(socket.recv())) != ["stop"]:
        if isinstance(message, wire.Batch):
            batches.append(message.measurements)
            socket.send(wire.encode_answer(message.tick, [PLAN.plain_droop] * 1000))
    stand_in.assert_the_others_did_well()
    trace, heard = Run(stand_in.running.out).trace(), [each for batch in batches for each in batch]
    assert [batch[-1].slot for batch in batches] == [*PLAN.checkpoints(0), trace["slot"][-1]]
    assert [each.slot for each in heard[1:]] == list(trace["slot"])
    heard_v = [each.voltage_v for each in heard[1:]]
    assert heard_v == pytest.approx(trace["voltage_v.2"], abs=6 * PLAN.noise_v)


def test_in_real_time_a_schedule_ends_with_its_agents_connection(launch, tmp_path):
    stand_in = StandIn(launch, tmp_path, "--clock", "realtime", "--idle", "0")
    socket = stand_in.dial()
    stand_in.greet(socket, instance="first" + wire.SCHEDULES)
    slot = -1
    while slot < 20:
        match wire.decode_from_grid(socket.recv()):
            case wire.Batch(tick, measurements):
                slot = measurements[-1].slot
                socket.send(wire.encode_answer(tick, [SetPoint.off()] * 1000))
            case ["probe" | "rehearse", number]:
                socket.send(wire.encode("echo", number, 0.0))
    stand_in.context.destroy()
    assert stand_in.running.finish()[0] == 0
    off = np.flatnonzero(
        Run(stand_in.running.out).trace()["power_w.2"][: PLAN.training_slots(0)] == 0
    )
    assert slot in off
    assert off[-1] < slot + LAPSE_S / PLAN.slot_s < PLAN.training_slots(0)


def test_a_local_agent_beside_a_fleet_survives_a_long_pause(launch, tmp_path):
    """The grid waits for this test, and so the pause lasts longer than a host may vanish for."""
    stand_in = StandIn(
        launch, tmp_path, "--fault", "pause,der=1,slot=30,slots=5", "--patience", "60"
    )
    socket = stand_in.dial()
    stand_in.greet(socket)
    stand_in.play(socket, lambda tick: time.sleep((VANISHED_S + 1.5) * (tick == 34)))
    stand_in.context.destroy()
    assert stand_in.running.finish()[0] == 0
    paused = Run(stand_in.running.out).epochs[0]["agents"]["1"]
    assert (paused["status"], paused["missed_slots"]) == ("ok", 5)


def test_bad_messages_and_a_flood_stop_nobody(stand_in):
    done, flood = threading.Event(), stand_in.dial()

    def pour():
        flood.sndtimeo = 100
        while not done.is_set():
            with contextlib.suppress(zmq.Again):
                flood.send(b"\xc1" * 100)

    def babble(tick):
        socket.send(os.urandom(tick % 50))
        socket.send(wire.encode("set", tick, "vsc", math.nan, 1e-4, 0.0))
        socket.send(wire.encode("set", tick, "vsc", 1e9, 1e-4, 0.0))
        socket.send(wire.encode("set", tick + 5, "off", 0.0, 0.0, 0.0))
        socket.send_multipart([b"two", b"frames"])

    giant, socket = stand_in.dial(), stand_in.dial()
    giant.send(bytes(wire.MAX_MESSAGE_BYTES + 1))
    flooder = threading.Thread(target=pour)
    flooder.start()
    try:
        stand_in.greet(socket)
        stand_in.play(socket, babble)
    finally:
        done.set()
        flooder.join()
    stand_in.assert_the_others_did_well()
    log = stand_in.running.log("grid")
    assert all(words in log for words in ("not msgpack", "no converter can", "several frames"))
    assert len(log.splitlines()) < 50


def test_the_minimal_agent_of_the_docs_takes_part(stand_in, tmp_path):
    (source,) = code_blocks("docs/protocol.md", "python")
    assert "powertalk" not in source
    Bundle("2", PLAN, stand_in.credentials).save(tmp_path / "bundle.json")
    subprocess.run([sys.executable, "-c", source, tmp_path / "bundle.json"], timeout=90, check=True)
    stand_in.assert_the_others_did_well()
    theirs = Run(stand_in.running.out).epochs[0]["agents"]["2"]
    assert (theirs["status"], theirs["missed_slots"]) == ("ok", 0)
    assert theirs["notes"][0].endswith(" V")
