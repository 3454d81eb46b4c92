"""What the agents' own decisions cost on the physical network."""

import asyncio
import tomllib
from types import SimpleNamespace

import numpy as np
import pytest

from agents.estimate import Finding
from agents.interfaces import Application, Context
from agents.operation import Operation
from benchmarks import streets
from benchmarks.grids import grid, grid_data, random_grid
from benchmarks.simbench_day import simbench_day
from launcher.api import build_scenario, load_scenario
from launcher.prepare.planning import make_plan
from launcher.running.runner import simulate_run
from powertalk.causes import Cause
from powertalk.signals import Measurement, SetPoint
from tests.support import excess_cost, outside, simulated, statuses

MERIT_ORDER_DROOP = "agents.examples.merit_order_droop:MeritOrderDroop"
MOVING = {"step_s": 10, "switching": 0.8}


def last_epoch(data, folder="."):
    return simulated(build_scenario({"epochs": 2} | data, folder))[-1]


def summary_of(data, folder="."):
    return asyncio.run(simulate_run(build_scenario(data, folder))).summary


def kill(der, epoch=1, slot=0):
    return [{"kind": "kill", "der": der, "epoch": epoch, "slot": slot}]


@pytest.mark.parametrize("dispatch", [{}, {"dead_band_v": 0.25}])
def test_random_still_grids_cost_hardly_more_than_the_optimum(dispatch):
    epochs = simulated(random_grid(epochs=21, dispatch=dispatch))[1:]
    assert np.mean([epoch["rci"] for epoch in epochs]) < 0.003
    assert max(map(excess_cost, epochs)) < 0.01
    assert all(epoch["operation"]["in_band"] for epoch in epochs)


@pytest.mark.parametrize("hardware", ["ideal", "uncalibrated"])
def test_cheap_units_run_flat_out_and_the_backup_rests(hardware):
    epoch = last_epoch(grid_data(field={"hardware": hardware}))
    power_w = epoch["operation"]["power_w"]
    assert [power_w[der] for der in "1256"] == pytest.approx([1000, 1000, 0, 0])
    assert epoch["operation"]["backup_w"] == 0
    assert excess_cost(epoch) < 0.002


def test_units_of_one_price_do_not_sag_the_far_loads_to_shed_them():
    assert excess_cost(last_epoch(grid_data(16, r_ohm=0.2))) < 0.001


@pytest.mark.parametrize(("cost_quadratic", "share"), [(0, 0.5), (0.002, 1)])
def test_on_loads_that_switch_less_is_wasted_than_by_the_rival(cost_quadratic, share):
    data = grid_data(epochs=8, field=MOVING | {"hardware": "uncalibrated"}, r_ohm=1.5, load_w=160)
    for der in data["der"]:
        der["cost_quadratic"] = cost_quadratic
    summary = summary_of(data)
    assert summary["cost_increase"] < share * summary["merit_droop_increase"]


def test_the_street_costs_little_more_than_tuned_droop():
    path = outside("scenarios/street/scenario.toml")
    summary = summary_of(streets.street(path), path.parent)
    assert summary["cost_increase"] < 0.004
    assert summary["outside_band_s"] <= summary["merit_droop_outside_band_s"]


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
    assert epoch["operation"]["backup_w"] == 0


@pytest.mark.parametrize("step_w", [-900, -2300, 1500])
def test_with_no_backup_a_load_step_moves_along_the_merit_order_inside_the_band(step_w, tmp_path):
    """Units that held a power, not a line, would drive the first of these to 456 V."""
    (tmp_path / "load.csv").write_text(
        f"time,w\n00:00:00,2400\n00:07:00,{2400 + step_w}\n00:10:00,0"
    )
    data = grid_data(backup=None, load_w=0, r_ohm=0.5, field={"step_s": 60})
    data["bus"][2]["load_p_w"] = {"file": "load.csv", "column": "w"}
    epoch = last_epoch(data, tmp_path)
    assert set(statuses(epoch)) == {"ok"}
    assert epoch["operation"]["served_load_w"] == pytest.approx(2400 + step_w)
    assert epoch["operation"]["in_band"]
    assert excess_cost(epoch) < 0.01


