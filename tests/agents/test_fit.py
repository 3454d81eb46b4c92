"""Curves fitted to true snapshots, kept, and mixed with others'. No training is run."""

import dataclasses
import itertools

import msgpack
import numpy as np
import pytest

from agents.api import (
    Charge,
    Context,
    EconomicDispatch,
    Estimate,
    Finding,
    LineEstimate,
    Measurement,
)
from agents.dispatch.backup_places import BackupPlaces
from agents.dispatch.dispatcher import KEPT_FAILURES
from agents.dispatch.fit import Fit
from agents.dispatch.grid import EstimatedGrid
from agents.operation import Operation
from agents.report import packed
from benchmarks.grids import grid_data
from gridsim.physics.plant import Plant, Regime
from launcher.api import build_scenario
from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths
from launcher.yardsticks.prices import running_cost
from powertalk.causes import Cause
from powertalk.merit_droop import merit_line

FAILED = Finding("fallback", "heard nothing")


class Feeder:
    """A line with a DER of 1 kW and a constant-power load on each bus."""

    def __init__(self, loads_w=(300,) * 6, r_ohm=1.0, costs=None, **keys):
        data = grid_data(len(loads_w), load_w=0, r_ohm=r_ohm, **keys)
        for bus, load_w in zip(data["bus"], loads_w, strict=True):
            bus["load_p_w"] = load_w
        for der, cost in zip(data["der"], costs or (), strict=False):
            der |= cost
        scenario = build_scenario(data)
        self.plan, self.truth = make_plan(scenario), Truths(scenario).at(0)
        self.site, ids = self.plan.site, self.plan.site.der_ids
        self.estimate = Estimate(
            dict.fromkeys(ids, 1000.0),
            dict.fromkeys(ids, 0.0),
            dict(zip(ids, map(float, loads_w), strict=True)),
            dict.fromkeys(ids, 0.0),
            sum(loads_w),
            0.0,
            tuple(LineEstimate(*ends, 1 / r_ohm, 0.0) for ends in itertools.pairwise(ids)),
            (),
            0.0,
            1,
            1,
        )
        self.merit_curves = [merit_line(self.site, der, None, 1000) for der in range(len(ids))]

    def operation(self, der):
        context = Context(self.site.der_ids[der], self.plan)
        return Operation(context, EconomicDispatch(context))

    def fitted_curves(self, **changes):
        finding = Finding("ok", "", dataclasses.replace(self.estimate, **changes))
        return [decide(self.operation(der), finding) for der in range(len(self.site.ders))]

    def settle(self, lines):
        return Plant(self.site, self.truth, Regime.operation(self.site)).settle(lines)

    def cost(self, lines):
        state = self.settle(lines)
        return float(running_cost(self.site, state.power_w, np.array(state.backup_w)))


def reading(epoch):
    return Measurement(epoch, 0, 400.0, 0.0, 1000.0, False, True)


def decide(operation, finding, epoch=1):
    """The curve that is held once the slot after the window is over."""
    return operation.adjust(operation.decide(finding, reading(epoch)), reading(epoch))


def heard(operation, feeders, first_epoch=0):
    epochs = enumerate(feeders, first_epoch)
    return [decide(operation, Finding("ok", "", k.estimate), epoch) for epoch, k in epochs][-1]


def restarted(feeder, der, operation):
    again = feeder.operation(der)
    again.restore(msgpack.unpackb(packed(operation.memory())))
    return again


@pytest.fixture
def fits(monkeypatch):
    """For each fit, whether it began at merit order."""
    made, best = [], Fit.best
    monkeypatch.setattr(Fit, "best", lambda fit, *a: made.append(not a) or best(fit, *a))
    return made


def test_with_no_estimate_yet_an_agent_takes_its_merit_order_curve():
    feeder = Feeder()
    assert [decide(feeder.operation(der), FAILED) for der in range(6)] == feeder.merit_curves


def test_the_fit_waits_until_the_window_is_answered(fits):
    operation = (feeder := Feeder()).operation(3)
    at_window = operation.decide(Finding("ok", "", feeder.estimate), reading(0))
    assert (at_window, fits, operation.holds) == (feeder.merit_curves[3], [], False)
    assert operation.adjust(at_window, reading(0)) != at_window
    assert fits and operation.holds


def test_the_base_is_kept_through_failures_for_a_while_and_over_a_restart():
    operation = (feeder := Feeder()).operation(3)
    heard(operation, [feeder])
    base = decide(operation, FAILED)
    again, holding = restarted(feeder, 3, operation), Finding.failed(Cause.BACKUP_SETS_VOLTAGE)
    assert {decide(again, holding) for _ in range(2 * KEPT_FAILURES)} == {base}
    doubtful = Finding("degraded", "vague", Feeder([900] * 6).estimate)
    curves = [decide(again, doubtful) for _ in range(KEPT_FAILURES)]
    assert base != feeder.merit_curves[3]
    assert curves == [base] * (KEPT_FAILURES - 1) + [feeder.merit_curves[3]]


