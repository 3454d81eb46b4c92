from pathlib import Path

import click

from launcher.commands.parameters import worker_options
from launcher.commands.studied import for_whole_runs
from launcher.running.options import RunOptions
from launcher.scenario.examples import DEFAULT_EXAMPLE, scenario_path
from launcher.studies.chaos.draw import EPOCHS
from launcher.studies.chaos.study import draw_cases, keep_cases, play_cases, sum_up
from launcher.studies.workshop import Where
from launcher.terminal.console import make_console


@click.command("chaos")
@click.argument("name", metavar="[SCENARIO]", default=DEFAULT_EXAMPLE)
@click.option(
    "--cases",
    "count",
    type=click.IntRange(min=1),
    default=20,
    show_default=True,
    help="One fault each.",
)
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True)
@click.option("--in-process", is_flag=True, help="No child processes: quicker, same numbers.")
@click.option(
    "--out", type=click.Path(path_type=Path), help="A folder for chaos.csv, and to resume from."
)
@worker_options
def command(
    name: str,
    count: int,
    seed: int,
    in_process: bool,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Run SCENARIO again and again, each time with a random fault, and sum up.

    Without --in-process each case has processes of its own, so the default is one worker.
    """
    path, console = scenario_path(name), make_console()
    scenario = for_whole_runs(path, out, console, epochs=EPOCHS)
    cases = draw_cases(scenario, RunOptions(in_process=in_process, hidden=(path,)), seed, count)
    where = Where(out, workers if in_process or scheduler else workers or 1, scheduler)
    if out is None:
        outcomes = play_cases(cases, where, console)
    else:
        outcomes = keep_cases(scenario, path, cases, where, console)
    sum_up(name, scenario, cases, outcomes, console)
