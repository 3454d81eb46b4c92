"""Loads that give way, beside the built-in agents."""

import numpy as np
import pytest

from powertalk.merit_droop import merit_line
from tests.gridsim.worlds import Bench
from tests.launcher.yardsticks.draws import awkward_grid, played_at_random, with_outages
from tests.outage_sites import BATTERY, column, load, outage, played, pv, served_w, site


@pytest.mark.parametrize("backup", [None, False], ids=["connected", "island"])
def test_a_cheap_charger_takes_only_the_surplus(backup, tmp_path):
    sun = column(tmp_path, [1200, 3000, 9000, 2000])
    diesel = {"id": "diesel", "bus": "main", "capacity_w": 3000, "cost": 0.4}
    data = site([pv(sun), diesel], [load("car", 4000, 0.1, True)], own_w=1500, backup=backup)
    run = played(data)
    assert served_w(run, "car") == pytest.approx([0, 1500, 4000, 500], abs=5)
    assert [epoch["operation"]["backup_w"] for epoch in run.epochs][1::2] == [0, 0]
    assert run.summary["outside_band_s"] == 0


def test_a_load_follows_the_tariff(tmp_path):
    tariff = column(tmp_path, [0.1, 0.4, 0.2, 0.1], "price")
    run = played(site([pv(100)], [load("pump", 2000, 0.2)], own_w=500, backup={"cost": tariff}))
    assert served_w(run, "pump") == [2000, 0, 2000, 2000]


def test_a_battery_is_not_emptied_into_a_load_that_is_worth_less_than_import():
    run = played(site([BATTERY | {"soc": 1}], [load("car", 2000, 0.2, True)], own_w=200))
    assert run.summary["loads"]["car"]["served_wh"] < 2


@pytest.mark.parametrize("dimmable", [False, True])
def test_a_heavy_load_does_not_take_its_own_drop_for_a_shortage(dimmable):
    data = site([pv(100)], [load("oven", 9000, 0.5, dimmable)], backup={"capacity_w": 9300})
    data["line"][0]["r_ohm"] = 0.25
    assert played(data).summary["shed_wh"] == 0


def test_loads_go_and_return_in_order_of_value(tmp_path):
    supply = column(tmp_path, [7000, 5500, 3500, 1500, 3500, 5500, 7000, 7000])
    loads = [load("b", 2000, 2), load("c", 2000, 1, True), load("a", 1000, 9), load("d", 2000, 5)]
    run = played(site([pv(supply)], loads, epochs=8, backup=False))
    assert served_w(run, "a") == [1000] * 8
    assert served_w(run, "d") == [2000, 2000, 2000, 0, 2000, 2000, 2000, 2000]
    assert served_w(run, "b") == [2000, 2000, 0, 0, 0, 2000, 2000, 2000]
    assert served_w(run, "c") == pytest.approx([1970, 480, 490, 500, 490, 480, 1970, 1970], abs=15)
    assert run.summary["dark_s"] == 0


def test_a_load_that_does_not_fit_stays_off_and_leaves_a_lesser_one_alone():
    run = played(site([pv(3000)], [load("big", 4000, 5), load("small", 500, 1)], backup=False))
    assert run.summary["loads"]["big"] == {
        "served_wh": 0,
        "shed_wh": pytest.approx(4000),
        "drops": 1,
    }
    assert run.summary["loads"]["small"]["shed_wh"] == 0


def test_a_load_at_the_edge_of_the_supply_does_not_chatter():
    field = {"step_s": 2, "switching": 0.8, "switching_per_min": 12}
    data = site([pv(3200)], [load("pump", 2000, 1)], own_w=1000, epochs=8, field=field)
    data["backup"]["capacity_w"] = 1
    pump = played(data).summary["loads"]["pump"]
    assert pump["served_wh"] > 0
    assert 3 < pump["drops"] <= 4 + 8


@pytest.mark.parametrize("night_w", [0, 1e-13], ids=["nothing", "a sine's rounding error"])
def test_a_dark_island_comes_back_with_its_most_valuable_load_first(night_w, tmp_path):
    loads = [load("fan", 500, 1), load("radio", 500, 9), load("fridge", 500, 3)]
    ders = [pv(column(tmp_path, [night_w, night_w, 2000, 2000])), BATTERY | {"soc": 0}]
    run = played(site(ders, loads, backup=False))
    assert run.summary["dark_spans_s"] == [[0, 1800]]
    back_s = {name: each["off_spans_s"][0][1] for name, each in run.epochs[2]["loads"].items()}
    assert 10 <= back_s["radio"] < back_s["fridge"] - 4 < back_s["fan"] - 8 < 30
    assert run.epochs[-1]["operation"]["soc"]["battery"] > 0.04


