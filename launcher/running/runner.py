"""A whole run: plan, engine, clock and run folder, put together."""

import asyncio
import contextlib
import importlib.metadata
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_args

from launcher.prepare.bundles import make_bundles
from launcher.prepare.deployed import plan_for
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.prepare.memory import require_memory
from launcher.prepare.truths import Truths
from launcher.results.books import Books
from launcher.results.folder import LEAST_REWRITE_SPACING_S, RunFolder, claim
from launcher.results.verdict import Verdict
from launcher.running.clock import SlotClock
from launcher.running.engines.base import Engine
from launcher.running.engines.child import require_unix
from launcher.running.engines.in_process import InProcessEngine
from launcher.running.engines.processes import ProcessEngine
from launcher.running.observer import Observer
from launcher.running.options import Clock, Confine, RunOptions
from launcher.scenario.der_names import DerNames
from launcher.scenario.schema import Scenario
from powertalk.errors import InputError, PowertalkError, Problem


class Runner:
    """Making one checks the options and claims the folder; `run` does the rest."""

    def __init__(
        self,
        scenario: Scenario,
        name: str,
        out: Path | None,
        options: RunOptions,
        notes: Sequence[str] = (),
    ) -> None:
        """`notes` are those from reading the scenario."""
        self.options = options
        _check_options(options)
        if not options.in_process:
            require_unix()
        self.plan, plan_notes, scenario = plan_for(scenario, options.fleet)
        self.scenario, self.notes = scenario, [*notes, *plan_notes]
        local = set(self.plan.site.der_ids) - set(options.fleet.agents if options.fleet else ())
        require_memory(self.plan, 0 if options.in_process else len(local))
        self.schedule = FaultSchedule(Truths(scenario), self.plan)
        self.bundles = make_bundles(scenario, self.plan)
        self.verdict = Verdict(self.plan)
        self.folder = RunFolder(claim(out, name), self.bundles, self._head(name))

    async def run(self, observer: Observer) -> None:
        scenario, folder = self.scenario, self.folder
        folder.begin(scenario)
        observer = _Logged(observer, folder)
        engine: Engine = (
            InProcessEngine(self.bundles, scenario.seed, observer)
            if self.options.in_process
            else ProcessEngine(self.bundles, scenario.seed, observer, self.options, folder)
        )
        clock, refused = SlotClock(engine, self.schedule, self.options), False
        catching_up = asyncio.create_task(_keep_up_to_date(folder))
        try:
            await self._play(engine, clock, observer)
        except BaseException as error:
            refused = isinstance(error, InputError) and not folder.epochs
            state = "failed" if isinstance(error, Exception) else "interrupted"
            # The error that ended the run matters more than one in recording it.
            with contextlib.suppress(PowertalkError):
                self._end(clock.books, state, str(error) or None)
            raise
        else:
            self._end(clock.books, "done")
        finally:
            catching_up.cancel()
            await asyncio.shield(engine.close())
            if refused:
                folder.give_back()

    async def _play(self, engine: Engine, clock: SlotClock, observer: Observer) -> None:
        folder = self.folder
        folder.note("starting")
        await engine.start()
        confinement = dict(zip(self.plan.site.der_ids, engine.confinement, strict=True))
        folder.head |= {"confinement": confinement, **engine.facts}
        folder.note("all agents have joined")
        async for result, record in clock.epochs(self.scenario.epochs):
            self.verdict.add(result)
            folder.add_epoch(result, record, self.verdict.summary())
            observer.epoch_done(result)
        await engine.finish()

    def _end(self, books: Books, state: str, error: str | None = None) -> None:
        folder, verdict = self.folder, self.verdict
        folder.note(f"{state} {error}" if error else state)
        # An epoch that could not be written is left out of the summary too.
        if verdict.epochs == folder.epochs:
            verdict.totals.foreseen = books.close(verdict.epochs)
            folder.head["summary"] = verdict.summary()
        folder.end(state, error)

    def _head(self, name: str) -> dict[str, Any]:
        plan, scenario = self.plan, self.scenario
        return {
            "powertalk": importlib.metadata.version("powertalk"),
            "name": name,
            "seed": scenario.seed,
            "engine": "in-process" if self.options.in_process else "processes",
            "clock": self.options.clock,
            "plan": {"kind": plan.kind, "hash": plan.hash, "slot_ms": round(1000 * plan.slot_s, 6)},
            "aliases": DerNames.of(scenario).aliases,
            "kron_reduced": plan.site.reduced,
            "faults": [f.model_dump(by_alias=True, exclude_unset=True) for f in scenario.faults],
            "notes": [*self.schedule.truths.timeline.notes, *self.notes],
            "notices": [],
            "summary": self.verdict.summary(),
        }


