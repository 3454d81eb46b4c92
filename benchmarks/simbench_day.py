"""A day of SimBench profiles on the six-bus line, beside plain droop and the optimum."""

import asyncio
from pathlib import Path

import click

from benchmarks.grids import grid_data
from launcher.api import Scenario, build_scenario
from launcher.prepare.planning import make_plan
from launcher.results.verdict import Verdict
from launcher.running.runner import simulate_run
from launcher.terminal.console import make_console
from launcher.terminal.headline import Headline

LOADS = ("H0-A", "H0-B", "G0-A", "H0-C", "L0-A", "H0-G")
PV_OF_BUS = {"1": "PV1", "2": "PV3"}


def simbench_day(generation: Path, loads: Path) -> Scenario:
    """The two cheapest DERs are 1.5 kW of PV each, and each bus's load peaks at 800 W."""
    data = grid_data(epochs=96, dispatch={"epoch_s": 900})
    for bus, name in zip(data["bus"], LOADS, strict=True):
        profile = {"file": str(loads), "column": f"{name}_pload", "scale": 400}
        bus |= {"load_z_w": profile, "load_i_w": profile}
    for der in data["der"]:
        if column := PV_OF_BUS.get(der["bus"]):
            der["capacity_w"] = {"file": str(generation), "column": column, "scale": 1500}
    return build_scenario(data)


@click.command()
@click.argument("generation", type=click.Path(exists=True, path_type=Path))
@click.argument("loads", type=click.Path(exists=True, path_type=Path))
def main(generation: Path, loads: Path) -> None:
    """GENERATION and LOADS are SimBench's RESProfile and LoadProfile tables."""
    scenario = simbench_day(generation, loads)
    console, (epochs, summary) = make_console(), asyncio.run(simulate_run(scenario))
    console.print(f"{summary['epochs']} epochs; agents: {summary['statuses']}")
    console.print(Headline(summary).sentence())
    for _, sentence in Verdict(make_plan(scenario), epochs).limits():
        console.print(sentence)


if __name__ == "__main__":
    main()
