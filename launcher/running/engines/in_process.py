"""The grid and all agents as plain objects in the launcher: quick, and not isolated."""

import asyncio
import os
import time
from typing import Any

from agents.agent import Agent
from gridsim.driver import Driver
from gridsim.grid import Grid, Outgoing
from launcher.running.engines.base import Engine
from launcher.running.observer import Observer
from powertalk.bundle import Bundle
from powertalk.signals import Measurement


class InProcessEngine(Engine):
    """Also the grid's transport."""

    def __init__(self, bundles: list[Bundle], seed: int, observer: Observer) -> None:
        super().__init__(len(bundles), observer)
        self.grid = Grid(bundles[0].plan, seed)
        self.driver = Driver(self.grid, self, self._progress)
        self.agents = [Agent(bundle) for bundle in bundles]
        self.pids = [os.getpid()] * len(bundles)

    async def start(self) -> None:
        for der in range(len(self.agents)):
            await self.revive(der)

    async def command(self, name: str, *arguments: Any) -> Any:
        # Lets a cancellation in between commands.
        await asyncio.sleep(0)
        return getattr(self.driver, name)(*arguments)

    async def revive(self, der: int) -> None:
        before, link = self.agents[der], self.grid.links[der]
        self.agents[der] = Agent(before.bundle, before.memory)
        link.connected, link.life = True, link.life + 1

    def exchange(self, outgoing: Outgoing, deadline: float | None) -> None:
        grid = self.grid
        for der, reading in outgoing:
            agent = self.agents[der]
            set_point, report = agent.answer(Measurement(*reading[1:8]).with_charge(reading[8]))
            if report is not None:
                grid.take_report(der, agent.epoch, report)
            spare_s = deadline - time.monotonic() if deadline else grid.slot_s
            grid.links[der].accept(reading[0], set_point, grid.tick, spare_s)

    def idle_until(self, deadline: float) -> None:
        time.sleep(max(deadline - time.monotonic(), 0))

    def dismiss(self, der: int) -> None:
        pass
