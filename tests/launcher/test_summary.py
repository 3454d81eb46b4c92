"""A whole run's verdict, on grids whose right values can be worked out by hand."""

import asyncio
import json
import shutil

import pytest

from benchmarks.grids import grid_data
from launcher.api import Run, build_scenario
from launcher.running.runner import simulate_run
from tests.support import ROOT

HOLDER = """
from agents.api import Controller, SetPoint

class Holder(Controller):
    def __init__(self, context, watts):
        super().__init__(context)
        self.watts = watts

    def step(self, measurement):
        return SetPoint.constant_power(self.watts[measurement.epoch % len(self.watts)])
"""
MERIT_ORDER = "agents.examples.merit_order_droop:MeritOrderDroop"
PLAIN = "agents.examples.plain_droop:PlainDroop"


@pytest.fixture
def played(tmp_path):
    """Runs a scenario whose files are `holder.py`, and `hours.csv` with the given columns."""

    def play(data, **columns):
        rows = [columns, *zip(*columns.values(), strict=True)]
        (tmp_path / "hours.csv").write_text("".join(",".join(map(str, r)) + "\n" for r in rows))
        (tmp_path / "holder.py").write_text(HOLDER)
        return asyncio.run(simulate_run(build_scenario(data, tmp_path)))

    return play


def hourly(column):
    return {"file": "hours.csv", "column": column}


def holding(*watts):
    return {"controller": "holder.py:Holder", "options": {"watts": list(watts)}}


def one_bus(hours, load_w, *ders, **keys):
    return {
        "epochs": hours,
        "grid": {"rated_v": 380},
        "dispatch": {"epoch_s": 3600},
        "bus": [{"id": "a", "load_p_w": load_w}],
        "der": [{"id": f"d{number}", "bus": "a"} | der for number, der in enumerate(ders)],
        **keys,
    }


def test_hours_of_free_pv_count_in_the_headline(played):
    pv, engine = {"capacity_w": hourly("pv"), "cost": 0}, {"capacity_w": 3000, "cost": 0.3}
    pv["controller"] = MERIT_ORDER
    epochs, summary = played(one_bus(3, 1500, pv, engine | holding(1200)), pv=[500, 4000, 4000])
    assert [epoch["rci"] is None for epoch in epochs] == [False, True, True]
    assert (summary["cost"], summary["optimal_cost"]) == pytest.approx((1080, 300), rel=1e-3)
    assert summary["cost_increase"] == pytest.approx(2.6, rel=1e-3)
    assert summary["currency"]["cost"] == pytest.approx(1.08, rel=1e-3)
    assert summary["merit_droop_increase"] == pytest.approx(0, abs=1e-5)
    shared = 0.3 * 1500 * (3000 / 3500 + 2 * 3000 / 7000)
    assert summary["droop_cost"] == pytest.approx(shared)


@pytest.mark.parametrize(
    ("backup", "hourly_costs"),
    [
        ({}, [180, 120]),
        ({"export_price": 0}, [0, 0]),
        ({"export_price": 0.05}, [-30, -30]),
        ({"export_price": hourly("feed_in")}, [-48, 12]),
    ],
)
def test_export_earns_its_price_or_else_costs_that_of_import(played, backup, hourly_costs):
    backup = {"bus": "a", "cost": hourly("price")} | backup
    data = one_bus(2, -600, {"capacity_w": 500, "cost": 0.1} | holding(0), backup=backup)
    epochs, summary = played(data, price=[0.3, 0.2], feed_in=[0.08, -0.02])
    for key in ("cost", "optimal_cost"):
        found = [epoch["operation"][key] for epoch in epochs]
        assert found == pytest.approx(hourly_costs, abs=1e-3)
    assert summary["export_wh"] == pytest.approx(1200, rel=1e-3)
    assert (summary["cost_increase"] is None) == (sum(hourly_costs) <= 0)


def test_at_a_negative_price_the_optimum_imports_and_leaves_free_pv_idle(played):
    pv = {"capacity_w": 2000, "cost": 0} | holding(800)
    backup = {"bus": "a", "cost": -0.1, "export_price": -0.2}
    _, summary = played(one_bus(1, 800, pv, backup=backup))
    assert summary["optimal_cost"] == pytest.approx(-80)
    assert summary["excess_cost"] == pytest.approx(80, rel=1e-2)
    assert summary["merit_droop_cost"] == pytest.approx(-80)


def battery_hours(played, *watts):
    """A cheap hour and a dear one, at a load of 500 W."""
    battery = {"capacity_w": 400, "storage_wh": 1000, "soc": 0.5, "efficiency": 1, "cost": 0}
    backup = {"bus": "a", "cost": hourly("price"), "export_price": 0}
    return played(one_bus(2, 500, battery | holding(*watts), backup=backup), price=[0.1, 0.5])


def test_a_class_can_charge_a_battery_and_so_win_all_that_foresight_does(played):
    epochs, summary = battery_hours(played, -400, 400)
    stored_wh = [epoch["operation"]["stored_wh"]["d0"] for epoch in epochs]
    assert stored_wh == pytest.approx([900, 500], abs=1)
    assert summary["optimal_cost"] == pytest.approx(0.1 * 900 + 0.5 * 100, abs=0.2)
    assert summary["storage"]["optimal_cost_without"] == pytest.approx(300)
    assert 0.995 < summary["storage"]["saving_share"] <= 1 + 1e-6
    assert not summary["notes"]
    training = epochs[0]["training"]
    assert (training["min_share"], training["in_power_range"]) == (pytest.approx(-1), True)


