"""The launcher's end of the grid's pipes."""

import asyncio
from collections.abc import Callable
from typing import Any

import msgpack

from gridsim.physics.truth import Truth
from gridsim.records.record import EpochRecord
from launcher.running.engines.child import Child
from powertalk.errors import PowertalkError


class GridProcess:
    def __init__(self, child: Child, on_event: Callable[[list[Any]], None]) -> None:
        self.child, self.on_event = child, on_event
        self.replies: asyncio.Queue[list[Any]] = asyncio.Queue()
        self.events = 0
        self.reader = asyncio.create_task(self._read())

    def post(self, name: str, arguments: tuple[Any, ...]) -> None:
        self.child.write(msgpack.packb((name, *arguments), default=Truth.to_dict))

    async def reply(self, silence_s: float) -> Any:
        """Raises PowertalkError if the grid dies, or says nothing at all for `silence_s`."""
        while True:
            events = self.events
            try:
                async with asyncio.timeout(silence_s):
                    outcome, result = await self.replies.get()
            except TimeoutError:
                if self.events == events:
                    raise PowertalkError(
                        f"the grid process has not answered for {silence_s:.0f} s"
                    ) from None
                continue
            if outcome != "failed":
                return EpochRecord.from_wire(result) if outcome == "record" else result
            raise result if isinstance(result, Exception) else PowertalkError(result)

    async def wait(self, seconds: float) -> None:
        """Sleep, but raise at once if the grid fails meanwhile."""
        await asyncio.wait([self.reader], timeout=max(seconds, 0))
        if self.reader.done():
            _, result = self.replies.get_nowait()
            raise result if isinstance(result, Exception) else PowertalkError(result)

    async def _read(self) -> None:
        assert self.child.process.stdout is not None
        unpacker = msgpack.Unpacker(max_buffer_size=0)
        try:
            while data := await self.child.process.stdout.read(1 << 20):
                unpacker.feed(data)
                for event in unpacker:
                    self.events += 1
                    if event[0] in ("done", "record", "failed"):
                        self.replies.put_nowait(event)
                    else:
                        self.on_event(event)
        except Exception as error:
            self.replies.put_nowait(["failed", error])
            return
        await self.child.process.wait()
        death = f"the grid process {self.child.fate()}; {self.child.log_tail()}"
        self.replies.put_nowait(["failed", death])
