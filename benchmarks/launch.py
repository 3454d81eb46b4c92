"""From `powertalk run` to the first slot, beside as many Pythons that only import libraries."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click

from benchmarks.grids import grid
from launcher.api import save_scenario
from launcher.terminal.console import make_console, table


def imports_s(pythons: int) -> float:
    started, line = time.perf_counter(), [sys.executable, "-c", "import numpy, scipy.linalg, zmq"]
    for child in [subprocess.Popen(line) for _ in range(pythons)]:
        child.wait()
    return time.perf_counter() - started


def launch_s(agents: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        path, out = Path(scratch, "grid.toml"), Path(scratch, "out")
        save_scenario(grid(agents, r_ohm=0.1), path)
        log, line = out / "logs" / "launcher.log", [sys.executable, "-m", "launcher", "run", path]
        started = time.perf_counter()
        with subprocess.Popen([*line, "--out", out], stdout=subprocess.DEVNULL) as launcher:
            while not (log.exists() and "all agents have joined" in log.read_text()):
                if launcher.poll() is not None:
                    raise click.ClickException("the run failed")
                time.sleep(0.005)
            return time.perf_counter() - started


@click.command()
@click.option("--rounds", default=5, show_default=True, help="Turns each; the median counts.")
def main(rounds: int) -> None:
    rows = []
    for agents in (6, 24):
        turns = [(launch_s(agents), imports_s(agents + 2)) for _ in range(rounds)]
        ours, bare = map(statistics.median, zip(*turns, strict=True))
        rows.append([str(agents), f"{ours:.2f} s", f"{bare:.2f} s", f"{ours / bare:.2f}"])
    make_console().print(table(["agents", "launch", "N + 2 Pythons", "ratio"], rows))


if __name__ == "__main__":
    main()
