"""A scenario's whole run, beside empty HELICS steps: by default, one a second for five hours.

The run is the command itself, from its start to its exit, with the optimum and both rivals.
Needs the `bench` extra.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click

from benchmarks.peers import helics_rate
from launcher.api import load_scenario
from launcher.terminal.console import make_console, table

ENGINES = {"powertalk, as processes": [], "powertalk, --in-process": ["--in-process"]}


def run_s(scenario: Path, arguments: list[str]) -> float:
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "launcher", "run", str(scenario), "--no-report", "--out", out]
        started = time.perf_counter()
        subprocess.run([*line, *arguments], stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - started


@click.command(help=__doc__)
@click.argument("scenario", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--steps", default=18_000, show_default=True, help="HELICS steps to compare with.")
@click.option("--timed", type=int, help="Time only this many of them, and scale up.")
@click.option("--rounds", default=3, show_default=True, help="Runs each; the median counts.")
def main(scenario: Path, steps: int, timed: int | None, rounds: int) -> None:
    federates = len(load_scenario(scenario).ders)
    helics_s = steps / helics_rate(federates, timed or steps)
    seconds = {f"HELICS, {steps:,} steps of {federates} federates": helics_s}
    for name, arguments in ENGINES.items():
        seconds[name] = statistics.median(run_s(scenario, arguments) for _ in range(rounds))
    rows = [[name, f"{each:.1f}", f"{each / helics_s:.2f}"] for name, each in seconds.items()]
    make_console().print(table(["", "seconds", "over HELICS"], rows))


if __name__ == "__main__":
    main()
