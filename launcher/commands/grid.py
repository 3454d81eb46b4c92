from pathlib import Path
from typing import Any

import click

from launcher.commands.run import run_and_summarise, run_options
from launcher.prepare.checks import RUN_CHECKS
from launcher.prepare.deployed import plan_for
from launcher.prepare.fleet import FLEET_FILE, Fleet
from launcher.scenario.examples import scenario_path
from launcher.scenario.load import load_scenario
from powertalk.errors import InputError, Problem


@click.command("grid")
@click.argument("scenario")
@click.option(
    "--fleet",
    "folder",
    type=click.Path(path_type=Path),
    default="fleet",
    show_default=True,
    help="A folder made by `powertalk deploy`.",
)
@run_options
def command(scenario: str, folder: Path, **settings: Any) -> None:
    """Run the grid and its clock alone, for agents that are all started elsewhere."""
    path, fleet = scenario_path(scenario), Fleet.load(folder)
    plan = plan_for(load_scenario(path, checks=RUN_CHECKS), fleet).plan
    if local := [der for der in plan.site.der_ids if der not in fleet.agents]:
        cause = f"has no DER {', '.join(local)}; `powertalk run --fleet` starts those here"
        raise InputError(Problem(str(folder / FLEET_FILE), "agents", cause))
    run_and_summarise(path, fleet, **settings)
