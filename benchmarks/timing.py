"""Timing real runs: child processes, encryption, confinement and physics all on."""

import asyncio
import contextlib
import tempfile
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from launcher.api import Scenario
from launcher.running.engines.processes import ProcessEngine
from launcher.running.observer import Observer
from launcher.running.options import RunOptions
from launcher.running.runner import Runner

OPTIONS = RunOptions(wait_s=300)


@contextlib.asynccontextmanager
async def _runner(scenario: Scenario) -> AsyncIterator[Runner]:
    with tempfile.TemporaryDirectory() as scratch:
        yield Runner(scenario, "benchmark", Path(scratch), OPTIONS)


def training_rate(scenario: Scenario) -> float:
    """Training slots per second."""

    async def measure() -> float:
        slots, seconds = 0, 0.0
        async with _runner(scenario) as runner:
            plan, schedule = runner.plan, runner.schedule
            engine = ProcessEngine(runner.bundles, 1, Observer(), OPTIONS, runner.folder)
            try:
                await engine.start()
                for epoch in range(scenario.epochs):
                    truth, links = schedule.truth((epoch, 0)), schedule.links((epoch, 0))
                    await engine.command("begin", epoch, truth, links, None)
                    started = time.perf_counter()
                    await engine.command("play", plan.training_slots(epoch))
                    seconds += time.perf_counter() - started
                    slots += plan.training_slots(epoch)
                    await engine.command("play", len(plan.slot_lengths_s(epoch)))
                await engine.finish()
            finally:
                await engine.close()
        return slots / seconds

    return asyncio.run(measure())


class _EpochEnds(Observer):
    def __init__(self) -> None:
        self.times: list[float] = []

    def epoch_done(self, epoch: dict[str, Any]) -> None:
        self.times.append(time.perf_counter())


def whole_rate(scenario: Scenario) -> float:
    """Slots per second after the first epoch, with estimation, dispatch and the records counted."""

    async def measure() -> float:
        ends = _EpochEnds()
        async with _runner(scenario) as runner:
            await runner.run(ends)
        slots = sum(len(runner.plan.slot_lengths_s(k)) for k in range(1, scenario.epochs))
        return slots / (ends.times[-1] - ends.times[0])

    return asyncio.run(measure())
