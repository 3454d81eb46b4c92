"""What every study has in common, from its folder to its closing words."""

import contextlib
import hashlib
import importlib.metadata
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from matplotlib.figure import Figure
from rich.console import Console
from rich.table import Table

from launcher.scenario.schema import Scenario
from launcher.studies.cluster import cluster_workers
from launcher.studies.figures import as_png
from launcher.studies.folder import Row, as_csv, digest, open_folder
from launcher.studies.play import profiles_of
from launcher.studies.sweep import Sweeper
from launcher.studies.workers import local_workers, usable_cores
from launcher.terminal.console import printable
from powertalk.errors import PowertalkError

#: By default a scenario with profiles gets a trial for each of its epochs, up to this many.
PROFILE_TRIALS = 100


class Outcome(NamedTuple):
    rows: list[Row]
    figure: Figure
    table: Table
    remarks: Sequence[str] = ()
    failure: str = ""
    """Why the study, though complete, has not found what it was to find."""


class Study(Protocol):
    """Making one checks its options; `run` does the work."""

    kind: str
    scenario: Scenario
    default_trials: dict[str, int]
    """By plan."""
    options: dict[str, Any]
    """All else that its results depend on."""

    def run(self, sweeper: Sweeper) -> Outcome: ...


def conduct(
    study: Study,
    name: str,
    console: Console,
    *,
    out: Path | None,
    trials: int | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    def say(text: str) -> None:
        console.print(printable(text), soft_wrap=True)

    scenario = study.scenario
    profiled = min(scenario.epochs, PROFILE_TRIALS) if profiles_of(scenario) else 0
    trials = trials or max(study.default_trials[scenario.training.plan], profiled)
    definition = {
        "kind": study.kind,
        "powertalk": importlib.metadata.version("powertalk"),
        "scenario": _fingerprint(scenario),
        "seed": scenario.seed,
        "trials": trials,
        **study.options,
    }
    plain_name = re.sub(r"[^\w-]+", "-", name)[:50]
    path = out or Path("studies", f"{plain_name}-{study.kind}-{digest(definition)[:8]}")
    if scenario.faults or any(der.application or der.controller for der in scenario.ders):
        say("a study leaves out the scenario's faults and its own classes")
    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(
            cluster_workers(scheduler, say)
            if scheduler is not None
            else local_workers(workers or usable_cores())
        )
        folder = stack.enter_context(open_folder(path, definition))
        try:
            outcome = study.run(Sweeper(folder, pool, console, trials, scenario.seed))
        except BaseException:
            say(f"Progress is saved in {path}; the same command resumes it.")
            raise
        title = f"{printable(name)}: {study.kind}, plan {scenario.training.plan}, {trials:,} trials"
        table = folder.publish(f"{study.kind}.csv", as_csv(outcome.rows))
        figure = folder.publish(f"{study.kind}.png", as_png(outcome.figure, title))
    console.print(outcome.table)
    say("\n".join(["", *outcome.remarks, f"Results are in {table} and {figure}"]))
    if outcome.failure:
        raise PowertalkError(outcome.failure)


def _fingerprint(scenario: Scenario) -> str:
    """Changes with any value of the scenario or its profiles, and not with where they lie."""
    text = scenario.model_dump_json(exclude={"seed"})
    files = {profile.file: profile for profile in profiles_of(scenario)}
    for file, profile in files.items():
        content = hashlib.sha256(Path(file).read_bytes()).hexdigest()
        text = text.replace(profile.model_dump_json(include={"file"})[1:-1], content)
    return hashlib.sha256(text.encode()).hexdigest()
