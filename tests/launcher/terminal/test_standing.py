"""A run that loses to merit-order droop says why, and one that wins claims no more than it won."""

import asyncio
import re

import numpy as np
import pytest

from benchmarks.grids import grid, grid_data
from launcher.api import build_scenario, load_scenario, run, write_report
from launcher.prepare.deployed import plan_for
from launcher.prepare.planning import make_plan
from launcher.results.verdict import Verdict
from launcher.running.runner import simulate_run
from launcher.scenario.examples import example_names
from launcher.terminal.standing import WINNING_EXAMPLE, on_the_planner, why_it_lost


def said(scenario):
    epochs, summary = asyncio.run(simulate_run(scenario))
    return " ".join(why_it_lost(Verdict(plan_for(scenario).plan, epochs), summary))


def test_on_stiff_lines_it_names_what_training_cost(tmp_path):
    data = grid_data(3, r_ohm=0.05, epochs=2, load_w=0)
    data["bus"] = [bus | {"load_p_w": 400} for bus in data["bus"]]
    done = run(build_scenario(data), tmp_path / "out", in_process=True)
    text = " ".join(why_it_lost(Verdict(done.plan, done.epochs), done.summary))
    assert "stiff lines" in text
    assert f"powertalk run {WINNING_EXAMPLE}" in text

    # By another road: what the trace shows was paid in training, over the rate of the optimum.
    trace, prices = done.trace(), done.epochs[0]["prices"]["der"]
    rate = sum(price * trace[f"power_w.{der}"] for der, price in prices.items())
    least = done.epochs[0]["accounts"]["agents"]["optimal_cost"]
    paid = np.sum((rate - least) * trace["length_s"], where=trace["phase"] != "operate")
    points = float(re.search(r"Training itself cost ([\d.]+) points", text)[1])
    assert points == pytest.approx(100 * paid / least / done.summary["duration_s"], rel=0.2)
    assert f"Training itself cost {points:.2f}" in write_report(done.folder).read_text()


def test_the_example_that_it_names_is_bundled():
    assert WINNING_EXAMPLE in example_names()


def test_it_names_the_paper_plan():
    assert "`paper` plan" in said(load_scenario("paper"))


def test_it_names_dead_agents_and_a_short_run():
    kills = [{"kind": "kill", "der": str(der), "epoch": 0, "slot": 0} for der in range(1, 6)]
    text = said(grid(r_ohm=1.5, epochs=1, fault=kills))
    assert "or were dead" in text
    assert "only 1 training" in text


def test_a_run_that_wins_gives_no_excuse():
    assert not said(grid(r_ohm=1.5, epochs=4))


def test_the_planner_is_named_only_where_it_plans():
    def remark(name):
        plan = make_plan(load_scenario(name).model_copy(update={"epochs": 2}))
        return " ".join(on_the_planner(Verdict(plan), {}))

    assert "needs no training" in remark("office")
    assert not remark("island")
