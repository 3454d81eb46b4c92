"""The optimum over a whole run with batteries."""

import numpy as np
import pytest

from launcher.yardsticks import foresight
from launcher.yardsticks.optimum import least_totals
from launcher.yardsticks.stretches import stretches_of
from powertalk.signals import SetPoint
from tests.gridsim.worlds import Bench
from tests.launcher.yardsticks.draws import (
    at_scale,
    awkward_grid,
    paid,
    played_at_random,
    with_outages,
)

LOAD_W = np.array([300, 200, 200, 500, 900, 800, 300, 600])
PV_W = np.array([0, 600, 1400, 1000, 200, 0, 0, 0])
PRICE = np.array([0.1, -0.02, 0.2, 0.2, 0.5, 0.4, 0.05, 0.3])
EXPORT_PRICE, WEAR = -0.03, 0.02


def foreseen(epochs):
    epochs = list(epochs)
    seer = foresight.Foresight(epochs[0][0], epochs[0][1][0].truth, len(epochs))
    for site, stretches, trajectory, _ in epochs:
        seer.note(site, stretches, {"run": trajectory})
    return seer.solve(len(epochs))


def day(tmp_path, battery, r_ohm=None, prices=PRICE):
    """Eight hours in which the battery idles."""
    table = np.column_stack([LOAD_W, PV_W, prices])
    np.savetxt(tmp_path / "day.csv", table, delimiter=",", header="load,pv,price", comments="")
    load, pv, price = (
        {"file": str(tmp_path / "day.csv"), "column": c} for c in ["load", "pv", "price"]
    )
    far = "b" if r_ohm else "a"
    data = {
        "epochs": 8,
        "grid": {"rated_v": 400},
        "dispatch": {"epoch_s": 3600},
        "bus": [{"id": "a", "load_p_w": load}] + [{"id": "b"}] * bool(r_ohm),
        "line": [{"from": "a", "to": "b", "r_ohm": r_ohm}] * bool(r_ohm),
        "der": [
            {"id": "pv", "bus": far, "capacity_w": pv, "cost": 0},
            {"id": "store", "bus": far, "capacity_w": 600, "cost": WEAR} | battery,
        ],
        "backup": {"bus": "a", "cost": price, "export_price": EXPORT_PRICE, "capacity_w": 9000},
    }
    bench = Bench(data, trains=False)
    for epoch in range(8):
        _, trajectory = bench.hold(SetPoint.droop(402, 2), SetPoint.off(), epoch=epoch)
        yield bench.plan.site.at(epoch), stretches_of(bench.schedule, epoch), trajectory, 0


def by_dynamic_programming(size_wh, start_wh, reserve_wh, charge_w, one_way, hours=slice(None)):
    """On one bus, over stored energies 2 Wh apart."""
    stored_wh = np.arange(reserve_wh, size_wh + 1, 2.0)
    gain_wh = stored_wh[None, :] - stored_wh[:, None]
    given_w = -np.where(gain_wh > 0, gain_wh / one_way, gain_wh * one_way)
    to_come = np.where(stored_wh >= start_wh, 0, np.inf)
    for load_w, pv_w, price in reversed(list(zip(LOAD_W, PV_W, PRICE, strict=True))[hours]):
        net_w = load_w - given_w - np.array([0, pv_w])[:, None, None]
        # The PV gives nothing, all that it can, or just what is needed.
        net_w = np.concatenate([net_w, [np.clip(0, net_w[1], net_w[0])]])
        cost = (np.where(net_w > 0, price, EXPORT_PRICE) * net_w).min(axis=0)
        cost += WEAR * np.maximum(given_w, 0)
        cost[(given_w > 600 + 1e-9) | (given_w < -charge_w - 1e-9)] = np.inf
        to_come = (cost + to_come).min(axis=1)
    return to_come[stored_wh == start_wh].item()


@pytest.mark.parametrize(("one_way", "charge_w", "reserve"), [(1, 600, 0), (0.8, 250, 0.25)])
def test_on_one_bus_it_is_that_of_dynamic_programming(tmp_path, one_way, charge_w, reserve):
    battery = {
        "storage_wh": 1200,
        "efficiency": one_way**2,
        "charge_w": charge_w,
        "reserve": reserve,
    }
    found = foreseen(day(tmp_path, battery))
    expected = by_dynamic_programming(1200, 600, 1200 * reserve, charge_w, one_way)
    assert found.optima["run"].least == pytest.approx(expected, rel=1e-6 if one_way == 1 else 2e-3)
    assert found.optima["run"].least <= expected + 1e-6
    assert found.without_batteries == pytest.approx(by_dynamic_programming(0, 0, 0, 0, 1))


