"""Helpers that tests share."""

import asyncio
import re
import subprocess
import sys
from pathlib import Path

import pytest

from launcher.running.runner import simulate

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def outside(relative):
    """A path to outside data; skips the test where the data is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the outside data {relative} is not beside this checkout")
    return path


def command(*arguments):
    return [sys.executable, "-m", "launcher", *map(str, arguments)]


def powertalk(*arguments, cwd=None, timeout=200):
    """Run the real command to its end."""
    return subprocess.run(
        command(*arguments), cwd=cwd, capture_output=True, text=True, timeout=timeout, check=False
    )


def simulated(scenario):
    """The epochs of an in-process run."""
    return asyncio.run(simulate(scenario))


def capacity_errors(epoch, agent):
    """As shares, for each DER that has a capacity and that the agent heard."""
    return [
        abs(agent["capacity_w"][der] / true_w - 1)
        for der, true_w in epoch["truth"]["capacity_w"].items()
        if true_w and der not in agent["silent"]
    ]


def demand_error(agent):
    return abs(agent["total_demand_w"] / agent["true_demand_w"] - 1)


def statuses(epoch):
    return [agent["status"] for agent in epoch["agents"].values()]


def excess_cost(epoch):
    """In steady operation, as a share of the optimum."""
    return epoch["operation"]["cost"] / epoch["operation"]["optimal_cost"] - 1


def numbers(epochs):
    """All of a result that must repeat from run to run."""
    return [
        epoch | {"agents": {der: agent | {"pid": 0} for der, agent in epoch["agents"].items()}}
        for epoch in epochs
    ]


def nearly(result):
    """For results from another host, whose BLAS kernel may round otherwise."""
    if isinstance(result, dict):
        return {key: nearly(value) for key, value in result.items()}
    if isinstance(result, list):
        return list(map(nearly, result))
    return pytest.approx(result, rel=1e-6, abs=1e-6) if isinstance(result, float) else result


def code_blocks(page, language):
    """The fenced examples in a page of the docs."""
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
