"""Tuned droop and the best merit-order droop, as runs price them."""

import asyncio

import pytest

from benchmarks.grids import grid, grid_data
from launcher.api import build_scenario
from launcher.prepare.public import site_of
from launcher.prepare.truths import Truths
from launcher.running.runner import simulate_run
from launcher.yardsticks import tuned_droop

FURTHER = ("best_merit_droop", "tuned_droop")


def played(scenario, all_rivals=True):
    return asyncio.run(simulate_run(scenario, all_rivals=all_rivals))


def priced(tmp_path, prices, **keys):
    """Two buses whose backup has these prices, an hour each. It is stiff, so charging is easy."""
    (tmp_path / "tariff.csv").write_text("\n".join(map(str, ["price", *prices])))
    data = grid_data(2, r_ohm=0.1, epochs=len(prices), dispatch={"epoch_s": 3600}, **keys)
    data["backup"] = {"bus": "2", "cost": {"file": "tariff.csv", "column": "price"}}
    return build_scenario(data, tmp_path)


def test_asking_for_them_changes_nothing_else():
    fault = {"kind": "line_open", "from": "1", "to": "2", "epoch": 1, "slot": 0}
    scenario = grid(3, epochs=2, field={"hardware": "uncalibrated"}, fault=[fault])
    plain, full = played(scenario, all_rivals=False), played(scenario)
    assert not any(name in key for key in plain.summary for name in FURTHER)
    for key, value in plain.summary.items():
        if isinstance(value, float):
            assert full.summary[key] == pytest.approx(value, rel=1e-9), key
    released = {key.removeprefix("merit_droop") for key in plain.summary if "merit_droop" in key}
    assert full.summary.keys() - plain.summary.keys() == {n + k for n in FURTHER for k in released}
    assert list(full.epochs[0]["accounts"]) == [*plain.epochs[0]["accounts"], *FURTHER]


def test_on_weak_lines_each_is_better_than_the_last():
    summary = played(grid(r_ohm=1.5, epochs=1, field={"hardware": "ideal"})).summary
    tuned, best, merit = (summary[f"{k}_increase"] for k in (*FURTHER[::-1], "merit_droop"))
    assert 0 <= tuned < best < merit


def test_their_batteries_buy_cheap_for_the_dear_hours(tmp_path):
    battery = {"bus": "1", "capacity_w": 1000, "storage_wh": 3000, "soc": 0.1, "cost": 0}
    summary = played(priced(tmp_path, [2] * 4 + [20] * 4, der=[battery])).summary
    won = {key.removesuffix("_saving_share"): k for key, k in summary["storage"].items()}
    assert won["merit_droop"] < 0.5
    assert min(won[name] for name in FURTHER) > 0.9


@pytest.fixture
def fits(monkeypatch):
    """Records the import price and the epochs of each fit, and makes none."""
    asked = []

    def record(site, truths, epochs):
        asked.append((site.backup_cost, list(epochs)))
        return {0: len(asked)}

    monkeypatch.setattr(tuned_droop, "tuned_ramps", record)
    return asked


def test_each_order_of_the_prices_is_tuned_for_once(tmp_path, fits, monkeypatch):
    ders = [{"bus": "1", "capacity_w": 500, "cost": 3}, {"bus": "2", "capacity_w": 500, "cost": 5}]
    scenario = priced(tmp_path, [4, 9, 8, 1, 20, 4.5], der=ders)
    monkeypatch.setattr(tuned_droop, "MOST_SETS", 2)
    curves = tuned_droop.TunedCurves(site_of(scenario), Truths(scenario))
    assert fits == [(9, [1, 2, 4]), (4, [0, 5])]
    assert [curves.at(epoch) for epoch in (4, 5, 3, 6)] == [{0: 1}, {0: 2}, {}, {0: 2}]
