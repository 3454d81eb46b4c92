"""Six agents in real time at the plan's own slot length, on a quiet host and under strain.

`busy` keeps every core busy. `faults` puts each agent behind scheduled `delay` and `drop` faults.
`packets` delays and loses real TCP packets, in each direction; it needs Linux, `ip` and `unshare`.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import click
import numpy as np

from benchmarks.grids import grid
from launcher.api import Run, Scenario, run
from launcher.deploy.address import DEFAULT_PORT, GridAddress
from launcher.deploy.fleet_folder import bundle_path, write_fleet
from launcher.deploy.hosts import Host
from launcher.prepare.bundles import make_bundles
from launcher.prepare.planning import make_plan
from launcher.terminal.console import make_console, table

DELAY_MS, JITTER_MS, LOSS = 10, 8, 0.01

in_real_time = partial(run, clock="realtime", idle_s=0)


@contextlib.contextmanager
def running(commands: list[list[str]]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for words in commands:
            process = subprocess.Popen([sys.executable, *words], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
        yield


def quiet(scenario: Scenario, out: Path) -> None:
    in_real_time(scenario, out)


def busy(scenario: Scenario, out: Path) -> None:
    with running([["-c", "while True: pass"]] * (os.cpu_count() or 1)):
        in_real_time(scenario, out)


def faults(scenario: Scenario, out: Path) -> None:
    kinds = f"delay,delay_ms={DELAY_MS},jitter_ms={JITTER_MS}", f"drop,probability={LOSS}"
    in_real_time(scenario, out, faults=[f"{k},der={d.id}" for k in kinds for d in scenario.ders])


def packets(scenario: Scenario, out: Path) -> None:
    from benchmarks.slow_link import IN_A_NAMESPACE  # Linux only.

    again = [sys.executable, "-m", __spec__.name, f"--epochs={scenario.epochs}", f"--inside={out}"]
    subprocess.run([*IN_A_NAMESPACE, *again], check=True)


def behind_the_slow_link(scenario: Scenario, out: Path) -> None:
    from benchmarks.slow_link import FAR_IP, NEAR_IP, slow_link

    fleet, ders = out.with_name("fleet"), [der.id for der in scenario.ders]
    address = GridAddress(FAR_IP, *(f"tcp://{ip}:{DEFAULT_PORT}" for ip in (FAR_IP, NEAR_IP)))
    bundles = make_bundles(scenario, make_plan(scenario))
    write_fleet(fleet, bundles, dict.fromkeys(ders, Host(FAR_IP)), address)
    agents = [["-m", "launcher", "agent", str(bundle_path(fleet, der))] for der in ders]
    with slow_link(DELAY_MS / 1000, JITTER_MS / 1000, LOSS), running(agents):
        in_real_time(scenario, out, fleet=fleet)


CONDITIONS = {each.__name__: each for each in (quiet, busy, faults, packets)}
HEADINGS = ["", "slot ms", "agents ok", "late slots", "lag ms: median, 99%, worst", "drift ms"]


def figures(result: Run) -> list[str]:
    """Lag is a slot's start after its deadline. Drift is its last tenth less its first."""
    trace = result.trace()
    training = ~np.isin(trace["phase"], ["estimate", "operate"])
    late, lag_ms = trace["late"][training], trace["lag_ms"][training]
    tenths = [np.median(part) for part in np.array_split(lag_ms, 10)]
    agents = [agent["status"] for epoch in result.epochs for agent in epoch["agents"].values()]
    return [
        f"{1000 * result.plan.slot_s:g}",
        f"{agents.count('ok')} of {len(agents)} ({agents.count('ok') / len(agents):.1%})",
        f"{late.sum():.0f} of {len(late)}",
        ", ".join(f"{each:.2f}" for each in np.percentile(lag_ms, [50, 99, 100])),
        f"{tenths[-1] - tenths[0]:+.3f}",
    ]


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(CONDITIONS))
@click.option("--epochs", default=40, show_default=True, help="Each takes about 2 s.")
@click.option("--inside", type=click.Path(path_type=Path), hidden=True)
def main(names: list[str], epochs: int, inside: Path | None) -> None:
    scenario, rows = grid(epochs=epochs), []
    if inside:
        behind_the_slow_link(scenario, inside)
        return
    for name in names or CONDITIONS:
        with tempfile.TemporaryDirectory() as scratch:
            CONDITIONS[name](scenario, Path(scratch, "run"))
            rows.append([name, *figures(Run(Path(scratch, "run")))])
    make_console().print(table(HEADINGS, rows))


if __name__ == "__main__":
    main()