def test_an_estimate_that_was_never_fitted_to_does_not_outlast_its_epoch(fits):
    operation = (feeder := Feeder()).operation(3)
    operation.decide(Finding("ok", "", feeder.estimate), reading(0))
    assert (decide(operation, FAILED), fits) == (feeder.merit_curves[3], [])


def test_a_kept_curve_is_dropped_once_prices_move_its_rung():
    feeder = Feeder()
    plates = list(feeder.site.ders)
    plates[3] = dataclasses.replace(plates[3], tariff=(5.0, 5.0, 5.0, 1.0))
    site = dataclasses.replace(feeder.site, ders=tuple(plates))
    feeder.plan = dataclasses.replace(feeder.plan, site=site)
    operation = feeder.operation(3)
    heard(operation, [feeder])
    assert decide(operation, FAILED, epoch=2) != merit_line(site.at(2), 3, None, 1000)
    assert decide(operation, FAILED, epoch=3) == merit_line(site.at(3), 3, None, 1000)


def test_still_loads_are_fitted_for_once_and_a_change_again(fits):
    operation = Feeder().operation(2)
    settled = heard(operation, [Feeder(), Feeder()])
    fits.clear()
    assert heard(operation, [Feeder([300.5] * 6), Feeder()] * 10, 2) == settled
    assert fits == []
    assert heard(operation, [Feeder([400] * 6)], 22) != settled


def test_on_moving_loads_the_base_is_fitted_seldom_and_stiff_lines_need_no_trim(fits):
    rng = np.random.default_rng(0)
    feeders = [Feeder(rng.uniform(200, 500, 6).tolist(), 0.1) for _ in range(34)]
    heard(feeders[0].operation(0), feeders)
    assert fits == [True] * 6


def homes(rng, count, r_ohm=1.0):
    """Loads that move, with a kettle now and then."""
    loads_w = rng.lognormal(5.7, 0.3, (count, 6)) + 1500 * (rng.random((count, 6)) < 0.04)
    return [Feeder(row.tolist(), r_ohm) for row in loads_w]


def misheard(feeder, rng):
    """Each line and each load is 3% off."""
    estimate = feeder.estimate
    demand_w = {bus: watts * rng.normal(1, 0.03) for bus, watts in estimate.demand_w.items()}
    lines = tuple(k._replace(conductance_s=k[2] * rng.normal(1, 0.03)) for k in estimate.lines)
    return Finding("ok", "", dataclasses.replace(estimate, demand_w=demand_w, lines=lines))


def test_curves_fit_together_though_the_agents_heard_other_things():
    rng = np.random.default_rng(0)
    past, coming = homes(rng, 9), homes(rng, 60)
    curves = []
    for der in range(6):
        operation = past[0].operation(der)
        for epoch, feeder in enumerate(past):
            is_lost = epoch < 8 and rng.random() < 0.2
            curve = decide(operation, FAILED if is_lost else misheard(feeder, rng), epoch)
        curves.append(curve)
    alike = [heard(past[0].operation(der), past) for der in range(6)]

    def cost(curves):
        return np.mean([feeder.cost(curves) for feeder in coming])

    def with_each(others):
        return np.array([cost([*curves[:n], others[n], *curves[n + 1 :]]) for n in range(6)])

    merit, new = past[0].merit_curves, [heard(past[0].operation(n), past[8:], 8) for n in range(6)]
    assert cost(curves) < 1.002 * cost(alike) < 0.995 * cost(merit)
    assert with_each(new).max() < 1.005 * cost(alike), "one has restarted with no memory"
    assert with_each(merit).max() < cost(merit), "one has died, and nobody knows yet"


def test_an_agent_that_restarts_with_its_memory_goes_on_as_it_would_have():
    past = homes(np.random.default_rng(0), 5)
    heard(operation := past[0].operation(4), past[:4])
    again = restarted(past[0], 4, operation)
    assert heard(again, past[4:], 4) == heard(operation, past[4:], 4)
    assert heard(past[0].operation(4), past[4:], 4) != operation.dispatcher.held()


def test_curves_fitted_while_a_kettle_boils_still_beat_merit_order_once_it_stops():
    boiling, after = Feeder([2300] + [300] * 5), Feeder()
    assert after.cost(boiling.fitted_curves()) < 0.95 * after.cost(after.merit_curves)


def test_a_sensors_offset_moves_its_curve_with_it():
    costs = [{"cost": cost} for cost in (3, 4, 5, 6, 8, 11)]
    feeder = Feeder([450] * 6, costs=costs, field={"hardware": "uncalibrated"})
    offsets_v = np.array([0, 0, 2, -2, 1, -1])

    def felt_w(curves):
        pairs = zip(curves, offsets_v, strict=True)
        return feeder.settle([k._replace(reference_v=k.reference_v - v) for k, v in pairs]).power_w

    unaware = feeder.fitted_curves()
    aware = feeder.fitted_curves(offset_v=dict(zip("123456", offsets_v, strict=True)))
    assert felt_w(aware) == pytest.approx(feeder.settle(unaware).power_w, abs=10)
    assert felt_w(unaware) != pytest.approx(felt_w(aware), abs=100)


