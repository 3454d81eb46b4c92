"""Batteries under the agents' own dispatch."""

import asyncio

import numpy as np
import pytest

from agents.merit.load_history import LoadHistory
from benchmarks.grids import grid_data
from launcher.api import build_scenario
from launcher.running.runner import simulate_run

BATTERY = {"capacity_w": 2000, "storage_wh": 8000, "cost": 0.01}
HOURS = np.arange(0, 24, 2)
SUN_W = np.where((HOURS >= 10) & (HOURS < 16), 3000, 0)
TIME_OF_USE = np.select([HOURS < 6, HOURS >= 18], [0.1, 0.45], 0.25)


def run_days(folder, days, ders, *, buy=0.3, sell=0.05, sun_w=SUN_W, backup=True, **keys):
    """Three buses that take 1.2 kW together, in epochs of two hours. PV is on the last."""
    table = np.column_stack(np.broadcast_arrays(sun_w, buy, sell, HOURS))
    np.savetxt(folder / "day.csv", table, delimiter=",", header="sun,buy,sell,h", comments="")
    sun, buy, sell = (
        {"file": "day.csv", "column": name, "repeat": True} for name in ("sun", "buy", "sell")
    )
    data = grid_data(
        3, **{"r_ohm": 0.2} | keys, epochs=round(days * len(HOURS)), dispatch={"epoch_s": 7200}
    )
    data |= {
        "bus": [{"id": bus, "load_p_w": 400} for bus in "123"],
        "backup": {"bus": "1", "cost": buy, "export_price": sell} if backup else None,
        "der": [{"id": "pv", "bus": "3", "capacity_w": sun, "cost": 0}, *ders],
    }
    return asyncio.run(simulate_run(build_scenario(data, folder)))


def series(run, key):
    return np.array([list(epoch["operation"][key].values()) for epoch in run.epochs])


def test_on_a_flat_tariff_a_battery_stores_the_sun_and_serves_the_night(tmp_path):
    run = run_days(tmp_path, 2, [BATTERY | {"bus": "2"}])
    assert run.summary["storage"]["saving_share"] > 0.98


def test_it_learns_to_buy_at_night_and_to_keep_its_energy_for_the_peak(tmp_path):
    run = run_days(tmp_path, 4, [BATTERY | {"bus": "2"}], buy=TIME_OF_USE, sun_w=SUN_W / 3)
    power_w = series(run, "mean_power_w")[-len(HOURS) :, 1]
    assert power_w[HOURS < 6].sum() < -2500
    assert power_w[HOURS >= 18] == pytest.approx(1200, rel=0.1)
    won = run.summary["storage"]
    assert won["saving_share"] > won["merit_droop_saving_share"] + 0.5


def test_it_does_not_buy_what_the_sun_would_bring(tmp_path):
    battery = BATTERY | {"bus": "2", "storage_wh": 16_000, "capacity_w": 4000}
    run = run_days(tmp_path, 3, [battery], buy=TIME_OF_USE, sun_w=2 * SUN_W)
    power_w = series(run, "mean_power_w")[:, 1].reshape(-1, len(HOURS))
    assert power_w[:, SUN_W == 0].min() > -1
    assert run.summary["storage"]["saving_share"] > 0.9


def test_it_charges_while_power_is_paid_for(tmp_path):
    buy = np.where(HOURS == 14, -0.05, 0.3)
    run = run_days(tmp_path, 1, [BATTERY | {"bus": "2"}], buy=buy, sell=-0.1, sun_w=SUN_W / 30)
    assert series(run, "mean_power_w")[HOURS == 14, 1] == pytest.approx(-2000, rel=0.02)


@pytest.mark.parametrize("buy", [0.3, TIME_OF_USE], ids=["flat", "time of use"])
def test_no_battery_charges_another(buy, tmp_path):
    ders = [BATTERY | {"bus": "1", "soc": 1.0}, BATTERY | {"bus": "3", "soc": 0.05, "cost": 0.04}]
    power_w = series(run_days(tmp_path, 2, ders, buy=buy), "power_w")[:, 1:]
    assert power_w.min() < -500
    assert np.minimum(power_w.max(axis=1), -power_w.min(axis=1)).max() < 1


@pytest.mark.parametrize("seed", range(6))
def test_sensor_errors_do_not_make_a_full_battery_charge_an_empty_one(seed, tmp_path):
    large = BATTERY | {"storage_wh": 1e6}
    ders = [large | {"bus": "2", "soc": 1.0}, large | {"bus": "3", "soc": 0.01}]
    run = run_days(tmp_path, 0.25, ders, seed=seed, field={"hardware": "uncalibrated"})
    assert series(run, "power_w").min() > -1


def test_equal_batteries_on_an_island_draw_level_inside_the_band(tmp_path):
    battery = BATTERY | {"storage_wh": 40_000}
    ders = [battery | {"bus": "1", "soc": 0.8}, battery | {"bus": "3", "soc": 0.6}]
    run = run_days(tmp_path, 2, ders, backup=False, r_ohm=1)
    assert np.ptp(series(run, "soc")[-12:], axis=1).max() < 0.03
    assert run.summary["outside_band_s"] == 0


def test_the_history_expects_the_kind_of_day_that_today_began_as_and_survives_a_restart():
    history, restarted = LoadHistory(3600), LoadHistory(3600)
    for hour in range(4 * 24 + 11):
        sunny = hour // 24 % 2 == 0 and 8 <= hour % 24 < 16
        history.note(hour, -0.5 if sunny else 0.3, True, sunny)
    restarted.restore(history.memory())
    days, weights = restarted.days(4 * 24 + 10)
    assert np.average(days[:, 0], weights=weights) < -0.4
    assert days[-1, 0] > 0, "a dark day is never ruled out"
