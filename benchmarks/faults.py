"""Random faults on drawn sites: does any agent give a confident wrong answer? See docs/studies.md.

The faults are those of `powertalk chaos`. To afford thousands, the cases of one site share the
epochs before their fault, and no costs are worked out.
"""

import asyncio
import contextlib
import copy
import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from benchmarks.sites import FIRST_UNSEEN, site, site_data
from launcher.api import PowertalkError, Scenario
from launcher.prepare.bundles import make_bundles
from launcher.prepare.deployed import plan_for
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.prepare.truths import Truths
from launcher.results.true_values import true_values
from launcher.running.clock import SlotClock
from launcher.running.engines.in_process import InProcessEngine
from launcher.running.observer import Observer
from launcher.running.options import RunOptions
from launcher.scenario.faults import format_fault
from launcher.scenario.save import archive_scenario
from launcher.scenario.schema import Fault
from launcher.studies.chaos.draw import draw_fault
from launcher.studies.trust import Claim, claims
from launcher.studies.workers import local_workers, usable_cores
from launcher.terminal.console import make_console, table
from launcher.yardsticks.stretches import stretches_of

GRADES = ("calibrated", "uncalibrated")
#: This share of a site's faults strike in its commissioning. The others strike in one of the
#: first so many routine epochs. Each case goes on for one more epoch.
IN_COMMISSIONING, ROUTINE_EPOCHS = 0.1, 4
HEADINGS = ("cases", "ok", "degraded", "fallback", "dead", "crashed", "wrong")


class Outcome(NamedTuple):
    site: int
    fault: Fault
    counts: Counter[str]
    """Of agents by status, from the fault's epoch on; and the other `HEADINGS`."""
    wrong: list[Claim]


class Branch(SlotClock):
    """An in-process run that can be copied between epochs, to go on with a fault."""

    engine: InProcessEngine
    last_epoch: int | None = None
    """It ends once all agents have reported, which spares them fitting their curves."""

    def struck(self, scenario: Scenario) -> "Branch":
        shared = {id(each): each for each in (self.plan, self.schedule, self.books)}
        branch = copy.deepcopy(self, shared)
        branch.schedule = FaultSchedule(Truths(scenario), self.plan)
        branch.last_epoch = scenario.epochs - 1
        return branch

    async def _play(self, slot: int, until_slot: int, starts: list[float] | None) -> None:
        grid = self.engine.bench.grid
        if grid.epoch != self.last_epoch:
            await super()._play(slot, until_slot, starts)
            return
        await super()._play(slot, min(until_slot, grid.window_slot + 1), starts)
        while grid.slot + 1 < until_slot and any(k.live and not k.report for k in grid.links):
            await super()._play(slot, grid.slot + 2, starts)

    async def play(self, epoch: int) -> dict[str, Any]:
        """As much of that epoch's result as tells what the agents said, and what was true."""
        record = await self._run_in_parts(epoch)
        plan, stretches = self.plan, stretches_of(self.schedule, epoch)
        bus_ids, window = self.schedule.truths.bus_ids, plan.training_slots(epoch)
        _, truths = true_values(plan.site, bus_ids, stretches, record.trajectory, window)
        said = [
            (agent.report or {"status": "fallback"}) if agent.live else {"status": "dead"}
            for agent in record.agents
        ]
        agents = map(dict.__or__, said, truths)
        return {"epoch": epoch, "agents": dict(zip(plan.site.der_ids, agents, strict=True))}


def healthy(number: int) -> Scenario:
    return site(number, GRADES[number % len(GRADES)], epochs=ROUTINE_EPOCHS + 2)


def with_fault(scenario: Scenario, fault: Fault) -> Scenario:
    return scenario.model_copy(update={"faults": (fault,), "epochs": fault.epoch + 2})


def play_site(job: tuple[int, int]) -> list[Outcome]:
    """So many cases on the site of that number. The same number gives the same faults."""
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        return loop.run_until_complete(_play_site(*job))


