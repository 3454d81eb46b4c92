"""Lockstep slots per second, beside an empty step of HELICS, mosaik and bare pyzmq.

`auto` sends schedules, and gains by making fewer round trips. `paper` makes one in every slot, as
the others do. Needs the `bench` extra.
"""

import statistics
from collections.abc import Callable

import click

from benchmarks.grids import grid
from benchmarks.peers import helics_rate, mosaik_rate, pyzmq_rate
from benchmarks.timing import training_rate, whole_rate
from launcher.terminal.console import make_console, table

PEERS = ("HELICS", "mosaik", "bare pyzmq")


def contenders(agents: int) -> dict[str, Callable[[], float]]:
    """Each runs for a second or more."""
    steps, few = 6 * 1000 // agents, agents <= 12
    auto = grid(agents, r_ohm=1 if few else 0.1, epochs=60 if few else 12)
    paper = grid(
        agents, r_ohm=1 if few else 0.1, epochs=4 if few else 1, training={"plan": "paper"}
    )
    return {
        "HELICS": lambda: helics_rate(agents, steps),
        "mosaik": lambda: mosaik_rate(agents, steps),
        "bare pyzmq": lambda: pyzmq_rate(agents, 5 * steps),
        "powertalk, whole epochs of auto": lambda: whole_rate(auto),
        "powertalk, slot by slot: training of paper": lambda: training_rate(paper),
    }


@click.command()
@click.option("--agents", "sizes", multiple=True, default=[6, 24], show_default=True)
@click.option("--rounds", default=3, show_default=True, help="Turns each; the median counts.")
def main(sizes: list[int], rounds: int) -> None:
    for agents in sizes:
        measures = contenders(agents)
        turns = [{name: measure() for name, measure in measures.items()} for _ in range(rounds)]
        rates = {name: statistics.median(turn[name] for turn in turns) for name in measures}
        rows = [
            [name, f"{rate:,.0f}", *(f"{rate / rates[peer]:.2f}" for peer in PEERS)]
            for name, rate in rates.items()
        ]
        headings = [f"N = {agents}", "per second", *(f"over {peer}" for peer in PEERS)]
        make_console().print(table(headings, rows), "")


if __name__ == "__main__":
    main()
