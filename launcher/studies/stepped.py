"""Trials of any plan in any world, through a run's own grid and agents."""

from collections.abc import Iterable, Iterator

from agents.estimate import Finding
from agents.paper.method import Conclusion
from gridsim.physics.truth import Truth
from launcher.running.engines.in_process import Bench
from launcher.studies.trial import Trial
from powertalk.bundle import Bundle
from powertalk.plan import Plan


def play_stepped(plan: Plan, seed: int, epochs: Iterable[tuple[int, Truth]]) -> Iterator[Trial]:
    """One run without faults, which has these epochs, each with its number and its grid."""
    bench = Bench([Bundle(der, plan) for der in plan.site.der_ids], seed)
    for epoch, truth in epochs:
        trajectory = bench.driver.play_epoch(epoch, truth).trajectory
        findings = [agent.context.finding or Finding("fallback") for agent in bench.agents]
        yield Trial(epoch, truth, trajectory, dict(enumerate(map(Conclusion, findings))))
