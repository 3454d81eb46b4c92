"""The public names for running scenarios from Python. See docs/python.md."""

# ruff: noqa: E402, as the imports below would end in a traceback of another package's.
from powertalk.installation import require_own_agents

require_own_agents()

import asyncio
import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from os import PathLike
from pathlib import Path
from typing import Any

from launcher.prepare.checks import RUN_CHECKS
from launcher.prepare.fleet import Fleet
from launcher.results.run import Run
from launcher.running.attendance import require_an_agent
from launcher.running.observer import Observer
from launcher.running.options import Clock, Confine, RunOptions
from launcher.running.runner import Runner
from launcher.scenario import load
from launcher.scenario.examples import scenario_name, scenario_path
from launcher.scenario.save import save_scenario
from launcher.scenario.schema import Scenario
from powertalk.errors import InputError, PowertalkError, Problem

__all__ = [
    "InputError",
    "PowertalkError",
    "Run",
    "Scenario",
    "build_scenario",
    "load_scenario",
    "run",
    "save_scenario",
    "write_report",
]

Place = str | PathLike[str]


def load_scenario(path: Place) -> Scenario:
    """Read a scenario file, or a bundled example by name. Raises InputError."""
    with _as_warnings() as notes:
        return load.load_scenario(scenario_path(os.fspath(path)), notes=notes)


def build_scenario(data: Mapping[str, Any], folder: Place = ".") -> Scenario:
    """Make a scenario from a dict shaped like the file. Its file names are relative to `folder`."""
    with _as_warnings() as notes:
        return load.build_scenario(data, Path(folder), notes=notes)


def run(
    scenario: Scenario | Place,
    out: Place | None = None,
    *,
    epochs: int | None = None,
    seed: int | None = None,
    faults: Iterable[str] = (),
    in_process: bool = False,
    clock: Clock = "lockstep",
    idle_s: float | None = None,
    confine: Confine = "try",
    fleet: Place | None = None,
    all_rivals: bool = False,
) -> Run:
    """Do what `powertalk run` does, silently and without the HTML report.

    `scenario` may also be a file, or the name of a bundled example. Raises InputError for bad
    input, and gives a RuntimeWarning for each agent whose code raises an exception on the way.
    """
    notes: list[str] = []
    changes = load.Arguments(
        epochs=epochs, seed=seed, faults=faults, checks=RUN_CHECKS, notes=notes
    )
    checked, name, files = _checked(scenario, changes)
    hosts = None if fleet is None else Fleet.load(Path(fleet))
    options = RunOptions(
        clock=clock,
        in_process=in_process,
        idle_s=idle_s,
        confine=confine,
        fleet=hosts,
        hidden=files,
        all_rivals=all_rivals,
    )
    runner = Runner(checked, name, None if out is None else Path(out), options, notes)
    # A loop in a thread of its own, as a notebook's thread already has one running.
    with contextlib.closing(asyncio.new_event_loop()) as loop, ThreadPoolExecutor(1) as pool:
        task = loop.create_task(runner.run(Observer()))
        try:
            pool.submit(loop.run_until_complete, task).result()
        finally:
            loop.call_soon_threadsafe(task.cancel)
    for der, traceback in runner.verdict.tracebacks.items():
        warnings.warn(f"DER {der} raised an exception:\n{traceback}", RuntimeWarning, stacklevel=2)
    finished = Run(runner.folder.path)
    require_an_agent(runner.verdict, finished)
    return finished


def write_report(folder: Place) -> Path:
    """Write the report of the run in `folder`, however that run ended, and return its path."""
    from launcher.report import page  # Slow to import, and most scripts write no report.

    return page.write_report(folder)


@contextlib.contextmanager
def _as_warnings() -> Iterator[list[str]]:
    """A scenario keeps no note of how its tables were read, so no later run could give one."""
    notes: list[str] = []
    yield notes
    for note in notes:
        warnings.warn(note, stacklevel=4)


def _checked(
    scenario: Scenario | Place, changes: load.Arguments
) -> tuple[Scenario, str, tuple[Path, ...]]:
    """The scenario as it is to run, its name, and its file if it has one."""
    if isinstance(scenario, str | PathLike):
        path = scenario_path(os.fspath(scenario))
        return load.load_scenario(path, **changes), scenario_name(path), (path,)
    if not isinstance(scenario, Scenario | Mapping):
        cause = f"must be a Scenario, a path or an example's name, not {type(scenario).__name__}"
        raise InputError(Problem("", "scenario", cause))
    return load.check_scenario(scenario, **changes), "run", ()