@pytest.mark.parametrize("backup", [None, False], ids=["connected", "island"])
@pytest.mark.parametrize("sun_w", [2520, 2700, 4000])
@pytest.mark.parametrize("dimmable", [False, True])
def test_training_sheds_nothing(dimmable, sun_w, backup):
    """Though the PV holds back to be heard, and the voltage falls below the load's threshold."""
    data = site([pv(sun_w)], [load("pump", 1500, 0.1, dimmable)], own_w=1000, backup=backup)
    run = played(data)
    assert run.summary["shed_wh"] == 0
    assert run.summary["outside_band_s"] == 0


def test_the_papers_training_sheds_nothing():
    ders = [{"id": n, "bus": n, "capacity_w": 2500, "cost": 0.1} for n in ("main", "shed")]
    data = site(ders, [load("pump", 1500, 1)], epochs=1, training={"plan": "paper"})
    assert played(data).summary["shed_wh"] == 0


def test_agents_count_what_is_served_and_are_not_fooled_by_a_drop():
    ders = [{"id": n, "bus": n, "capacity_w": 2500, "cost": 0.1} for n in ("main", "shed")]
    data = site(ders, [load("pump", 2000, 1)], own_w=1000, backup=False)
    for slot in (3, 12, 40):
        step = {"kind": "load_step", "bus": "main", "load_w": 3500, "epoch": 1, "slot": slot}
        run = played(data | {"fault": [step | {"duration_s": 900}]})
        assert run.summary["loads"]["pump"]["drops"] == 1
        for agent in (a for epoch in run.epochs for a in epoch["agents"].values()):
            low_w, high_w = agent["true_demand_range_w"]
            assert agent["status"] != "ok" or 0.95 * low_w < agent["total_demand_w"] < 1.05 * high_w
        assert run.epochs[3]["agents"]["main"]["total_demand_w"] == pytest.approx(3000, rel=0.02)


def test_a_training_in_which_the_bus_was_dark_gives_no_estimate():
    data = site([pv(3000)], [], own_w=1000, backup=False, epochs=1)
    data["fault"] = [{"kind": "load_step", "bus": "main", "load_w": 9000, "slot": 20, "slots": 4}]
    assert played(data).epochs[0]["agents"]["pv"]["cause"] == "bus_dark"


def test_a_backup_at_its_limit_does_not_pass_for_less_demand():
    ders = [{"id": "gen", "bus": "shed", "capacity_w": 2400, "cost": 0.1}]
    loads = [load("pump", 2000, 5, bus="main")]
    data = site(ders, loads, backup={"capacity_w": 300}, epochs=2)
    data["line"][0]["r_ohm"] = 1.2
    data["bus"][1]["load_p_w"] = 200
    for epoch in played(data).epochs:
        assert epoch["training"]["backup_slots"] > 0
        assert epoch["agents"]["gen"]["cause"] == "backup_spent"


def test_energy_balances_with_what_is_shed():
    shed_wh = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        data = with_outages(awkward_grid(rng, batteries=True), rng)
        for _, stretches, trajectory, _ in played_at_random(data, rng):
            wanted_w = np.array([each["power_w"] for each in data["load"]])
            assert (trajectory.wanted_w == wanted_w).all()
            assert ((trajectory.served_w >= 0) & (trajectory.served_w <= wanted_w)).all()
            assert trajectory.length_s.sum() == pytest.approx(300)
            for stretch in stretches:
                rows, loss_w = stretch.rows(trajectory), stretch.truth.network.loss_w
                given_w = trajectory.power_w[rows].sum(axis=1) + trajectory.backup_w[rows]
                taken_w = trajectory.load_w[rows].sum(axis=1)
                lost_w = list(map(loss_w, trajectory.voltage_v[rows]))
                assert given_w == pytest.approx(taken_w + lost_w, abs=1e-6 * wanted_w.sum()), seed
            shed_wh += trajectory.length_s @ (wanted_w - trajectory.served_w).sum(axis=1) / 3600
    assert shed_wh > 100


def test_how_slots_are_batched_is_not_felt():
    field = {"step_s": 7, "switching": 0.8, "switching_per_min": 6}
    loads = [load("pump", 2000, 1), load("car", 1000, 0.5, True)]
    battery = BATTERY | {"storage_wh": 500, "reserve": 0.4}
    data = site([battery], loads, own_w=800, field=field, fault=[outage(0, 700, slot=3)])
    found = []
    for one_by_one in (False, True):
        bench = Bench(data)
        rows = [[merit_line(bench.plan.site, 0, 0.5)]] * bench.slots()
        found.append(bench.play(rows, cuts=range(len(rows)) if one_by_one else ())[1])
    assert np.ptp(found[0].served_w, axis=0).all()
    for name, values in vars(found[0]).items():
        assert np.array_equal(values, getattr(found[1], name)), name
