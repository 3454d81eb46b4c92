"""The public names for running scenarios from Python. See docs/python.md."""

import asyncio
import contextlib
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from os import PathLike
from pathlib import Path
from typing import Any

from launcher.prepare.checks import RUN_CHECKS
from launcher.prepare.fleet import Fleet
from launcher.report.page import write_report
from launcher.results.run import Run
from launcher.running.observer import Observer
from launcher.running.options import Clock, Confine, RunOptions
from launcher.running.runner import Runner
from launcher.scenario import load
from launcher.scenario.examples import scenario_path
from launcher.scenario.save import save_scenario
from launcher.scenario.schema import Scenario
from powertalk.errors import InputError, PowertalkError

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
    return load.load_scenario(scenario_path(str(path)))


def build_scenario(data: Mapping[str, Any], folder: Place = ".") -> Scenario:
    """Make a scenario from a dict shaped like the file. Its file names are relative to `folder`."""
    return load.build_scenario(data, Path(folder))


def run(
    scenario: Scenario,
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
) -> Run:
    """Do what `powertalk run` does, silently and without the HTML report."""
    checked = load.check_scenario(
        scenario, epochs=epochs, seed=seed, faults=tuple(faults), checks=RUN_CHECKS
    )
    hosts = None if fleet is None else Fleet.load(Path(fleet))
    options = RunOptions(clock, in_process, idle_s, confine, fleet=hosts)
    runner = Runner(checked, "run", None if out is None else Path(out), options)
    # A loop in a thread of its own, as a notebook's thread already has one running.
    with contextlib.closing(asyncio.new_event_loop()) as loop, ThreadPoolExecutor(1) as pool:
        task = loop.create_task(runner.run(Observer()))
        try:
            pool.submit(loop.run_until_complete, task).result()
        finally:
            loop.call_soon_threadsafe(task.cancel)
    return Run(runner.folder.path)