@pytest.mark.parametrize(("load_w", "backup_w"), [(520, 240), (-20, -240)])
def test_the_backup_covers_a_true_deficit_or_surplus_at_its_own_thresholds(load_w, backup_w):
    epoch = last_epoch(grid_data(load_w=load_w, r_ohm=0.2, dispatch={"dead_band_v": 0.25}))
    assert epoch["operation"]["backup_w"] == pytest.approx(backup_w, rel=0.15)
    assert epoch["operation"]["voltage_v"]["3"] == pytest.approx(400, abs=1)


def test_a_cheap_backup_that_is_too_small_is_helped_out_inside_the_band():
    epoch = last_epoch(grid_data(backup={"bus": "3", "capacity_w": 100, "cost": 1}))
    assert epoch["operation"]["in_band"]


def test_a_grid_without_a_backup_is_dispatched():
    assert excess_cost(simulated(grid(backup=None, epochs=2))[-1]) < 0.005


@pytest.mark.parametrize("neighbour", ["1", "3", "6"])
def test_a_utility_connection_on_a_bus_of_its_own_rests(neighbour):
    data = grid_data(backup={"bus": "utility"})
    data["bus"].append({"id": "utility"})
    data["line"].append({"from": "utility", "to": neighbour, "r_ohm": 0.1})
    assert abs(last_epoch(data)["operation"]["backup_w"]) < 0.01 * 2400


def test_a_demand_that_may_hide_losses_is_still_dispatched():
    epoch = last_epoch({
        "grid": {"rated_v": 380},
        "bus": [{"id": "field"}, {"id": "house", "load_p_w": 3900}, {"id": "shed", "load_p_w": 99}],
        "line": [{"from": a, "to": "house", "r_ohm": r} for a, r in (("field", 2.2), ("shed", 1))],
        "der": [
            {"id": "pv", "bus": "field", "capacity_w": 6000, "cost": 0.04},
            {"id": "diesel", "bus": "house", "capacity_w": 5000, "cost": 0.5},
        ],
    })  # fmt: skip
    assert {agent["cause"] for agent in epoch["agents"].values()} == {"unseen_losses"}
    assert epoch["operation"]["cost"] < epoch["operation"]["merit_droop_cost"] / 1.2


def test_an_application_decides_where_only_unseen_losses_are_in_doubt():
    class Constant(Application):
        def decide(self, estimate):
            return SetPoint.constant_power(123)

    context = Context("1", make_plan(grid()))
    estimate = SimpleNamespace()
    reading = Measurement(0, 0, 400.0, 0.0, 1000.0, False, True)
    operation = Operation(context, Constant(context))
    for cause, decides in ((Cause.UNSEEN_LOSSES, True), (Cause.LINES_UNTESTED, False)):
        setting = operation.decide(Finding.failed(cause.reason(loss_w=9), estimate), reading)
        assert (setting == SetPoint.constant_power(123)) == decides


@pytest.mark.parametrize("der", "1356")
def test_the_others_dispatch_round_a_dead_agent(der):
    epoch = last_epoch(grid_data(fault=kill(der), epochs=3))
    assert statuses(epoch).count("ok") == 5
    assert excess_cost(epoch) < 0.005


@pytest.mark.parametrize("backup", [None, {"bus": "a", "cost": 0.5}])
def test_a_dead_diesel_does_not_turn_cheap_pv_off(backup):
    epoch = last_epoch({
        "grid": {"rated_v": 380},
        "backup": backup,
        "bus": [{"id": "a", "load_p_w": 1500}, {"id": "b"}],
        "line": [{"from": "a", "to": "b", "r_ohm": 0.15}],
        "der": [
            {"id": "diesel", "bus": "a", "capacity_w": 3000, "cost": 0.35},
            {"id": "pv", "bus": "b", "capacity_w": 3500, "cost": 0.03},
        ],
        "fault": kill("diesel"),
    })  # fmt: skip
    assert epoch["operation"]["power_w"] == pytest.approx({"diesel": 0, "pv": 1502}, abs=2)
    assert epoch["agents"]["pv"]["notes"] == []


