"""Cost, voltage and honesty of both plans on the paper's random grids."""

import asyncio
from collections import Counter
from typing import Any

import click
import numpy as np

from benchmarks.grids import random_grid
from launcher.running.runner import simulate
from launcher.terminal.console import make_console, table

PLANS: dict[str, dict[str, Any]] = {
    "auto": {},
    "paper": {"plan": "paper", "slot_ms": 13, "amplitude_v": 8.8},
}


def figures(training: dict[str, Any], grids: int, draws: int, seed: int) -> dict[str, str]:
    """Each grid is commissioned on a draw of its own. Every later epoch counts."""
    epochs = []
    for number in range(grids):
        scenario = random_grid(seed=seed + number, epochs=1 + draws, training=training)
        epochs += asyncio.run(simulate(scenario))[1:]
    rci = np.array([epoch["rci"] for epoch in epochs], dtype=float)
    operations = [epoch["operation"] for epoch in epochs]
    operating = np.array([each["cost"] / each["optimal_cost"] - 1 for each in operations])
    droop = np.array([each["droop_cost"] / each["optimal_cost"] - 1 for each in operations])
    served = [e["operation"]["served_load_w"] / e["truth"]["total_demand_w"] for e in epochs]
    covered = [
        epoch["training"]["in_band"]
        for epoch in epochs
        if sum(epoch["truth"]["capacity_w"].values()) >= epoch["truth"]["total_demand_w"]
    ]
    agents = [agent for epoch in epochs for agent in epoch["agents"].values()]
    inside = [
        abs(agent["total_demand_w"] - agent["true_demand_w"]) <= 1.96 * agent["total_demand_std_w"]
        for agent in agents
        if agent["total_demand_w"] is not None
    ]
    statuses = Counter(agent["status"] for agent in agents)
    first = epochs[0]["training"]
    return {
        "draws": str(len(epochs)),
        "mean cost increase": f"{rci.mean():.3%} ± {1.96 * rci.std() / len(rci) ** 0.5:.3%}",
        "median": f"{np.median(rci):.3%}",
        "99th percentile": f"{np.percentile(rci, 99):.2%}",
        "worst": f"{rci.max():.1%}",
        "mean in operation alone": f"{operating.mean():.3%}",
        "load served, over demand": f"{np.mean(served):.2%}",
        "plain droop": f"{droop.mean():.0%}",
        "training": f"{first['slots']} slots, {first['duration_s']:.2f} s",
        "training in band, where capacity covers load": f"{sum(covered)} of {len(covered)}",
        "operation in band": f"{sum(each['in_band'] for each in operations)} of {len(epochs)}",
        "95% intervals that cover demand": f"{np.mean(inside):.1%}",
        "agents ok": f"{statuses['ok'] / len(agents):.1%}",
    }


@click.command()
@click.option("--grids", default=20, show_default=True, help="Commissionings.")
@click.option("--draws", default=100, show_default=True, help="Epochs after each.")
@click.option("--seed", default=1, show_default=True)
@click.option("--plan", "plans", multiple=True, default=list(PLANS), type=click.Choice(PLANS))
def main(grids: int, draws: int, seed: int, plans: list[str]) -> None:
    columns = [figures(PLANS[plan], grids, draws, seed) for plan in plans]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    make_console().print(table(["", *plans], rows))


if __name__ == "__main__":
    main()
