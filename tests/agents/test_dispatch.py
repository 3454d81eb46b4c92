"""What the agents' own decisions cost on the physical network."""

import numpy as np
import pytest

from benchmarks.grids import grid, grid_data, random_grid
from benchmarks.simbench_day import simbench_day
from launcher.api import build_scenario, load_scenario
from tests.support import excess_cost, outside, simulated


def last_epoch(data):
    return simulated(build_scenario(data | {"epochs": 2}))[-1]


def test_random_grids_cost_under_half_a_percent_more_than_the_optimum():
    epochs = simulated(random_grid(epochs=61))[1:]
    assert np.mean([epoch["rci"] for epoch in epochs]) < 0.005
    assert all(epoch["operation"]["in_band"] for epoch in epochs)


def test_cheap_units_run_flat_out_and_the_backup_rests():
    epoch = last_epoch(grid_data())
    power_w = epoch["operation"]["power_w"]
    assert [power_w[der] for der in "1256"] == pytest.approx([1000, 1000, 0, 0])
    assert epoch["operation"]["backup_w"] == 0
    assert abs(excess_cost(epoch)) < 0.002


@pytest.mark.parametrize(("cost_quadratic", "backup_runs"), [(0.005, False), (0.01, True)])
def test_quadratic_costs_share_the_load(cost_quadratic, backup_runs):
    data = grid_data()
    for der in data["der"]:
        der["cost_quadratic"] = cost_quadratic
    epoch = last_epoch(data)
    assert all(50 < epoch["operation"]["power_w"][der] < 950 for der in "12345")
    assert (epoch["operation"]["backup_w"] > 0) == backup_runs
    assert excess_cost(epoch) < 0.003


def test_a_cheap_unit_is_held_back_by_the_voltage_limit():
    data = grid_data(r_ohm=1.5, backup={"bus": "6"})
    data["der"][0] |= {"capacity_w": 3000, "cost": 1}
    epoch = last_epoch(data)
    assert 414 < epoch["operation"]["max_v"] <= 415
    assert epoch["operation"]["power_w"]["1"] < 2000
    assert epoch["operation"]["backup_w"] == 0


@pytest.mark.parametrize(("load_w", "backup_w"), [(520, 240), (-20, -240)])
def test_the_backup_covers_a_true_deficit_or_surplus(load_w, backup_w):
    epoch = last_epoch(grid_data(load_w=load_w, r_ohm=0.2, dispatch={"dead_band_v": 0.25}))
    assert epoch["operation"]["backup_w"] == pytest.approx(backup_w, rel=0.15)
    assert epoch["operation"]["in_band"]


def test_a_cheap_backup_that_is_too_small_is_helped_out_inside_the_band():
    epoch = last_epoch(grid_data(backup={"bus": "3", "capacity_w": 100, "cost": 1}))
    assert epoch["operation"]["in_band"]


def test_a_grid_without_a_backup_is_dispatched():
    epoch = simulated(grid(backup=None, epochs=2))[-1]
    assert abs(excess_cost(epoch)) < 0.005


def test_the_village_stays_in_band_from_night_into_day():
    scenario = load_scenario("village")
    epochs = simulated(scenario.model_copy(update={"epochs": 40}))
    assert all(epoch[part]["in_band"] for epoch in epochs for part in ("training", "operation"))
    assert np.mean([excess_cost(epoch) for epoch in epochs]) < 0.01


def test_a_simbench_day_stays_in_band_and_beats_plain_droop():
    folder = outside("data/profiles/simbench")
    files = folder / "RESProfile_2016-06-21_22.csv", folder / "LoadProfile_2016-06-21_22.csv"
    epochs = simulated(simbench_day(*files))
    assert all(epoch[part]["in_band"] for epoch in epochs for part in ("training", "operation"))
    cost, best, droop = (
        sum(epoch["operation"][key] for epoch in epochs)
        for key in ("cost", "optimal_cost", "droop_cost")
    )
    assert cost < 1.01 * best < droop


@pytest.mark.parametrize("neighbour", ["1", "3", "6"])
def test_a_utility_connection_on_a_bus_of_its_own_nearly_rests(neighbour):
    data = grid_data(backup={"bus": "utility"})
    data["bus"].append({"id": "utility"})
    data["line"].append({"from": "utility", "to": neighbour, "r_ohm": 0.1})
    assert abs(last_epoch(data)["operation"]["backup_w"]) < 0.01 * 2400
