"""Plays the slots that the launcher's clock grants, over whichever transport reaches the agents."""

import time
from collections.abc import Callable
from typing import Any, Protocol

from gridsim.grid import Grid, Outgoing
from gridsim.link import LinkFaults
from gridsim.record import EpochRecord
from gridsim.truth import Truth

PROGRESS_EVERY_S = 0.1


class Transport(Protocol):
    def exchange(self, outgoing: Outgoing, deadline: float | None) -> None:
        """Send readings and give the answers to the links. No deadline means lockstep."""

    def idle_until(self, deadline: float) -> None: ...

    def dismiss(self, der: int) -> None:
        """End an agent's present life."""


class Driver:
    """Its public methods are the launcher's commands, and take plain data."""

    def __init__(
        self, grid: Grid, transport: Transport, progress: Callable[[int, list[str]], None]
    ) -> None:
        self.grid, self.transport, self.progress = grid, transport, progress
        self.starts: list[float] | None = None
        self.lag_s: list[float] = []
        self.next_progress = 0.0

    def begin(
        self, epoch: int, truth: dict[str, Any], links: list[Any], starts: list[float] | None
    ) -> None:
        """`starts` holds monotonic times: the opening's, each slot's, and the epoch's end."""
        self.starts, self.lag_s = starts, []
        if starts:
            self.transport.idle_until(starts[0])
        self.change(None, links)
        outgoing = self.grid.begin_epoch(epoch, Truth.from_dict(truth))
        self.transport.exchange(outgoing, starts[1] if starts else None)

    def change(self, truth: dict[str, Any] | None, links: list[Any]) -> None:
        if truth:
            self.grid.change_truth(Truth.from_dict(truth))
        self.grid.change_links([LinkFaults(*faults) for faults in links])

    def cut(self, der: int, reason: str, barred: bool) -> None:
        link = self.grid.links[der]
        link.cut(reason)
        link.absence, link.barred = reason, barred
        self.transport.dismiss(der)

    def play(self, until_slot: int) -> None:
        grid, transport, starts = self.grid, self.transport, self.starts
        for slot in range(grid.slot + 1, until_slot):
            if starts:
                transport.idle_until(starts[slot + 1])
                self.lag_s.append(time.monotonic() - starts[slot + 1])
            transport.exchange(grid.play_slot(), starts[slot + 2] if starts else None)
            if time.monotonic() > self.next_progress or slot >= grid.window_slot:
                self.next_progress = time.monotonic() + PROGRESS_EVERY_S
                self.progress(slot, self._agent_states())

    def finish(self) -> list[Any]:
        return EpochRecord.of(self.grid, self.lag_s).to_wire()

    def _agent_states(self) -> list[str]:
        states = []
        for link in self.grid.links:
            if not link.live:
                states.append("dead")
            elif link.silent_s:
                states.append("silent")
            else:
                states.append(link.report["status"] if link.report else "training")
        return states
