"""What the slot clock asks of an engine."""

import asyncio
import time
from abc import ABC, abstractmethod
from typing import Any

from launcher.running.observer import Observer


class Engine(ABC):
    runs_ahead = False
    """Whether the grid works on a posted command while the launcher does something else."""

    def __init__(self, ders: int, observer: Observer) -> None:
        self.observer = observer
        self.pids: list[int | None] = [None] * ders
        self.confinement: list[list[str]] = [[] for _ in range(ders)]
        self.facts: dict[str, Any] = {}
        """Goes into the result."""

    @abstractmethod
    async def start(self) -> None:
        """Return when every agent is ready."""

    @abstractmethod
    def post(self, name: str, *arguments: Any) -> None:
        """Ask for a call of a method of the grid's `Driver`, after those already asked for."""

    @abstractmethod
    async def reply(self) -> Any:
        """What the oldest of the posted calls returns."""

    async def command(self, name: str, *arguments: Any) -> Any:
        self.post(name, *arguments)
        return await self.reply()

    @abstractmethod
    async def revive(self, der: int) -> None:
        """Start a new life of an agent that the grid has cut."""

    async def kill(self, der: int) -> None:
        """End the process, if any, of an agent that the grid has cut."""
        return

    def pause(self, der: int, paused: bool) -> None:
        """Stop or continue the process, if any, of an agent whose link is held."""
        return

    async def await_revived(self) -> None:
        """Lockstep: return when the restarted agents have joined, so that runs repeat."""
        return

    def cause_of_death(self, der: int) -> str:
        """What the operating system says of an agent that ended unasked."""
        return ""

    async def sleep_until(self, deadline: float) -> None:
        await asyncio.sleep(deadline - time.monotonic())

    async def finish(self) -> None:
        """Tell everyone that the run is over."""
        return

    async def close(self) -> None:
        """Leave nothing running."""
        return
