"""What the studies over trials have in common, from their size to their closing words."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from matplotlib.figure import Figure
from rich.console import Console

from launcher.scenario.schema import Scenario
from launcher.studies.figures import as_image
from launcher.studies.folder import SET_ASIDE, STATE_FORMAT, Row, as_csv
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
    unchanged = study.scenario.training.plan == "paper" and study.kind in UNPRICED
    if folder.format == STATE_FORMAT or unchanged:
        return study.run(sweeper)
    earlier = "an earlier release, whose `auto` and optimum differ from today's"
    try:
        outcome = study.run(dataclasses.replace(sweeper, may_add=False))
    except OutdatedError:
        folder.start_afresh()
        say(console, f"This study was begun by {earlier}, so it starts again.")
        say(console, f"The earlier sums are kept in {folder.path / SET_ASIDE}.")
        return study.run(sweeper)
    say(console, f"These results are from {earlier}. For new ones, give another --out.")
    return outcome
