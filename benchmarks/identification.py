"""How well each agent knows a grid after the first epoch of `auto`, on default settings."""

import asyncio

import click
import numpy as np

from benchmarks.grids import grid, lattice, line, ring
from launcher.running.runner import simulate
from launcher.terminal.console import make_console, table

CASES = {
    "line of 6": (6, line(6), {}),
    "ring of 6": (6, ring(6), {}),
    "ring of 12": (12, ring(12), {}),
    "mesh of 3 x 3": (9, lattice(3, 3), {}),
    "mesh of 3 x 4": (12, lattice(3, 4), {}),
    "48 V line of 6, 0.05 ohm, 500 W": (
        6,
        line(6),
        {"rated_v": 48, "r_ohm": 0.05, "capacity_w": 500, "load_w": 100},
    ),
    "line of 24, 0.1 ohm": (24, line(24), {"r_ohm": 0.1}),
}


def row(name: str, draws: int) -> list[str]:
    buses, pairs, keys = CASES[name]
    squares, demand_errors, exact, ok = [], [], [], []
    for seed in range(draws):
        (epoch,) = asyncio.run(simulate(grid(buses, pairs, seed=seed, **keys)))
        true_w = epoch["truth"]["capacity_w"]
        errors = []
        for agent in epoch["agents"].values():
            # An agent with no estimate counts as wholly wrong.
            errors.append(
                sum(((agent["capacity_w"].get(d) or 0) - w) ** 2 for d, w in true_w.items())
            )
            demand_errors.append((agent["total_demand_w"] or 0) / agent["true_demand_w"] - 1)
            found = {(int(each["from"]), int(each["to"])) for each in agent.get("lines", [])}
            exact.append(found == set(pairs))
            ok.append(agent["status"] == "ok")
        squares.append(np.array(errors) / sum(watts**2 for watts in true_w.values()))
    return [
        name,
        f"{epoch['training']['slots']} slots, {epoch['training']['duration_s']:.1f} s",
        f"{np.sqrt(np.mean(squares, axis=0)).max():.2%}",
        f"{np.sqrt(np.mean(np.square(demand_errors))):.2%}",
        f"{sum(exact)} of {len(exact)}",
        f"{sum(ok)} of {len(ok)}",
    ]


@click.command()
@click.option("--draws", default=20, show_default=True, help="Draws of the noise.")
def main(draws: int) -> None:
    headings = ["grid", "training", "capacity RRMSE, worst agent", "demand", "exact lines", "ok"]
    make_console().print(table(headings, [row(name, draws) for name in CASES]))


if __name__ == "__main__":
    main()