async def _play_site(number: int, cases: int) -> list[Outcome]:
    plan, _, scenario = plan_for(healthy(number))
    engine = InProcessEngine(make_bundles(scenario, plan), scenario.seed, Observer())
    trunk = Branch(engine, FaultSchedule(Truths(scenario), plan), RunOptions(in_process=True))
    faults = []
    for case in range(cases):
        rng = np.random.default_rng([number, case])
        epoch = 0 if rng.random() < IN_COMMISSIONING else 1 + int(rng.integers(ROUTINE_EPOCHS))
        faults.append(draw_fault(scenario, plan, rng, epoch))
    outcomes, played = [], 0
    for fault in sorted(faults, key=lambda each: each.epoch):
        for epoch in range(played, fault.epoch):
            await trunk.play(epoch)
        played, branch = fault.epoch, trunk.struck(with_fault(scenario, fault))
        epochs = [await branch.play(epoch) for epoch in (played, played + 1)]
        outcomes.append(_judged(number, fault, epochs))
    return outcomes


def _judged(number: int, fault: Fault, epochs: list[dict[str, Any]]) -> Outcome:
    agents = [agent for epoch in epochs for agent in epoch["agents"].values()]
    wrong = [claim for claim in claims(epochs) if claim.is_wrong]
    counts = Counter(agent["status"] for agent in agents)
    counts.update(cases=1, wrong=len(wrong), crashed=sum("traceback" in each for each in agents))
    return Outcome(number, fault, counts, wrong)


def _rows(outcomes: list[Outcome]) -> Iterator[list[str]]:
    for kind in [*sorted({outcome.fault.kind for outcome in outcomes}), "all"]:
        some = (each.counts for each in outcomes if kind in (each.fault.kind, "all"))
        counts = sum(some, Counter[str]())
        yield [kind, *(f"{counts[heading]:,}" for heading in HEADINGS)]


def _show_bad(outcome: Outcome, out: Path | None) -> None:
    number, fault, _, wrong = outcome
    click.echo(f"site {number}, {format_fault(fault)}: {wrong[0] if wrong else 'an agent crashed'}")
    if out:
        name = f"site{number}-{fault.kind}-{fault.epoch}-{fault.slot}"
        archive_scenario(with_fault(healthy(number), fault), out / name)


@click.command(context_settings={"show_default": True})
@click.option("--sites", default=40, type=click.IntRange(1), help="How many sites to draw.")
@click.option(
    "--first", default=FIRST_UNSEEN, type=click.IntRange(0), help="The first number to try."
)
@click.option("--most-ders", default=8, type=click.IntRange(3), help="Pass over larger sites.")
@click.option("--cases", default=50, type=click.IntRange(1), help="Faults on each site.")
@click.option("--workers", default=usable_cores(), type=click.IntRange(1))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder for the scenario of each bad case.",
)
def main(
    sites: int, first: int, most_ders: int, cases: int, workers: int, out: Path | None
) -> None:
    """One random fault at a time on drawn sites. Exits with 1 if any case is bad."""
    numbers = (n for n in itertools.count(first) if len(site_data(n)["der"]) <= most_ders)
    jobs, outcomes, bad = [(number, cases) for number in itertools.islice(numbers, sites)], [], 0
    try:
        with local_workers(workers) as pool:
            for some in pool.map(play_site, jobs):
                outcomes += some
                click.echo(f"{len(outcomes)} of {sites * cases}", err=True)
                for outcome in some:
                    if outcome.wrong or outcome.counts["crashed"]:
                        bad += 1
                        _show_bad(outcome, out)
    except (PowertalkError, OSError) as error:
        raise click.ClickException(str(error)) from None
    make_console().print(table(["fault", *HEADINGS], list(_rows(outcomes))))
    if bad:
        raise click.ClickException(f"{bad} of {len(outcomes)} cases were bad")


if __name__ == "__main__":
    main()
