"""The comparison is imported on use, as it brings in matplotlib."""

from typing import Any

import click

from launcher.commands.parameters import seed_options, where_options
from launcher.scenario.examples import scenario_name, scenario_path

CLASS = "FILE:CLASS[,KEY=VALUE,...]"


@click.command("compare")
@click.argument("name", metavar="[SCENARIO]", required=False)
@click.option(
    "--controller",
    "controllers",
    multiple=True,
    metavar=CLASS,
    help="A Controller of yours, with its options. May be repeated.",
)
@click.option(
    "--application",
    "applications",
    multiple=True,
    metavar=CLASS,
    help="An Application of yours, with its options. May be repeated.",
)
@click.option(
    "--der",
    "der_ids",
    multiple=True,
    metavar="ID",
    help="Give your classes to this DER alone, and leave the others on auto. May be repeated.",
)
@seed_options
@click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="KIND,KEY=VALUE,...",
    help="Add a fault to every run. May be repeated.",
)
@where_options
def command(
    name: str | None,
    controllers: tuple[str, ...],
    applications: tuple[str, ...],
    der_ids: tuple[str, ...],
    seeds: int,
    seed: int | None,
    epochs: int | None,
    faults: tuple[str, ...],
    **where: Any,
) -> None:
    """Compare your classes with auto, tuned, merit-order and plain droop, and the optimum.

    All meet the same seeds and worlds. After an interruption the same command resumes.
    """
    from launcher.commands.studied import for_whole_runs
    from launcher.studies.compare.comparison import compare
    from launcher.studies.compare.entrants import Role, entrants
    from launcher.studies.workshop import Where
    from launcher.terminal.console import make_console

    path, console = scenario_path(name), make_console()
    scenario = for_whole_runs(path, where["out"], console, epochs=epochs, seed=seed, faults=faults)
    classes: list[tuple[Role, str]] = [("controller", text) for text in controllers]
    classes += [("application", text) for text in applications]
    field = entrants(scenario, classes, der_ids)
    compare(scenario, scenario_name(path), field, seeds, Where(**where), console)
