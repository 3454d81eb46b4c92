"""What powertalk and its rivals cost over the optimum, training included. See docs/cost.md."""

import tempfile
import tomllib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import click
import numpy as np

from benchmarks import homes, streets
from benchmarks.contest import (
    CLOSE,
    COST_HEADINGS,
    ESTIMATE_HEADINGS,
    contest,
    cost_cells,
    estimate_cells,
    prefix,
    spread,
)
from benchmarks.grids import grid, random_grid
from launcher.api import Scenario, build_scenario, load_scenario
from launcher.terminal.console import make_console, table
from powertalk.hardware import GRADES

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
seeds_option = click.option("--seeds", default=5, show_default=True, type=click.IntRange(1))

KILL_DEAREST = [{"kind": "kill", "der": "6", "epoch": 1, "slot": 0}]
STILL_GRIDS: dict[str, Callable[[int], Scenario]] = {
    "random grids": lambda seed: random_grid(seed=seed, epochs=100),
    "random grids, 0.25 V dead band": lambda seed: random_grid(
        seed=seed, epochs=100, dispatch={"dead_band_v": 0.25}
    ),
    "random grids, dearest agent killed": lambda seed: random_grid(
        seed=seed, epochs=100, fault=KILL_DEAREST
    ),
    "six buses, dearest agent killed": lambda seed: grid(seed=seed, epochs=12, fault=KILL_DEAREST),
    "24 DERs on 0.1 ohm": lambda seed: grid(24, r_ohm=0.1, seed=seed, epochs=12),
}


def show_costs(cases: Mapping[str, Callable[[int], Scenario]], seeds: int) -> None:
    rows = []
    for name, scenario_of in cases.items():
        runs = contest(scenario_of, seeds)
        rows.append([name, *cost_cells(runs), *estimate_cells(runs)])
    make_console().print(table(["", *COST_HEADINGS, *ESTIMATE_HEADINGS], rows))


@click.group()
def main() -> None:
    """Each figure is the mean over the seeds, with the least and the most."""


@main.command()
@click.argument("scenario", type=FILE)
@click.option("--hardware", multiple=True, default=["ideal"], type=click.Choice(GRADES))
@click.option("--variant", multiple=True, type=click.Choice(streets.VARIANTS), help="Default: all.")
@seeds_option
def street(scenario: Path, hardware: list[str], variant: list[str], seeds: int) -> None:
    """SCENARIO is a street with a DER and a measured load on each of six buses."""

    def scenario_of(name: str, grade: str, seed: int) -> Scenario:
        data = streets.VARIANTS[name](streets.street(scenario, grade))
        return build_scenario(data | {"seed": seed}, scenario.parent)

    names = variant or streets.VARIANTS
    show_costs({f"{n}, {g}": partial(scenario_of, n, g) for n in names for g in hardware}, seeds)


@main.command()
@seeds_option
def still(seeds: int) -> None:
    """Grids whose loads stand still through each epoch."""
    show_costs(STILL_GRIDS, seeds)


@main.command()
@click.argument("scenarios", nargs=-1, required=True, type=FILE)
@seeds_option
def sites(scenarios: list[Path], seeds: int) -> None:
    """Any SCENARIOS, under the default `auto` plan."""

    def scenario_of(path: Path, seed: int) -> Scenario:
        data = tomllib.loads(path.read_text()) | {"seed": seed, "training": {}}
        return build_scenario(data, path.parent)

    show_costs({f"{p.parent.name}/{p.name}": partial(scenario_of, p) for p in scenarios}, seeds)


@main.command()
@click.argument("generation", type=FILE)
@click.argument("loads", type=FILE)
@click.option("--tariff", multiple=True, type=click.Choice(homes.TARIFFS), help="Default: all.")
@click.option("--batteries", default=1, show_default=True, type=click.IntRange(1, len(homes.LOADS)))
@seeds_option
def week(generation: Path, loads: Path, tariff: list[str], batteries: int, seeds: int) -> None:
    """The share of a battery's saving that is won. GENERATION and LOADS are SimBench's tables."""
    rows = []
    for name in tariff or homes.TARIFFS:
        with tempfile.TemporaryDirectory() as folder:
            scenario_of = partial(homes.week, generation, loads, Path(folder), name, batteries)
            won = [run.summary["storage"] for run in contest(scenario_of, seeds)]
        keys = (f"{prefix(who)}saving_share" for who in CLOSE)
        rows.append([name, *(spread((each[key] for each in won), 1) for key in keys)])
    make_console().print(table(["", *COST_HEADINGS[: len(CLOSE)]], rows))


@main.command()
@click.option("--epochs", default=56, show_default=True, help="Of 15 minutes, from 18:00.")
@seeds_option
def island(epochs: int, seeds: int) -> None:
    """The `island` example: a night on six batteries."""
    night = load_scenario("island").model_copy(update={"epochs": epochs})
    runs = contest(lambda seed: night.model_copy(update={"seed": seed}), seeds)
    apart = [np.ptp(list(e["operation"]["soc"].values())) for run in runs for e in run.epochs]
    row = [*cost_cells(runs), f"{100 * max(apart):.1f} points"]
    make_console().print(table([*COST_HEADINGS, "charges apart, at most"], [row]))


if __name__ == "__main__":
    main()