@pytest.mark.parametrize(("watts", "optimal_cost"), [((200, 200), 100), ((-200, -200), 340)])
def test_the_optimum_leaves_as_much_energy_as_the_run_did(played, watts, optimal_cost):
    _, summary = battery_hours(played, *watts)
    assert summary["optimal_cost"] == pytest.approx(optimal_cost, abs=0.2)
    assert summary["excess_cost"] == pytest.approx(80, abs=0.2)
    assert min(summary["merit_droop_increase"], summary["droop_increase"]) > -1e-6


def everyone(data, controller):
    return data | {"der": [der | {"controller": controller} for der in data["der"]]}


def weak_line(**keys):
    """The cheap power is far from the load, and only a sag below the band brings it all there."""
    data = grid_data(2, r_ohm=9, capacity_w=2500, load_w=0, **keys)
    data["bus"][1]["load_p_w"], data["der"][1]["cost"] = 2000, 11
    return data


@pytest.mark.parametrize(
    "data",
    [
        grid_data(3, load_w=900, backup={"bus": "1", "cost": 12, "capacity_w": 1800}),
        grid_data(3, load_w=800, backup=None),
        grid_data(3, fault=[{"kind": "kill", "der": der} for der in "123"]),
        grid_data(3, fault=[{"kind": "trip", "der": "1", "slot": 50}]),
        weak_line(),
        weak_line(training={"plan": "paper"}),
    ],
    ids=["overloaded", "sagging", "all dead", "tripped", "weak line", "paper"],
)
def test_nobody_beats_the_optimum(played, data):
    (epoch,), summary = played(data)
    assert epoch["operation"]["cost"] >= epoch["operation"]["optimal_cost"] > 0
    assert epoch["rci"] == pytest.approx(summary["cost_increase"])
    assert min(summary[f"{name}_increase"] for name in ("cost", "merit_droop", "droop")) >= 0


def test_a_rival_that_undercuts_the_optimum_by_leaving_the_band_is_given_its_own(played):
    data = grid_data(3, r_ohm=9, capacity_w=3000, load_w=0, backup=None)
    data["bus"][1]["load_p_w"] = 2400
    high = {"controller": PLAIN, "options": {"reference_v": 415, "droop_v": 2}}
    data["der"] = [data["der"][0] | high, data["der"][2] | high | {"cost": 11}]
    (epoch,), summary = played(data)
    ours, rival = epoch["accounts"]["agents"], epoch["accounts"]["merit_droop"]
    assert (ours["outside_band_s"], rival["outside_band_s"]) == pytest.approx((0, 300))
    assert rival["optimal_cost"] < rival["cost"] < ours["optimal_cost"]
    assert summary["merit_droop_increase"] > 0


def test_a_blackout_is_no_saving(played):
    _, summary = played(one_bus(1, 700, {"capacity_w": 1000, "cost": 0.2} | holding(100)))
    assert summary["unserved_wh"] == pytest.approx(700, rel=1e-2)
    assert summary["cost"] == pytest.approx(700 * 40 * 0.2, rel=1e-2)
    assert summary["optimal_cost"] == pytest.approx(140, rel=1e-2)
    assert summary["merit_droop_unserved_wh"] == 0


def real_street(**keys):
    field = {"hardware": "uncalibrated", "step_s": 5, "switching": 0.6, "load_jitter": 0.002}
    return grid_data(epochs=2, field=field, **keys)


@pytest.mark.parametrize(
    ("rival", "controller", "dead_band_v"),
    [("merit_droop", MERIT_ORDER, 12), ("droop", PLAIN, 14.985)],
)
def test_a_rival_pays_what_its_example_controller_does_in_that_world(
    played, rival, controller, dead_band_v
):
    fault = [{"kind": "load_step", "bus": "6", "load_w": 500, "epoch": 1, "slot": 9}]
    narrow, suited = (
        real_street(fault=fault, seed=4, dispatch={"dead_band_v": volts})
        for volts in (0.25, dead_band_v)
    )
    beside, _ = played(everyone(narrow, PLAIN))
    for priced, own in zip(beside, played(everyone(suited, controller)).epochs, strict=True):
        assert priced["operation"][f"{rival}_cost"] == pytest.approx(own["operation"]["cost"], 1e-9)


def test_on_stiff_lines_merit_order_droop_is_all_but_optimal(played):
    _, summary = played(everyone(grid_data(r_ohm=0.1, dispatch={"dead_band_v": 0.25}), PLAIN))
    assert summary["merit_droop_increase"] < 0.001
    assert summary["merit_droop_outside_band_s"] == 0


def test_an_earlier_releases_summary_says_what_it_lacks(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format-1-auto", tmp_path / "run")
    stored = Run(folder)
    summary, (epoch,) = stored.summary, stored.epochs
    assert summary["cost_increase"] == pytest.approx(epoch["rci"])
    assert summary["merit_droop_cost"] is summary["outside_band_s"] is None
    assert "An earlier release" in " ".join(summary["notes"])

    unpriced = epoch | {"rci": None, "operation": epoch["operation"] | {"optimal_cost": None}}
    epochs = [epoch, epoch | {"rci": -0.06}, unpriced]
    (folder / "result.json").write_text(json.dumps(stored.result | {"epochs": epochs}))
    summary = Run(folder).summary
    assert summary["cost_increase"] > 0
    assert "In 2 of 3 epochs" in summary["notes"][-1]