def test_dusk_costs_no_more_than_any_other_epoch(tmp_path):
    (tmp_path / "sun.csv").write_text("w\n2500\n1000\n0\n0\n")
    data = grid_data(3, r_ohm=0.15, epochs=4, capacity_w=5000, load_w=600)
    data["der"][0] |= {"capacity_w": {"file": "sun.csv", "column": "w"}, "cost": 0.1}
    assert max(map(excess_cost, simulated(build_scenario(data, tmp_path)))) < 0.002


def test_the_example_controller_costs_what_the_result_says_of_the_rival():
    data = grid_data(field=MOVING | {"hardware": "uncalibrated"}, dispatch={"dead_band_v": 12})
    for der in data["der"]:
        der["controller"] = MERIT_ORDER_DROOP
    operation = last_epoch(data)["operation"]
    assert operation["cost"] == pytest.approx(operation["merit_droop_cost"], rel=1e-6)


def test_the_rival_is_all_but_optimal_on_stiff_lines():
    summary = summary_of(grid_data(r_ohm=0.2, epochs=2, field=MOVING))
    assert summary["merit_droop_increase"] < 0.001


@pytest.mark.parametrize("path", ["cigre/scenario.toml", "labs/office380/office.toml"])
def test_the_default_window_keeps_the_band_on_outside_grids(path):
    path = outside(f"scenarios/{path}")
    data = tomllib.loads(path.read_text()) | {"training": {}}
    assert summary_of(data, path.parent)["outside_band_s"] == 0


def test_the_village_stays_in_band_from_night_into_day():
    village = load_scenario("village")
    field = village.field.model_copy(update={"step_s": 60})
    epochs = simulated(village.model_copy(update={"epochs": 40, "field": field}))
    assert all(epoch[part]["in_band"] for epoch in epochs for part in ("training", "operation"))
    assert np.mean([excess_cost(epoch) for epoch in epochs]) < 0.01


def test_a_simbench_day_stays_in_band_and_near_the_optimum():
    folder = outside("data/profiles/simbench")
    files = folder / "RESProfile_2016-06-21_22.csv", folder / "LoadProfile_2016-06-21_22.csv"
    summary = asyncio.run(simulate_run(simbench_day(*files))).summary
    assert summary["outside_band_s"] == 0
    assert summary["cost_increase"] < 0.01


def test_the_voltage_level_is_free_so_a_far_cheap_unit_uses_the_whole_band():
    epoch = last_epoch({
        "grid": {"rated_v": 380},
        "bus": [{"id": "field"}, {"id": "house", "load_p_w": 4000}],
        "line": [{"from": "field", "to": "house", "r_ohm": 2.3}],
        "der": [
            {"id": "pv", "bus": "field", "capacity_w": 6000, "cost": 0.04},
            {"id": "diesel", "bus": "house", "capacity_w": 5000, "cost": 0.5},
        ],
    })  # fmt: skip
    assert epoch["operation"]["power_w"]["diesel"] == 0
    assert epoch["operation"]["in_band"]
    assert excess_cost(epoch) < 0.005


def test_curves_fitted_to_heavy_loads_do_not_deafen_the_agents_once_those_end(tmp_path):
    (tmp_path / "load.csv").write_text("w\n550\n580\n610\n550\n580\n120\n125\n120\n")
    data = grid_data(r_ohm=1.5, load_w=0, epochs=8, backup={"bus": "1", "capacity_w": 20_000})
    for bus in data["bus"]:
        bus["load_p_w"] = {"file": "load.csv", "column": "w"}
    epoch = last_epoch(data, tmp_path)
    assert set(statuses(epoch)) == {"ok"}
    assert excess_cost(epoch) < 0.002
