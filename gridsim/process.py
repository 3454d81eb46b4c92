"""The grid's process. Commands come on standard input and events go to standard output.

Both are streams of msgpack arrays. Each command ends with a `done` or a `failed` event.
"""

import logging
import os
import sys
import threading
from typing import Any

import msgpack
import zmq

from gridsim.driver import Driver
from gridsim.grid import Grid
from gridsim.survey import survey
from gridsim.switchboard import Switchboard
from powertalk.errors import PowertalkError
from powertalk.lifeline import exit_with_launcher
from powertalk.plan import Plan
from powertalk.wire import encode

log = logging.getLogger("grid")
_telling = threading.Lock()


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    exit_with_launcher()
    try:
        _serve()
    except PowertalkError as error:
        log.error("%s", error)
        _tell("failed", str(error))
        sys.exit(1)


def _serve() -> None:
    commands = _Commands()
    _, plan, seed, settings = commands.next()
    grid = Grid(Plan.from_dict(plan), int(seed))
    board = Switchboard(grid, tell=_tell, **settings)
    driver = Driver(grid, board, lambda *progress: _tell("progress", *progress))
    log.info("pid %d, listening on %s", os.getpid(), board.endpoint)
    _tell("done", board.endpoint)
    while True:
        match commands.next(board):
            case ["survey", ders]:
                _tell("done", survey(board, ders))
            case ["stop"]:
                board.close()
                log.info("the run has ended")
                _tell("done", None)
                return
            case [name, *arguments]:
                _tell("done", getattr(driver, name)(*arguments))


class _Commands:
    def __init__(self) -> None:
        self.unpacker = msgpack.Unpacker(max_buffer_size=0)

    def next(self, board: Switchboard | None = None) -> list[Any]:
        """The next command. Agents are served while it is awaited."""
        pipe, poller = sys.stdin.fileno(), zmq.Poller()
        poller.register(pipe, zmq.POLLIN)
        if board:
            poller.register(board.socket, zmq.POLLIN)
        while (command := next(self.unpacker, None)) is None:
            ready = dict(poller.poll())
            if pipe in ready:
                self.unpacker.feed(os.read(pipe, 1 << 20))
            elif board:
                board.receive()
        return list(command)


def _tell(*event: object) -> None:
    with _telling:
        try:
            sys.stdout.buffer.write(encode(*event))
            sys.stdout.buffer.flush()
        except BrokenPipeError:
            log.error("the launcher has ended the run or died; exiting")
            os._exit(1)
