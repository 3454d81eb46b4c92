"""The grid's process. Commands come on standard input and events go to standard output.

Both are streams of msgpack arrays. Each command ends with a `done`, `record` or `failed` event.
"""

import logging
import os
import sys
import threading
from collections import deque
from functools import partial
from typing import Any

import msgpack
import zmq

from gridsim.driver import Driver
from gridsim.grid import Grid
from gridsim.links.link_faults import LinkFaults
from gridsim.physics.truth import Truth
from gridsim.records.record import EpochRecord
from gridsim.transport.router import Router
from gridsim.transport.survey import survey
from powertalk.errors import PowertalkError
from powertalk.lifeline import exit_with_launcher
from powertalk.plan import Plan
from powertalk.wire import encode

log = logging.getLogger("grid")
_telling = threading.Lock()


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    commands = _Commands()
    exit_with_launcher(commands.feed)
    try:
        _serve(commands)
    except PowertalkError as error:
        log.error("%s", error)
        _tell("failed", str(error))
        sys.exit(1)


def _serve(commands: "_Commands") -> None:
    _, plan, seed, settings = commands.next()
    grid = Grid(Plan.from_dict(plan), int(seed))
    router = Router(grid, tell=_tell, **settings)
    driver = Driver(grid, router, partial(_tell, "progress"))
    log.info("pid %d, listening on %s", os.getpid(), router.endpoint)
    _tell("done", router.endpoint)
    while (command := commands.next(router)) != ["stop"]:
        result = _obey(driver, router, command)
        if isinstance(result, EpochRecord):
            _tell("record", result.to_wire())
        else:
            _tell("done", result)
    router.close()
    log.info("the run has ended")
    _tell("done", None)


def _obey(driver: Driver, router: Router, command: list[Any]) -> object:
    match command:
        case ["survey", ders]:
            return survey(router, ders)
        case ["play_epoch", epoch, truth, links, starts]:
            return driver.play_epoch(epoch, Truth.from_dict(truth), _faults(links), starts)
        case ["begin", epoch, truth, links, starts]:
            driver.begin(epoch, Truth.from_dict(truth), _faults(links), starts)
        case ["change", truth, links]:
            driver.change(truth and Truth.from_dict(truth), _faults(links))
        case ["cut", der, reason, barred]:
            driver.cut(der, reason, barred)
        case ["play", until_slot]:
            driver.play(until_slot)
        case ["finish"]:
            return driver.finish()
        case _:
            raise ValueError(f"no such command: {command[0]}")
    return None


def _faults(links: list[Any]) -> list[LinkFaults]:
    return list(map(LinkFaults._make, links))


class _Commands:
    """The lifeline's thread reads standard input, and rings a pipe that can be polled."""

    def __init__(self) -> None:
        self.unpacker = msgpack.Unpacker(max_buffer_size=0)
        self.chunks: deque[bytes] = deque()
        self.bell, self.button = os.pipe()

    def feed(self, chunk: bytes) -> None:
        self.chunks.append(chunk)
        os.write(self.button, b".")

    def next(self, router: Router | None = None) -> list[Any]:
        """The next command. Agents are served while it is awaited."""
        poller = zmq.Poller()
        poller.register(self.bell, zmq.POLLIN)
        if router:
            poller.register(router.socket, zmq.POLLIN)
        while (command := next(self.unpacker, None)) is None:
            if self.bell in dict(poller.poll()):
                os.read(self.bell, 1)
                self.unpacker.feed(self.chunks.popleft())
            elif router:
                router.receive()
        return list(command)


def _tell(*event: object) -> None:
    with _telling:
        try:
            sys.stdout.buffer.write(encode(*event))
            sys.stdout.buffer.flush()
        except BrokenPipeError:
            log.error("the launcher has ended the run or died; exiting")
            os._exit(1)
