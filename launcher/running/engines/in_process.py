"""The grid and all agents as plain objects in the launcher: quick, and not isolated."""

import asyncio
import os
import time
from collections import deque
from typing import Any

from agents.agent import Agent
from gridsim.driver import Driver, Progress
from gridsim.grid import Grid, Outgoing
from launcher.prepare.classes import unbuilt
from launcher.running.engines.base import Engine
from launcher.running.observer import Observer
from powertalk import readings
from powertalk.bundle import Bundle


class Bench:
    """A grid and its agents, joined by calls in place of sockets. Its `driver` plays the epochs."""

    def __init__(
        self, bundles: list[Bundle], seed: int, progress: Progress = lambda *_: None
    ) -> None:
        self.grid = Grid(bundles[0].plan, seed)
        self.driver = Driver(self.grid, self, progress)
        self.agents = [Agent(bundle) for bundle in bundles]
        for der in range(len(bundles)):
            self.revive(der)

    def revive(self, der: int) -> None:
        before, link = self.agents[der], self.grid.links[der]
        self.agents[der] = Agent(before.bundle, before.memory)
        link.connected, link.life, link.protocol = True, link.life + 1, 2

    def exchange(self, outgoing: Outgoing) -> None:
        grid = self.grid
        for der, batch in outgoing:
            set_points, reports = self.agents[der].answer_all(readings.measurements(batch))
            for report in reports:
                grid.take_report(der, *report)
            now_s = time.monotonic() if grid.realtime else grid.now_s
            grid.links[der].accept(readings.last_tick(batch), set_points, now_s)

    def idle_until(self, deadline: float) -> None:
        time.sleep(max(deadline - time.monotonic(), 0))

    def dismiss(self, der: int) -> None:
        pass


class _CancellableBench(Bench):
    """A large grid's agents take many minutes in one command, which Ctrl-C should not wait for."""

    def exchange(self, outgoing: Outgoing) -> None:
        task = asyncio.current_task()
        for batch in outgoing:
            if task and task.cancelling():
                raise asyncio.CancelledError
            super().exchange([batch])


class InProcessEngine(Engine):
    def __init__(self, bundles: list[Bundle], seed: int, observer: Observer) -> None:
        super().__init__(len(bundles), observer)
        self.bench = _CancellableBench(bundles, seed, observer.progress)
        self.agents = self.bench.agents
        self.pids = [os.getpid()] * len(bundles)
        self.posted: deque[tuple[str, tuple[Any, ...]]] = deque()

    async def start(self) -> None:
        if failures := [(each.bundle, cause) for each in self.agents if (cause := each.build())]:
            raise unbuilt(failures)

    def post(self, name: str, *arguments: Any) -> None:
        self.posted.append((name, arguments))

    async def reply(self) -> Any:
        # Lets a cancellation in between commands.
        await asyncio.sleep(0)
        name, arguments = self.posted.popleft()
        return getattr(self.bench.driver, name)(*arguments)

    async def revive(self, der: int) -> None:
        self.bench.revive(der)