@pytest.mark.parametrize("r_ohm", [0.3, 1])
def test_over_all_loads_no_mix_is_worse_than_merit_order_curves(r_ohm):
    rng, mixes = np.random.default_rng(0), list(itertools.product([True, False], repeat=6))
    costs = np.zeros(len(mixes))
    for _ in range(8):
        feeder = Feeder(rng.uniform(0, 800, 6).tolist(), r_ohm)
        pairs = list(zip(feeder.merit_curves, feeder.fitted_curves(), strict=True))
        costs += [feeder.cost([p[ok] for p, ok in zip(pairs, mix, strict=True)]) for mix in mixes]
    assert costs.max() < 1.005 * costs[-1]
    assert costs[0] <= costs[-1]


def test_a_backup_off_the_map_may_be_along_any_line_or_beyond_any_bus():
    feeder = Feeder([300] * 4, backup={"bus": "4"})
    lines = LineEstimate("2", "3", 0.5, 0.0), LineEstimate("1", "2", 1.0, 0.0)
    demand_w = dict.fromkeys("123", 300.0)
    off, on = dataclasses.replace(feeder.estimate, demand_w=demand_w, lines=lines), feeder.estimate
    places, known = (BackupPlaces.of(EstimatedGrid(feeder.plan, each)) for each in (off, on))
    assert places.feeds.tolist() == [[0.5, 0.5, 0], [0, 0.5, 0.5], *np.eye(3).tolist()]
    assert places.chance == pytest.approx([0.7 / 3, 1.4 / 3, 0.1, 0.1, 0.1])
    feeds, sag_v = places.in_cases(np.array([0.7 / 6, 0.99]), np.ones((7, 3)))
    assert feeds[5:].tolist() == [[0.5, 0.5, 0], [0, 0, 1]]
    assert sag_v == pytest.approx([0] * 5 + [0.5 * 2 * 1 / 4, 0.9 * 1 * 1])
    assert (known.feeds.tolist(), known.depth_ohm.tolist()) == ([[0, 0, 0, 1]], [0])


def test_a_large_silent_der_off_the_map_leaves_all_on_merit_order_curves():
    feeder, known = Feeder(), Feeder([300] * 5).estimate
    lines = feeder.fitted_curves(
        demand_w=known.demand_w, lines=known.lines, silent=("6",), undispatched_w={"5": 1000.0}
    )
    assert lines == feeder.merit_curves


def any_feeder(rng):
    buses = int(rng.integers(1, 6))
    *costs, buy, sell = rng.choice([-1, 0, 0, 1, 1, 5, 20], buses + 2).tolist()
    kinds = [{}, {}, {"cost_quadratic": 1e-8}, {"cost_quadratic": 1e-2}]
    backup = {"bus": "1", "capacity_w": 5000, "cost": buy}
    feeder = Feeder(
        (rng.choice([0, 300, 1500]) * rng.uniform(-0.5, 1, buses)).tolist(),
        float(rng.choice([1e-3, 0.3, 10])),
        [
            rng.choice([{"cost": abs(c), "storage_wh": 1e3}, *(k | {"cost": c} for k in kinds)])
            for c in costs
        ],
        backup=rng.choice([None, backup, backup | {"export_price": sell}]),
        dispatch=rng.choice([{}, {"dead_band_v": 0.05}, {"dead_band_v": 14.5}]),
    )
    tariff = tuple(rng.choice([-1, 0, buy, 30], rng.choice([0, 600])).tolist())
    site = dataclasses.replace(feeder.site, backup_tariff=tariff)
    feeder.plan = dataclasses.replace(feeder.plan, site=site)
    return feeder


@pytest.mark.filterwarnings("error")
def test_any_grid_and_prices_give_possible_curves_that_stop_at_the_top_of_the_band(grids=30):
    rng = np.random.default_rng(1)
    for _ in range(grids):
        feeder, silent = any_feeder(rng), ("1",) * (rng.random() < 0.3)
        plates, epoch = feeder.site.ders, int(rng.integers(400))
        soc = {plate.id: rng.choice([0, 0.4, 1]) for plate in plates if plate.battery}
        estimate = dataclasses.replace(
            feeder.estimate, silent=silent, undispatched_w=dict.fromkeys(silent, 1e3), soc=soc
        )
        for der, plate in enumerate(plates):
            charge = Charge(soc[plate.id], 1e3, 1e3) if plate.battery else None
            operation, now = feeder.operation(der), reading(epoch).with_charge(charge)
            line = operation.adjust(operation.decide(Finding("ok", "", estimate), now), now)
            assert line.is_possible(400, bool(charge)), feeder.plan.site
            assert line.mode == "vsc"
            assert line.reference_v <= 415
