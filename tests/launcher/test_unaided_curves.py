"""The rival's curves and the watchdog's follow each epoch's prices, and a battery's charge."""

import pytest

from benchmarks.grids import grid_data
from launcher.api import build_scenario
from tests.support import simulated

KILL_ALL = [{"kind": "kill", "der": der} for der in "12"]


def swapping_prices(folder, **keys):
    """Two DERs that can each carry the load. The first is the cheaper in epoch 0 alone."""
    (folder / "prices.csv").write_text("a,b\n2,8\n8,2\n")
    data = grid_data(2, r_ohm=0.01, load_w=150, epochs=2, **keys)
    for der, column in zip(data["der"], "ab", strict=True):
        der["cost"] = {"file": "prices.csv", "column": column}
    return simulated(build_scenario(data, folder))


def test_the_rival_follows_the_prices(tmp_path):
    for epoch in swapping_prices(tmp_path):
        rival = epoch["accounts"]["merit_droop"]
        assert rival["cost"] == pytest.approx(rival["optimal_cost"], rel=1e-3)


def test_the_watchdog_follows_the_prices(tmp_path):
    first, second = (each["operation"] for each in swapping_prices(tmp_path, fault=KILL_ALL))
    assert first["power_w"]["2"] == second["power_w"]["1"] == 0
    assert min(first["power_w"]["1"], second["power_w"]["2"]) > 550


def batteries(soc, storage_wh, **keys):
    data = grid_data(2, r_ohm=0.01, load_w=150, **keys)
    for der, charge in zip(data["der"], soc, strict=True):
        der |= {"cost": 0.01, "storage_wh": storage_wh, "soc": charge}
    return simulated(build_scenario(data))[0]


@pytest.mark.parametrize("soc", [(0.9, 0.2), (0.2, 0.9)])
def test_the_watchdog_has_the_fuller_battery_serve_the_load(soc):
    power_w = batteries(soc, 1e6, fault=KILL_ALL)["operation"]["power_w"]
    fuller, emptier = "12" if soc[0] > soc[1] else "21"
    assert power_w[fuller] > 550
    assert power_w[emptier] == pytest.approx(0, abs=1)


def test_the_watchdog_lets_a_battery_charge():
    data = grid_data(2, r_ohm=0.01, load_w=50, fault=KILL_ALL)
    data["der"][0]["cost"] = 0
    data["der"][1] |= {"cost": 0.01, "storage_wh": 1e6}
    assert simulated(build_scenario(data))[0]["operation"]["power_w"]["2"] < -700


def test_the_rivals_battery_curve_follows_its_charge_within_an_epoch():
    """Its curve sinks as it empties, and the voltage with it."""
    data = grid_data(1, load_w=300, dispatch={"epoch_s": 3600})
    data["der"][0] |= {"cost": 0.01, "storage_wh": 1000, "soc": 1.0}
    rival = simulated(build_scenario(data))[0]["accounts"]["merit_droop"]
    assert rival["import_wh"] == 0
    assert rival["max_v"] - rival["min_v"] > 0.5
