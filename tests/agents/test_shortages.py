"""Batteries behind a limited connection, before negative prices, and beside a diesel."""

import numpy as np
import pytest

from tests.outage_sites import BATTERY, column, load, outage, played, pv, served_w, site

HOURS = np.arange(0, 24, 2)
LARGE = BATTERY | {"storage_wh": 10_000}


def daily(folder, values, name="watts"):
    return column(folder, values, name) | {"repeat": True}


def days(count, ders, loads=(), **keys):
    data = site(ders, list(loads), epochs=count * len(HOURS), **keys)
    return played(data | {"dispatch": {"epoch_s": 7200}})


def battery_w(run):
    return np.array([epoch["operation"]["mean_power_w"]["battery"] for epoch in run.epochs])


def test_it_charges_on_what_a_limited_connection_leaves(tmp_path):
    tariff = daily(tmp_path, np.where(HOURS < 8, 0.1, 0.35), "price")
    run = days(1, [LARGE | {"soc": 0}], own_w=3000, backup={"cost": tariff, "capacity_w": 4500})
    assert battery_w(run)[HOURS < 8].max() < -1100
    assert run.summary["outside_band_s"] == 0


@pytest.mark.parametrize("gives_way", [False, True])
def test_once_it_has_met_a_peak_above_the_connection_it_keeps_enough(gives_way, tmp_path):
    """On a flat tariff, where it has no other reason to hold any energy."""
    peak = daily(tmp_path, np.where(HOURS == 18, 5000, 1500))
    loads = [load("oven", peak, 5)] * gives_way
    own_w = 0 if gives_way else peak
    run = days(3, [LARGE], loads, own_w=own_w, backup={"capacity_w": 4000})
    accounts = [epoch["accounts"]["agents"] for epoch in run.epochs]
    lost_wh = np.reshape([k["unserved_wh"] + k["shed_wh"] for k in accounts], (3, -1)).sum(axis=1)
    assert lost_wh[1:] == pytest.approx([0, 0], abs=5)
    assert run.summary["merit_droop_unserved_wh"] + run.summary["merit_droop_shed_wh"] > 29_000


def test_it_leaves_room_for_negative_prices(tmp_path):
    tariff = daily(tmp_path, np.where((HOURS >= 14) & (HOURS < 18), -0.2, 0.05), "price")
    sun = daily(tmp_path, np.where((HOURS >= 6) & (HOURS < 18), 4000, 0))
    backup = {"cost": tariff, "export_price": 0, "capacity_w": 9000}
    run = days(1, [LARGE, pv(sun)], own_w=500, backup=backup)
    assert run.epochs[6]["operation"]["soc"]["battery"] < 0.05
    assert run.epochs[8]["operation"]["soc"]["battery"] > 0.99


def diesel_wh(run):
    return np.array([2 * epoch["operation"]["mean_power_w"]["diesel"] for epoch in run.epochs])


@pytest.mark.parametrize("peak_w", [500, 3000])
def test_it_charges_from_a_diesel_only_for_what_the_backup_would_have_to_give(peak_w, tmp_path):
    ders = [LARGE | {"soc": 0.1}, {"id": "diesel", "bus": "main", "capacity_w": 1000, "cost": 0.2}]
    own_w = daily(tmp_path, np.where(HOURS == 18, peak_w, 500))
    run = days(2, [*ders, pv(520)], own_w=own_w, backup={"cost": 1.0})
    second_day = slice(len(HOURS), None)
    if peak_w == 500:
        assert diesel_wh(run).sum() < 5
    else:
        assert sum(epoch["operation"]["import_w"] for epoch in run.epochs[second_day]) < 100
        assert diesel_wh(run)[second_day].sum() > 4000


def test_it_notices_an_outage_and_keeps_its_energy_from_a_cheap_load():
    loads = [load("servers", 500, 20), load("car", 2000, 0.4, True)]
    data = site(
        [BATTERY | {"soc": 1, "storage_wh": 5000}], loads, epochs=16, fault=[outage(0, 12_600)]
    )
    run = played(data)
    assert run.summary["loads"]["servers"]["shed_wh"] == 0
    assert served_w(run, "car")[5:] == [0] * 9 + [2000] * 2
    assert run.summary["merit_droop_dark_s"] > 3600
