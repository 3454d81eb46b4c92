"""The agent's process: a thin driver that joins an `Agent` to its socket and its state folder."""

import importlib.util
import logging
import os
import secrets
import signal
from collections.abc import Iterable
from pathlib import Path

from agents.agent import Agent
from agents.confinement import confine
from agents.connection import Connection, resolve
from agents.rehearsal import rehearse
from powertalk import wire
from powertalk.bundle import Bundle, write_private
from powertalk.errors import InputError, Problem
from powertalk.lifeline import exit_with_launcher
from powertalk.signals import Measurement
from powertalk.wire import PROTOCOL, SCHEDULES, Report, encode

log = logging.getLogger("agent")


def serve(
    bundle_path: Path,
    state: Path,
    *,
    confined: bool = True,
    hidden: Iterable[Path] = (),
    launched: bool = False,
) -> None:
    """Take part in one run if `launched`, else in one run after another."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    bundle = Bundle.load(bundle_path)
    if bundle.credentials is None:
        cause = "this copy has no keys and serves only for replay; `powertalk deploy` makes bundles"
        raise InputError(Problem(str(bundle_path), "credentials", cause))
    endpoint, port = resolve(bundle.credentials.endpoint)
    state.mkdir(mode=0o700, parents=True, exist_ok=True)
    in_force = (
        confine(state, port, _packages(bundle), _unseen(hidden), bundle_path) if confined else []
    )
    if launched:
        exit_with_launcher()
    log.info("DER %r, pid %d, confined by %s", bundle.der_id, os.getpid(), in_force or "nothing")
    log.info("looking for the grid at %s", endpoint)
    instance = secrets.token_hex(8) + SCHEDULES
    hello = encode(
        "hello", PROTOCOL, bundle.der_id, bundle.plan.hash, instance, os.getpid(), in_force
    )
    agent, greeting = Agent(bundle), [hello]
    if cause := agent.build():
        log.error("%s", cause)
        greeting.insert(0, encode("unbuilt", cause))
    session = _Session(agent, Connection(bundle.credentials, endpoint, greeting), state / "memory")
    while session.handle_next() or not launched:
        pass


def _packages(bundle: Bundle) -> list[str]:
    plugin = bundle.plugin
    return [plugin.module.partition(".")[0]] if plugin and plugin.source is None else []


def _unseen(hidden: Iterable[Path]) -> list[Path]:
    """The launcher's package holds the example scenarios, with their true values."""
    spec = importlib.util.find_spec("launcher")
    return [*hidden, *map(Path, (spec and spec.submodule_search_locations) or [])]


class _Session:
    def __init__(self, agent: Agent, connection: Connection, memory_file: Path) -> None:
        self.agent, self.connection, self.memory_file = agent, connection, memory_file
        self.bundle, self.run = agent.bundle, ""

    def handle_next(self) -> bool:
        """Act on one message. False when it ends the run."""
        try:
            message = wire.decode_from_grid(self.connection.receive())
        except wire.WireError as error:
            self.connection.complain(f"ignored {error}")
            return True
        match message:
            case wire.Batch(tick, measurements):
                self._answer(tick, measurements)
            case ["welcome", str(run)] if run != self.run:
                self._join(run)
            case ["refuse", reason]:
                self.connection.complain(f"refused: {reason}")
            case ["probe", number]:
                self.connection.send(encode("echo", number, 0.0))
            case ["rehearse", number]:
                busy_s = rehearse(self.bundle.plan, self.bundle.der_id)
                self.connection.send(encode("echo", number, busy_s))
            case ["kill"]:
                log.info("killing itself, as a scheduled fault asks")
                os.kill(os.getpid(), signal.SIGKILL)
            case ["stop"]:
                log.info("the run has ended")
                return False
        return True

    def _join(self, run: str) -> None:
        if self.run:
            self.agent = Agent(self.bundle)
            self.agent.build()
        self.run, self.connection.complaint = run, ""
        self.agent.memory = self._recall()
        log.info("joined run %s%s", run, " with its memory" * bool(self.agent.memory))

    def _answer(self, tick: int, batch: list[Measurement]) -> None:
        set_points, reports = self.agent.answer_all(batch, ahead=self.run.endswith(SCHEDULES))
        for report in reports:
            self._publish(report)
        if self.agent.battery and batch[-1].charge is None:
            # A grid that tells nothing of the battery is not asked to charge it.
            set_points = list(map(wire.without_charging, set_points))
        self.connection.send(wire.encode_answer(tick, set_points))

    def _publish(self, report: Report) -> None:
        epoch, content = report
        log.info("epoch %d: %s %s", epoch, content["status"], content["reason"])
        if "traceback" in content:
            log.error("%s", content["traceback"])
        try:
            write_private(self.memory_file, self.run.encode() + b"\n" + self.agent.memory)
        except OSError as error:
            log.error("cannot save what was learned: %s", error)
        self.connection.send(encode("report", *report))

    def _recall(self) -> bytes:
        """What this agent learned earlier in this same run. Another run may be another grid."""
        try:
            run, _, memory = self.memory_file.read_bytes().partition(b"\n")
        except OSError:
            return b""
        return memory if run == self.run.encode() else b""
