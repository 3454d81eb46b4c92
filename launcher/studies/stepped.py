"""Trials of any plan, slot by slot through a run's own grid and agents."""

import asyncio
from collections.abc import Iterator

import numpy as np

from agents.estimate import Finding
from agents.paper.method import Conclusion
from gridsim.link_faults import HEALTHY
from gridsim.record import EpochRecord
from gridsim.truth import Truth
from launcher.running.engines.in_process import InProcessEngine
from launcher.running.observer import Observer
from launcher.studies.trial import Trial
from powertalk.bundle import Bundle
from powertalk.plan import Plan


def play_stepped(plan: Plan, seed: int, truths: list[Truth]) -> Iterator[Trial]:
    """The epochs of one run without faults, in which the grid is each of `truths` in turn."""
    bundles = [Bundle(der, plan) for der in plan.site.der_ids]
    engine = InProcessEngine(bundles, seed, Observer())
    with asyncio.Runner() as runner:
        runner.run(engine.start())
        for epoch, truth in enumerate(truths):
            yield runner.run(_play(engine, plan, epoch, truth))


async def _play(engine: InProcessEngine, plan: Plan, epoch: int, truth: Truth) -> Trial:
    lengths_s, after = plan.slot_lengths_s(epoch), plan.training_slots(epoch) + 1
    await engine.command("begin", epoch, truth.to_dict(), [HEALTHY] * len(engine.agents), None)
    await engine.command("play", len(lengths_s))
    record = EpochRecord.from_wire(await engine.command("finish"))
    findings = [agent.context.finding or Finding("fallback") for agent in engine.agents]
    return Trial(
        truth,
        np.array(lengths_s),
        record.course.voltage_v[:after],
        record.course.power_w[:after],
        record.course.backup_w[:after],
        bool(record.course.limited[:after].any()),
        dict(enumerate(map(Conclusion, findings))),
        (record.course.power_w[after:], record.course.backup_w[after:]),
    )
