"""Lines placed by true snapshots, kept, and mixed with merit-order lines. No training is run."""

import dataclasses
import itertools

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
from agents.dispatch.dispatcher import KEPT_FAILURES
from agents.operation import Operation
from benchmarks.grids import grid_data
from gridsim.physics.plant import Plant, Regime
from launcher.api import build_scenario
from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths
from launcher.yardsticks.prices import running_cost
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
        self.merit_lines = [merit_line(self.site, der, None, 1000) for der in range(len(ids))]

    def operation(self, der):
        context = Context(self.site.der_ids[der], self.plan)
        return Operation(context, EconomicDispatch(context))

    def placed_lines(self, **changes):
        finding = Finding("ok", "", dataclasses.replace(self.estimate, **changes))
        return [decide(self.operation(der), finding) for der in range(len(self.site.ders))]

    def settle(self, lines):
        return Plant(self.site, self.truth, Regime.operation(self.site)).settle(lines)

    def cost(self, lines):
        state = self.settle(lines)
        return float(running_cost(self.site, state.power_w, np.array(state.backup_w)))


def decide(operation, finding, epoch=1):
    return operation.decide(finding, Measurement(epoch, 0, 400.0, 0.0, 1000.0, False, True))


def test_with_no_estimate_yet_an_agent_takes_its_merit_order_line():
    feeder = Feeder()
    assert [decide(feeder.operation(der), FAILED) for der in range(6)] == feeder.merit_lines


def test_the_last_good_line_is_kept_for_a_while_and_over_a_restart():
    feeder = Feeder()
    operation, restarted = feeder.operation(3), feeder.operation(3)
    good = decide(operation, Finding("ok", "", feeder.estimate))
    restarted.restore(operation.memory())
    doubtful = Finding("degraded", "vague", Feeder([900] * 6).estimate)
    lines = [decide(restarted, doubtful) for _ in range(KEPT_FAILURES + 1)]
    assert good != feeder.merit_lines[3]
    assert lines == [good] * KEPT_FAILURES + [feeder.merit_lines[3]]


def test_a_kept_curve_is_dropped_once_prices_move_its_rung():
    feeder = Feeder()
    plates = list(feeder.site.ders)
    plates[3] = dataclasses.replace(plates[3], tariff=(5.0, 5.0, 5.0, 1.0))
    site = dataclasses.replace(feeder.site, ders=tuple(plates))
    feeder.plan = dataclasses.replace(feeder.plan, site=site)
    operation = feeder.operation(3)
    good = decide(operation, Finding("ok", "", feeder.estimate))
    assert decide(operation, FAILED, epoch=2) == good != merit_line(site.at(2), 3, None, 1000)
    assert decide(operation, FAILED, epoch=3) == merit_line(site.at(3), 3, None, 1000)


def test_lines_that_were_bent_round_one_huge_load_are_not_kept():
    feeder = Feeder([4200] + [300] * 5)
    operation = feeder.operation(5)
    assert decide(operation, Finding("ok", "", feeder.estimate)) != feeder.merit_lines[5]
    assert decide(operation, FAILED) == feeder.merit_lines[5]


def test_lines_follow_a_change_but_not_the_estimates_noise():
    feeder = Feeder()
    operation = feeder.operation(2)
    first, same, other = (
        decide(operation, Finding("ok", "", Feeder([load_w] * 6).estimate))
        for load_w in (300, 301, 400)
    )
    assert first == same != other


def test_lines_placed_while_a_kettle_boils_still_beat_merit_order_once_it_stops():
    boiling, after = Feeder([2300] + [300] * 5), Feeder()
    assert after.cost(boiling.placed_lines()) < 0.95 * after.cost(after.merit_lines)


def test_a_sensors_offset_moves_its_line_with_it():
    feeder = Feeder([450] * 6)
    offsets_v = np.array([0, 0, 1.5, -1.5, 1, -1])
    lines = feeder.placed_lines(offset_v=dict(zip("123456", offsets_v, strict=True)))
    felt = [
        line._replace(reference_v=line.reference_v - offset_v)
        for line, offset_v in zip(lines, offsets_v, strict=True)
    ]
    exact_w = feeder.settle(feeder.placed_lines()).power_w
    assert feeder.settle(felt).power_w == pytest.approx(exact_w, abs=10)


@pytest.mark.parametrize("r_ohm", [0.3, 1])
def test_over_all_loads_no_mix_is_worse_than_merit_order_lines(r_ohm):
    rng, mixes = np.random.default_rng(0), list(itertools.product([True, False], repeat=6))
    costs = np.zeros(len(mixes))
    for _ in range(8):
        feeder = Feeder(rng.uniform(0, 800, 6).tolist(), r_ohm)
        pairs = list(zip(feeder.merit_lines, feeder.placed_lines(), strict=True))
        costs += [feeder.cost([p[ok] for p, ok in zip(pairs, mix, strict=True)]) for mix in mixes]
    assert costs.max() < 1.005 * costs[-1]
    assert costs[0] <= costs[-1]


def test_a_large_silent_der_off_the_map_leaves_all_on_merit_order_lines():
    feeder, known = Feeder(), Feeder([300] * 5).estimate
    lines = feeder.placed_lines(
        demand_w=known.demand_w, lines=known.lines, silent=("6",), undispatched_w={"5": 1000.0}
    )
    assert lines == feeder.merit_lines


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
def test_any_grid_and_prices_give_possible_lines_that_stop_at_the_top_of_the_band(grids=80):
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
            reading = Measurement(epoch, 0, 400.0, 0.0, 1e3, False, True).with_charge(charge)
            line = feeder.operation(der).decide(Finding("ok", "", estimate), reading)
            assert line.is_possible(400, bool(charge)), feeder.plan.site
            assert line.mode == "vsc"
            assert line.reference_v <= 415
