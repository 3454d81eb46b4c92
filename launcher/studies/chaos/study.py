"""A campaign from end to end."""

import shlex
from pathlib import Path

from rich.console import Console

from launcher.prepare.planning import make_plan
from launcher.running.options import RunOptions
from launcher.scenario.der_names import DerNames
from launcher.scenario.examples import scenario_name
from launcher.scenario.faults import format_fault
from launcher.scenario.schema import Scenario
from launcher.studies.chaos.campaign import BREAKDOWNS, Case, Outcome, draw, play_case
from launcher.studies.chaos.scoreboard import by_kind, case_row, verdict
from launcher.studies.folder import as_csv
from launcher.studies.runs import Parcel, gather
from launcher.studies.workshop import Where, hired, workshop
from launcher.terminal.console import printable, say
from launcher.terminal.progress import counting
from powertalk.errors import PowertalkError

KIND = "chaos"


def draw_cases(scenario: Scenario, options: RunOptions, seed: int, count: int) -> list[Case]:
    parcel, plan = Parcel.of(scenario), make_plan(scenario)
    return [Case(parcel, options, *draw(scenario, plan, seed, number)) for number in range(count)]


def play_cases(cases: list[Case], where: Where, console: Console) -> list[Outcome]:
    """With nothing written."""
    outcomes: list[Outcome] = []
    with hired(where, console) as workers, counting(console, KIND, 0, len(cases)) as advance:
        for outcome in workers.map(play_case, cases):
            outcomes.append(outcome)
            advance(len(outcomes))
    return outcomes


def keep_cases(
    scenario: Scenario, path: Path, cases: list[Case], where: Where, console: Console
) -> list[Outcome]:
    """In a study's folder, from which the campaign resumes."""
    options = {
        "cases": [f"{case.seed} {format_fault(case.fault)}" for case in cases],
        "in_process": cases[0].options.in_process,
    }
    with workshop(KIND, scenario_name(path), scenario, options, where, console) as (folder, pool):
        outcomes = gather(folder, pool, console, play_case, cases)
        folder.publish(f"{KIND}.csv", as_csv(list(map(case_row, cases, outcomes))))
    return outcomes


def sum_up(
    name: str, scenario: Scenario, cases: list[Case], outcomes: list[Outcome], console: Console
) -> None:
    """Raises PowertalkError if any case broke down."""
    for case, outcome in zip(cases, outcomes, strict=True):
        if failures := outcome["failures"]:
            der = case.fault.der and DerNames.of(scenario).word_for(case.fault.der)
            repeat = ["powertalk", "run", name, "--seed", str(case.seed)]
            repeat += ["--epochs", str(scenario.epochs)]
            repeat += ["--fault", format_fault(case.fault.model_copy(update={"der": der}))]
            say(console, "\n".join(f"{kind}: {detail}" for kind, detail in failures.items()))
            console.print(printable(f"  {shlex.join(repeat)}"), soft_wrap=True)
    rows = list(map(case_row, cases, outcomes))
    console.print("", by_kind(rows), "")
    say(console, "\n".join(verdict(rows)))
    if broken := sum(any(row[kind] for kind in BREAKDOWNS) for row in rows):
        raise PowertalkError(f"{broken} cases hung, crashed or left a process behind")