async def _keep_up_to_date(folder: RunFolder) -> None:
    """So that result.json gets an epoch even while the next one takes long."""
    # The next epoch's writing meets the same error, and ends the run with it.
    with contextlib.suppress(PowertalkError):
        while True:
            await asyncio.sleep(LEAST_REWRITE_SPACING_S)
            folder.catch_up()


class Simulated(NamedTuple):
    epochs: list[dict[str, Any]]
    summary: dict[str, Any]


async def simulate(scenario: Scenario, *, all_rivals: bool = False) -> list[dict[str, Any]]:
    """The epochs of an in-process lockstep run, with nothing written."""
    clock = await _quiet_clock(scenario, all_rivals)
    return [result async for result, _ in clock.epochs(scenario.epochs)]


async def simulate_run(scenario: Scenario, *, all_rivals: bool = False) -> Simulated:
    """The same, with the run's summary."""
    clock = await _quiet_clock(scenario, all_rivals)
    epochs = [result async for result, _ in clock.epochs(scenario.epochs)]
    verdict = Verdict(clock.plan, epochs)
    verdict.totals.foreseen = clock.books.close(len(epochs))
    return Simulated(epochs, verdict.summary())


async def _quiet_clock(scenario: Scenario, all_rivals: bool) -> SlotClock:
    plan, _, scenario = plan_for(scenario)
    engine = InProcessEngine(make_bundles(scenario, plan), scenario.seed, Observer())
    await engine.start()
    options = RunOptions(in_process=True, all_rivals=all_rivals)
    return SlotClock(engine, FaultSchedule(Truths(scenario), plan), options)


class _Logged(Observer):
    """Keeps notices in the log and the result, and passes everything on."""

    MOST_NOTICES = 200

    def __init__(self, observer: Observer, folder: RunFolder) -> None:
        self.observer, self.folder = observer, folder

    def notice(self, text: str) -> None:
        self.folder.note(text)
        if len(self.folder.head["notices"]) < self.MOST_NOTICES:
            self.folder.head["notices"].append(text)
        self.observer.notice(text)

    def waiting(self, missing: list[str]) -> None:
        self.observer.waiting(missing)

    def progress(self, epoch: int, slot: int, states: list[str]) -> None:
        self.observer.progress(epoch, slot, states)

    def epoch_done(self, epoch: dict[str, Any]) -> None:
        self.folder.note(f"epoch {epoch['epoch']} is finished")
        self.observer.epoch_done(epoch)


def _check_options(options: RunOptions) -> None:
    problems, fleet = [], options.fleet
    for name, value, kinds in (
        ("clock", options.clock, Clock),
        ("confine", options.confine, Confine),
    ):
        if value not in get_args(kinds):
            problems.append(Problem("", name, f"must be one of {', '.join(get_args(kinds))}"))
    if options.in_process and fleet:
        problems.append(Problem("", "--in-process", "a fleet's agents are processes of their own"))
    if options.in_process and options.confine == "require":
        problems.append(Problem("", "--in-process", "agents in the launcher cannot be confined"))
    if options.idle_s is not None and options.clock != "realtime":
        problems.append(Problem("", "--idle", "needs --clock realtime; lockstep never idles"))
    if problems:
        raise InputError(problems)