def test_it_leaves_the_reserve_alone(tmp_path):
    """A reserve that binds: the dear hours would take all that the battery has."""
    battery = {"storage_wh": 800, "efficiency": 1, "soc": 0.75, "reserve": 0.5}
    expected = by_dynamic_programming(800, 600, 400, 600, 1)
    assert expected > by_dynamic_programming(800, 600, 0, 600, 1) + 50
    assert foreseen(day(tmp_path, battery)).optima["run"].least == pytest.approx(expected, rel=1e-6)


def test_a_long_run_is_solved_in_horizons(tmp_path, monkeypatch):
    monkeypatch.setattr(foresight, "HORIZON_UNKNOWNS", 5 * 7 * foresight.MOST_STEPS)
    found = foreseen(day(tmp_path, {"storage_wh": 1200, "efficiency": 1}))
    parts = [by_dynamic_programming(1200, 600, 0, 600, 1, k) for k in (slice(5), slice(5, 8))]
    assert found.horizon_epochs == 5
    assert found.optima["run"].least == pytest.approx(sum(parts), rel=1e-6)


def test_at_positive_prices_its_losses_are_nearly_those_of_the_true_network(tmp_path):
    battery, prices = {"storage_wh": 1200}, np.abs(PRICE)
    lossless = foreseen(day(tmp_path, battery, prices=prices)).without_batteries
    epochs = list(day(tmp_path, battery, r_ohm=10, prices=prices))
    exact = sum(
        least_totals(site, [(parts, trajectory)], 0).least.sum()
        for site, parts, trajectory, _ in epochs
    )
    assert exact / 3600 > lossless + 1
    lost = foreseen(epochs).without_batteries - lossless
    assert lost == pytest.approx(exact / 3600 - lossless, rel=1e-3)


def test_where_export_earns_more_than_import_costs_it_does_not_do_both(tmp_path, monkeypatch):
    monkeypatch.setitem(globals(), "EXPORT_PRICE", 0.25)
    found = foreseen(day(tmp_path, {"storage_wh": 1200, "efficiency": 0.64}))
    expected = by_dynamic_programming(1200, 600, 0, 600, 0.8)
    assert found.optima["run"].least == pytest.approx(
        expected, abs=0.005 * found.optima["run"].turnover
    )
    assert found.without_batteries == pytest.approx(by_dynamic_programming(0, 0, 0, 0, 1))


def run_cost(epochs):
    return sum(paid(*epoch[:3]) @ epoch[2].length_s for epoch in epochs) / epochs[0][0].epoch_s


@pytest.mark.parametrize("horizon_unknowns", [1, foresight.HORIZON_UNKNOWNS])
def test_no_run_beats_it_at_prices_of_any_sign_or_scale(monkeypatch, horizon_unknowns):
    monkeypatch.setattr(foresight, "HORIZON_UNKNOWNS", horizon_unknowns)
    for seed in range(12):
        rng, scale = np.random.default_rng(seed), 10.0 ** (seed % 5 * 3 - 6)
        data = awkward_grid(rng, batteries=True)
        data = at_scale(with_outages(data, rng) if seed % 3 == 2 else data, scale)
        epochs = list(played_at_random(data, rng))
        assert foreseen(epochs).optima["run"].least <= run_cost(epochs) + 1e-3 * scale, seed


def test_a_negligible_battery_does_not_move_it():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        data = at_scale(awkward_grid(rng) | {"field": {}, "epochs": 1}, 10.0 ** (seed % 5 * 3 - 6))
        data["der"].append({"id": "tiny", "bus": "b0", "capacity_w": 1e-3, "storage_wh": 1e-3})
        ((site, stretches, trajectory, window),) = epochs = list(played_at_random(data, rng))
        alone = least_totals(site, [(stretches, trajectory)], window)
        found = foreseen(epochs).optima["run"]
        allowed = max(0.01 * found.turnover, 1e-4 * site.dearest_price) + found.gap
        assert found.least == pytest.approx(alone.least.sum() / site.epoch_s, abs=allowed), seed
