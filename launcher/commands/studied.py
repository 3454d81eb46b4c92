"""Reading the scenario of a study, a comparison or a campaign."""

from pathlib import Path
from typing import Unpack

from rich.console import Console

from launcher.prepare.checks import RUN_CHECKS
from launcher.prepare.narrowing import with_narrowed_window
from launcher.scenario.load import Arguments, load_scenario
from launcher.scenario.schema import Scenario
from launcher.studies.workshop import as_begun
from launcher.terminal.console import say


def load_aloud(path: Path, console: Console, **arguments: Unpack[Arguments]) -> Scenario:
    """Checked as for a run, with its notes printed."""
    notes: list[str] = []
    scenario = load_scenario(path, **arguments | {"checks": RUN_CHECKS, "notes": notes})
    for note in notes:
        say(console, note)
    return scenario


def for_whole_runs(
    path: Path, out: Path | None, console: Console, **arguments: Unpack[Arguments]
) -> Scenario:
    """Each run narrows its own idle window. What is said of that here is for the first seed."""
    scenario = as_begun(load_aloud(path, console, **arguments), lambda _: out, console)
    for note in with_narrowed_window(scenario)[1]:
        say(console, note)
    return scenario
