"""What the studies over trials have in common, from their size to their closing words."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from matplotlib.figure import Figure
from rich.console import Console

from launcher.scenario.schema import Scenario
from launcher.studies.figures import as_image
from launcher.studies.folder import FOREIGN_RESULTS, Row, as_csv
from launcher.studies.play import has_profiles
from launcher.studies.sweep import OutdatedError, Sweeper
from launcher.studies.workshop import Where, workshop
from launcher.terminal.console import Sheet, printable, say
from powertalk.errors import PowertalkError

#: These studies price nothing, so a change of the optimum leaves their sums as they are.
UNPRICED = ("accuracy", "scale")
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


def conduct(study: Study, name: str, console: Console, where: Where, trials: int | None) -> None:
    scenario = study.scenario
    profiled = min(scenario.epochs, PROFILE_TRIALS) if has_profiles(scenario) else 0
    trials = trials or max(study.default_trials[scenario.training.plan], profiled)
    if scenario.faults or any(der.application or der.controller for der in scenario.ders):
        say(console, "a study leaves out the scenario's faults and its own classes")
    options = {"trials": trials, **study.options}
    with workshop(study.kind, name, scenario, options, where, console) as (folder, pool):
        outcome = _run(study, Sweeper(folder, pool, console, trials, scenario.seed))
        title = f"{printable(name)}: {study.kind}, plan {scenario.training.plan}, {trials:,} trials"
        table = folder.publish(f"{study.kind}.csv", as_csv(outcome.rows))
        figure = folder.publish(f"{study.kind}.png", as_image(outcome.figure, title))
    console.print(outcome.table)
    say(console, "\n".join(["", *outcome.remarks, f"Results are in {table} and {figure}"]))
    if outcome.failure:
        raise PowertalkError(outcome.failure)


def _run(study: Study, sweeper: Sweeper) -> Outcome:
    """Sums of format 1 are carried on where today's trials give the same numbers."""
    folder, console = sweeper.folder, sweeper.console
    is_unpriced_paper = study.scenario.training.plan == "paper" and study.kind in UNPRICED
    if not folder.is_foreign or (folder.format == 1 and is_unpriced_paper):
        return study.run(sweeper)
    try:
        outcome = study.run(dataclasses.replace(sweeper, may_add=False))
    except OutdatedError:
        say(console, "Another release began this study, and its trials differ, so it starts again.")
        say(console, f"The earlier sums are kept in {folder.start_afresh()}.")
        return study.run(sweeper)
    say(console, FOREIGN_RESULTS)
    return outcome
