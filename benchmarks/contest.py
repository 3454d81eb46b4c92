"""powertalk beside its rivals, over several seeds: the runs, and a table's row for them."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from launcher.api import Scenario
from launcher.results.accounts import AGENTS, BEST_MERIT, MERIT, PLAIN, TUNED
from launcher.running.runner import Simulated, simulate_run

#: An `ok` estimate is wrong if it is over this share outside the range that demand had.
WRONG = 0.05

CONTENDERS = {
    AGENTS: "powertalk",
    TUNED: "tuned droop",
    BEST_MERIT: "best merit order",
    MERIT: "shipped merit order",
    PLAIN: "plain droop",
}
#: Plain droop costs so much more that tables give it less room.
CLOSE = tuple(who for who in CONTENDERS if who != PLAIN)

COST_HEADINGS = (*CONTENDERS.values(), "the first four out of band")
ESTIMATE_HEADINGS = ("ok", "wrong", "intervals cover")


def contest(scenario_of: Callable[[int], Scenario], seeds: int) -> list[Simulated]:
    """A run for each seed from 1 on."""
    scenarios = map(scenario_of, range(1, seeds + 1))
    return [asyncio.run(simulate_run(scenario, all_rivals=True)) for scenario in scenarios]


def spread(shares: Iterable[float], digits: int = 2) -> str:
    """The mean, with the least and the most where they differ."""
    percents = 100 * np.array(list(shares))
    mean, least, most = (f"{each(percents):z.{digits}f}" for each in (np.mean, np.min, np.max))
    return f"{mean}%" if least == most else f"{mean}% ({least} to {most})"


def over_optimum(summary: dict[str, Any], who: str) -> Any:
    """None where the optimum is not above zero."""
    return summary["cost_increase" if who == AGENTS else f"{who}_increase"]


def outside_share(summary: dict[str, Any], who: str) -> float:
    return float(summary[f"{prefix(who)}outside_band_s"] / summary["duration_s"])


def prefix(who: str) -> str:
    """Of a contender's keys in a summary."""
    return "" if who == AGENTS else f"{who}_"


def cost_cells(runs: Sequence[Simulated]) -> list[str]:
    """Each contender's cost over the optimum, then their shares of the time outside the band."""
    summaries = [run.summary for run in runs]
    outside = (np.mean([outside_share(each, who) for each in summaries]) for who in CLOSE)
    return [
        *(spread(over_optimum(each, who) for each in summaries) for who in CLOSE),
        f"{np.mean([over_optimum(each, PLAIN) for each in summaries]):.0%}",
        ", ".join(f"{share:.1%}" for share in outside),
    ]


def estimate_cells(runs: Sequence[Simulated]) -> list[str]:
    """Of the epochs that train while the DERs cover the load."""
    agents = [
        agent
        for run in runs
        for epoch in run.epochs
        if epoch["training"]["slots"] and _is_covered(epoch["truth"])
        for agent in epoch["agents"].values()
    ]
    ok = [agent for agent in agents if agent["status"] == "ok"]
    if not ok:
        return ["0%" if agents else "", "", ""]
    inside = [
        abs(agent["total_demand_w"] - agent["true_demand_w"]) <= 1.96 * agent["total_demand_std_w"]
        for agent in ok
    ]
    shares = len(ok) / len(agents), np.mean(list(map(_is_wrong, ok))), np.mean(inside)
    return [f"{share:.1%}" for share in shares]


def _is_covered(truth: dict[str, Any]) -> bool:
    return bool(truth["total_demand_range_w"][1] <= sum(truth["capacity_w"].values()))


def _is_wrong(agent: dict[str, Any]) -> bool:
    low_w, high_w = agent["true_demand_range_w"]
    return not low_w - WRONG * abs(low_w) <= agent["total_demand_w"] <= high_w + WRONG * abs(high_w)
