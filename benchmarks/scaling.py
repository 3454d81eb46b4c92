"""How time and memory grow with agents, epochs and buses. Needs the `test` extra, for psutil."""

import contextlib
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from pathlib import Path

import click
import psutil

from benchmarks.grids import grid, grid_data, random_grid
from benchmarks.timing import training_rate
from gridsim.physics.plant import Plant
from gridsim.physics.regime import Regime
from launcher.api import build_scenario, save_scenario
from launcher.prepare.public import site_of
from launcher.prepare.truths import Truths
from launcher.terminal.console import make_console, table
from powertalk.signals import SetPoint

Rows = Iterator[list[str]]


def by_agents() -> Rows:
    """Each run goes to the end of a commissioning epoch."""
    yield ["agents", "µs per slot", "µs per slot and agent", "over the first"]
    first_us = None
    for agents in (8, 16, 32, 64):
        slot_us = 1e6 / training_rate(grid(agents, r_ohm=0.01))
        first_us = first_us or slot_us / agents
        each_us = slot_us / agents
        yield [str(agents), f"{slot_us:,.0f}", f"{each_us:.0f}", f"{each_us / first_us:.2f}"]


def peak_megabytes(epochs: int) -> list[float]:
    """Of the launcher, the grid and the largest agent."""
    peaks = {"launcher": 0, "gridsim": 0, "agents": 0}
    with tempfile.TemporaryDirectory() as scratch:
        save_scenario(random_grid(epochs=epochs), Path(scratch, "grid.toml"))
        line = [sys.executable, "-m", "launcher", "run", "grid.toml", "--no-report"]
        launcher = psutil.Popen(line, cwd=scratch, stdout=subprocess.DEVNULL)
        while launcher.poll() is None:
            with contextlib.suppress(psutil.Error, ValueError):
                for process in [launcher, *launcher.children()]:
                    words = process.cmdline()
                    role = words[words.index("-m") + 1]
                    peaks[role] = max(peaks[role], process.memory_info().rss)
            time.sleep(0.05)
    return [size / 1e6 for size in peaks.values()]


def by_epochs() -> Rows:
    yield ["epochs", "launcher MB", "grid MB", "agent MB"]
    for epochs in (100, 1000):
        yield [str(epochs), *(f"{size:.1f}" for size in peak_megabytes(epochs))]


def power_flow_s(buses: int) -> float:
    """From a flat start, on a radial feeder with ZIP loads and evenly spread DERs."""
    data = grid_data(buses, r_ohm=0.01, load_w=100)
    data["der"] = data["der"][:: max(10, buses // 100)]
    for der in data["der"]:
        der["capacity_w"] = 500 * buses / len(data["der"])
    for bus in data["bus"]:
        bus["load_p_w"] = 100
    scenario = build_scenario(data)
    site, truth = site_of(scenario), Truths(scenario).at(0)
    settings = [SetPoint.droop(405, 15)] * len(site.ders)

    def solve() -> None:
        Plant(site, truth, Regime.operation(site)).solve(settings)

    return min(timeit.repeat(solve, number=5, repeat=10)) / 5


def by_buses() -> Rows:
    yield ["buses", "ms per power flow", "µs per bus"]
    for buses in (100, 1000, 10_000):
        seconds = power_flow_s(buses)
        yield [str(buses), f"{1e3 * seconds:.2f}", f"{1e6 * seconds / buses:.1f}"]


MEASURES = {"agents": by_agents, "epochs": by_epochs, "buses": by_buses}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(MEASURES))
def main(names: list[str]) -> None:
    for name in names or MEASURES:
        headings, *rows = MEASURES[name]()
        make_console().print(table(headings, rows), "")


if __name__ == "__main__":
    main()
