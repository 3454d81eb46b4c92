"""What the studies over trials have in common, from their size to their closing words."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from matplotlib.figure import Figure
from rich.console import Console

from launcher.prepare.narrowing import with_narrowed_window
from launcher.scenario.schema import Scenario
from launcher.studies.figures import as_image
from launcher.studies.folder import FOREIGN_RESULTS, Row, as_csv
from launcher.studies.play import has_profiles
from launcher.studies.sweep import OutdatedError, Sweeper
from launcher.studies.workshop import Where, as_begun, default_folder, workshop
from launcher.terminal.console import Sheet, printable, say
from powertalk.errors import PowertalkError

#: These studies price nothing, so a change of the optimum leaves their sums as they are.
UNPRICED = ("accuracy", "scale")
#: Since this release no trial of the `paper` plan has changed.
PAPER_SETTLED = "0.2.0"
#: By default a scenario with profiles gets a trial for each of its epochs, up to this many.
PROFILE_TRIALS = 100


class Outcome(NamedTuple):
    rows: list[Row]
    figure: Figure
    table: Sheet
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
    make: Callable[[Scenario], Study],
    scenario: Scenario,
    name: str,
    console: Console,
    where: Where,
    trials: int | None,
) -> None:
    """A folder knows the scenario as it was written. The trials have a run's idle window."""

    def folder_of(edition: Scenario) -> Path:
        if where.out:
            return where.out
        study = make(with_narrowed_window(edition)[0])
        return default_folder(study.kind, name, edition, _options(study, trials))

    scenario = as_begun(scenario, folder_of, console)
    narrowed, notes = with_narrowed_window(scenario)
    study = make(narrowed)
    if scenario.faults or any(der.application or der.controller for der in scenario.ders):
        notes.append("a study leaves out the scenario's faults and its own classes")
    for note in notes:
        say(console, note)
    options = _options(study, trials)
    trials = int(options["trials"])
    with workshop(study.kind, name, scenario, options, where, console) as (folder, pool):
        outcome = _run(study, Sweeper(folder, pool, console, trials, scenario.seed))
        title = f"{printable(name)}: {study.kind}, plan {scenario.training.plan}, {trials:,} trials"
        table = folder.publish(f"{study.kind}.csv", as_csv(outcome.rows))
        figure = folder.publish(f"{study.kind}.png", as_image(outcome.figure, title))
    console.print(outcome.table)
    say(console, "\n".join(["", *outcome.remarks, f"Results are in {table} and {figure}"]))
    if outcome.failure:
        raise PowertalkError(outcome.failure)


def _options(study: Study, trials: int | None) -> dict[str, Any]:
    scenario = study.scenario
    profiled = min(scenario.epochs, PROFILE_TRIALS) if has_profiles(scenario) else 0
    by_default = max(study.default_trials[scenario.training.plan], profiled)
    return {"trials": trials or by_default, **study.options}


def _run(study: Study, sweeper: Sweeper) -> Outcome:
    """An earlier release's sums are carried on where today's trials give the same numbers."""
    folder, console = sweeper.folder, sweeper.console
    if not folder.is_foreign:
        return study.run(sweeper)
    with contextlib.suppress(OutdatedError):
        outcome = study.run(dataclasses.replace(sweeper, may_add=False))
        say(console, FOREIGN_RESULTS)
        return outcome
    is_alike = study.kind in UNPRICED if folder.format == 1 else folder.release == PAPER_SETTLED
    if is_alike and study.scenario.training.plan == "paper":
        say(console, f"Carrying on with the trials that release {folder.release} began.")
    else:
        say(console, "Another release began this study, and its trials differ, so it starts again.")
        say(console, f"The earlier sums are kept in {folder.start_afresh()}.")
    return study.run(sweeper)
