from pathlib import Path

import click
from rich.console import Console

from launcher.prepare.checks import RUN_CHECKS
from launcher.prepare.deployed import plan_for
from launcher.results.folder import RESULT
from launcher.results.run import Run
from launcher.results.shortfall import SETTLING_TRAININGS
from launcher.scenario.examples import example_names, scenario_name, scenario_path
from launcher.scenario.load import load_scenario
from launcher.scenario.wording import counted
from launcher.studies.curves.learnt import learnt_sheet
from launcher.studies.curves.settings import SettingsSheet, on_the_backup, save, spans
from launcher.studies.curves.surveyed import Survey
from launcher.terminal.console import make_console, say
from launcher.yardsticks.prices import batteries

#: The terminal lists this many spans of epochs for a set of curves; the file has them all.
MOST_SPANS = 6


@click.command("tune")
@click.argument("name", metavar="SCENARIO|RUN")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="The CSV file. Default: NAME-curves.csv here, or curves.csv in the run folder.",
)
def command(name: str, out: Path | None) -> None:
    """Print fixed droop curves that are tuned to SCENARIO, as settings for each converter.

    Given a run folder, print the curves that its agents learnt.
    """
    console, folder = make_console(), Path(name)
    if (folder / RESULT).exists() or (folder.is_dir() and name not in example_names()):
        sheets, default = _of_a_run(console, Run(folder)), folder / "curves.csv"
    else:
        path = scenario_path(name)
        sheets, default = _of_a_scenario(console, path), Path(f"{scenario_name(path)}-curves.csv")
    say(console, f"The settings are in {save(sheets, out, default)}")


def _of_a_scenario(console: Console, path: Path) -> list[SettingsSheet]:
    notes: list[str] = []
    plan, plan_notes, scenario = plan_for(load_scenario(path, checks=RUN_CHECKS, notes=notes))
    survey = Survey(scenario, plan)
    for note in [*notes, *survey.truths.timeline.notes, *plan_notes]:
        say(console, note)
    sheets, length = list(survey.sheets()), counted(scenario.epochs, "epoch")
    say(console, f"Tuned to the lines and to {length} of loads, in true volts.", "bold")
    if len(sheets) > 1:
        say(console, "The order of the prices changes, and each order has curves of its own.")
    for sheet in sheets:
        if len(sheets) > 1:
            parts = spans(sheet.epochs).split("; ")
            shown = ", ".join(parts[:MOST_SPANS]) + ", ..." * (len(parts) > MOST_SPANS)
            say(console, f"\nEpochs {shown}:", "bold")
        console.print("", sheet.table(), "")
    if rest := scenario.epochs - sum(len(sheet.epochs) for sheet in sheets):
        say(
            console, f"Rarer orders are not tuned for: use merit order in {counted(rest, 'epoch')}."
        )
    say(console, "\n".join([*sheets[0].notes(), on_the_backup(plan.site)]))
    if batteries(plan.site).any():
        say(console, "With batteries only a whole run shows the cost: see `powertalk compare`.")
    else:
        tried = counted(len(survey.sample), "epoch")
        say(console, f"\nOn {tried} of those same loads, with the sensors' errors of this seed:")
        console.print("", survey.outlook(), "")
    return sheets


def _of_a_run(console: Console, run: Run) -> list[SettingsSheet]:
    sheet = learnt_sheet(run)
    say(console, f"What each converter held at the end of epoch {sheet.epochs[0]}.", "bold")
    console.print("", sheet.table(), "")
    say(console, "\n".join([*sheet.notes(), on_the_backup(sheet.site)]))
    say(console, "Volts are as each converter's own sensor reads them, so they suit it alone.")
    trainings = sum(bool(epoch["training"]["slots"]) for epoch in run.epochs)
    if run.plan.kind == "paper":
        say(console, "The `paper` plan sets these for one epoch's load. They suit no other.")
    elif trainings < SETTLING_TRAININGS:
        say(
            console,
            f"The run had only {counted(trainings, 'training')}. On moving loads the curves take "
            f"some {SETTLING_TRAININGS} to settle.",
        )
    return [sheet]
