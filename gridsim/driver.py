"""Plays the slots that the launcher's clock grants, over whichever transport reaches the agents."""

import time
from collections.abc import Callable
from typing import Protocol

import numpy as np

from gridsim.grid import Grid, Outgoing
from gridsim.links.link_faults import HEALTHY, LinkFaults
from gridsim.physics.truth import Truth
from gridsim.records.record import AgentRecord, EpochRecord

PROGRESS_EVERY_S = 0.1

#: Is told an epoch, a slot, and each agent's state.
Progress = Callable[[int, int, list[str]], None]


class Transport(Protocol):
    def exchange(self, outgoing: Outgoing) -> None:
        """Send the batches. In lockstep, also wait for the answers and give them to the links."""

    def idle_until(self, deadline: float) -> None:
        """Real time: give the links the answers that come by then."""

    def dismiss(self, der: int) -> None:
        """End an agent's present life."""


class Driver:
    """Its public methods are the launcher's commands."""

    def __init__(self, grid: Grid, transport: Transport, progress: Progress) -> None:
        self.grid, self.transport, self.progress = grid, transport, progress
        self.lag_s: list[float] = []
        self.next_progress = 0.0

    def begin(
        self, epoch: int, truth: Truth, links: list[LinkFaults], starts: list[float] | None
    ) -> None:
        """`starts` holds monotonic times: the opening's, each slot's, and the epoch's end."""
        self.lag_s = []
        if starts:
            self.transport.idle_until(starts[0])
        self.grid.change_links(links)
        self.transport.exchange(self.grid.begin_epoch(epoch, truth, starts))

    def change(self, truth: Truth | None, links: list[LinkFaults]) -> None:
        if truth:
            self.grid.change_truth(truth)
        self.grid.change_links(links)

    def cut(self, der: int, reason: str, barred: bool) -> None:
        link = self.grid.links[der]
        link.cut(reason)
        link.absence, link.barred = reason, barred
        self.transport.dismiss(der)

    def play(self, until_slot: int) -> None:
        grid, transport = self.grid, self.transport
        while grid.slot + 1 < until_slot:
            if grid.realtime:
                transport.idle_until(grid.next_s)
                self.lag_s.append(time.monotonic() - grid.next_s)
            transport.exchange(grid.play(grid.slot + 2 if grid.realtime else until_slot))
            if time.monotonic() > self.next_progress or grid.slot >= grid.window_slot:
                self.next_progress = time.monotonic() + PROGRESS_EVERY_S
                self.progress(grid.epoch, grid.slot, self._agent_states())

    def finish(self) -> EpochRecord:
        grid, agents = self.grid, []
        for link in grid.links:
            messages, mode = link.end_epoch(), link.converter.setting.mode
            counts = link.late, link.missed
            agents.append(
                AgentRecord(link.live, link.absence, mode, *counts, link.report, messages)
            )
        lag_s = np.array(self.lag_s or [0.0] * len(grid.lengths_s))
        return EpochRecord(grid.world.trajectory(), lag_s, sorted(grid.late_slots), agents)

    def play_epoch(
        self,
        epoch: int,
        truth: Truth,
        links: list[LinkFaults] | None = None,
        starts: list[float] | None = None,
    ) -> EpochRecord:
        """A whole epoch in which no fault begins or ends."""
        self.begin(epoch, truth, links or [HEALTHY] * len(self.grid.links), starts)
        self.play(len(self.grid.lengths_s))
        return self.finish()

    def _agent_states(self) -> list[str]:
        states = []
        for link in self.grid.links:
            if not link.live:
                states.append("dead")
            elif link.converter.unset_s:
                states.append("silent")
            else:
                states.append(link.report["status"] if link.report else "training")
        return states
