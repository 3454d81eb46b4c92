"""The paper's method against the truth, finite differences, Monte Carlo and dense formulas."""

import numpy as np
import pytest

from agents.paper.algebra import invert_blocks
from agents.paper.jsise import jsise, sensitivity
from agents.paper.method import PaperMethod
from agents.paper.transceiver import Copy, demodulate, measure_swings
from benchmarks.grids import grid, grid_data, ring
from benchmarks.jsise_speed import dense_jsise, problem
from launcher.api import build_scenario
from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths
from launcher.studies.batched import train
from launcher.studies.bounds import Experiment, dense_sigma

PAPER = {"plan": "paper"}


def uneven_ring(seed, buses=5, **keys):
    """Every capacity, load and line differs, and two DERs share the first bus."""
    rng, data = np.random.default_rng(seed), grid_data(buses, ring(buses), training=PAPER, **keys)
    data["der"].append({"bus": "1", "id": "twin"})
    for der in data["der"]:
        der["capacity_w"] = rng.uniform(500, 1500)
    for bus in data["bus"]:
        bus |= {"load_z_w": rng.uniform(50, 300), "load_i_w": rng.uniform(50, 300)}
    for line in data["line"]:
        line["r_ohm"] = rng.uniform(0.3, 1.5)
    return build_scenario(data | {"backup": None})


def readings(scenario, trials):
    """The plan, the true M-phase voltages, and readings as (trials, slots, DERs)."""
    plan, truth = make_plan(scenario), Truths(scenario).at(0)
    shape = (trials, plan.training.slots(), len(scenario.ders))
    noise_v = np.random.default_rng(0).normal(0, plan.noise_v, shape)
    states, heard_v = train(plan, plan.training, [truth] * trials, noise_v)
    return plan, states.voltage_v[0, : plan.training.measure_slots][:, truth.der_bus], heard_v


def experiment(scenario):
    plan = make_plan(scenario)
    return Experiment.at(plan, plan.training, Truths(scenario).at(0), 0)


def concluded(plan, heard_v, der=0):
    method = PaperMethod(plan, plan.training, der)
    return method.conclude_each(heard_v[..., der], np.full(len(heard_v), 1000.0))


@pytest.mark.parametrize("seed", range(4))
def test_without_noise_every_agent_recovers_the_truth(seed):
    scenario = uneven_ring(seed, measurement={"noise_v": 0})
    plan, _, heard_v = readings(scenario, 1)
    siemens = {frozenset([k.from_bus, k.to_bus]): 1 / k.r_ohm for k in scenario.lines}
    for own, der in enumerate(scenario.ders):
        method = PaperMethod(plan, plan.training, own)
        status, _, estimate = method.conclude(heard_v[0, :, own], der.capacity_w)
        assert status == "ok"
        assert estimate.capacity_w == pytest.approx({d.id: d.capacity_w for d in scenario.ders})
        demand_w = {bus.id: bus.load_z_w + bus.load_i_w for bus in scenario.buses}
        assert estimate.demand_w == pytest.approx(demand_w)
        for line in estimate.lines:
            assert line.conductance_s == pytest.approx(
                siemens.get(frozenset(line[:2]), 0), abs=1e-6
            )


def test_the_balance_is_zero_at_the_truth_with_all_three_kinds_of_load():
    data = grid_data(4, training=PAPER, backup=None)
    data["bus"][1]["load_p_w"] = 300
    scope, theta, voltage_v, *_ = experiment(build_scenario(data))
    assert np.abs(scope.regression.balance(theta, voltage_v)[0]).max() < 1e-5
    assert np.abs(scope.regression.upsilon(voltage_v) @ theta).max() < 1e-5


def test_jacobians_match_finite_differences():
    scope, theta, voltage_v, *_ = experiment(uneven_ring(0))
    regression = scope.regression
    theta = theta + np.random.default_rng(1).uniform(0, 1, len(theta))
    gamma, upsilon = regression.balance(theta, voltage_v)[1], regression.upsilon(voltage_v)

    def slope(by_theta, by_v):
        up = regression.balance(theta + by_theta, voltage_v + by_v)[0]
        return (up - regression.balance(theta - by_theta, voltage_v - by_v)[0]) / 2e-3

    for column, step in enumerate(1e-3 * np.eye(regression.size)):
        assert slope(step, 0) == pytest.approx(upsilon[..., column], rel=1e-6, abs=1e-6)
    for node, step in enumerate(1e-3 * np.eye(regression.nodes)):
        assert slope(0, step) == pytest.approx(gamma[..., node], rel=1e-6, abs=1e-6)


def test_the_sensitivity_matches_the_true_grids_answer_to_a_capacity():
    def at(capacity_w):
        data = grid_data(4, training=PAPER, backup=None)
        data["der"][2]["capacity_w"] = capacity_w
        return experiment(build_scenario(data))

    scope, theta, voltage_v, *_ = at(1000)
    expected = (at(1001).voltage_v - at(999).voltage_v) / 2
    found = sensitivity(scope.regression, theta, voltage_v)[..., 2]
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-9)


def test_sigma_matches_a_monte_carlo():
    scenario = grid(3, training=PAPER | {"slots": 90}, backup=None)
    plan, true_v, heard_v = readings(scenario, 4000)
    own_v = heard_v[..., 0]
    copy = demodulate(plan.training, 0, own_v, measure_swings(plan.training, own_v, plan.noise_v))
    errors = (copy.voltage_v - true_v).reshape(len(own_v), -1) / plan.noise_v
    root = np.linalg.cholesky(dense_sigma(experiment(scenario).copy))
    white = np.linalg.solve(root, errors.T)
    # An entry's standard error is 1 / sqrt(4000) = 0.016, and 0.022 on the diagonal.
    assert np.abs(white @ white.T / len(own_v) - np.eye(len(white))).max() < 0.1


def test_stated_deviations_and_chi_square_match_a_monte_carlo():
    plan, _, heard_v = readings(grid(4, training=PAPER | {"slots": 300}), 600)
    estimates = [each.finding.estimate for each in concluded(plan, heard_v)]
    scores = np.array([
        [
            (each.total_demand_w - 1600) / each.total_demand_std_w,
            (each.capacity_w["4"] - 1000) / each.capacity_std_w["4"],
            (each.demand_w["2"] - 400) / each.demand_std_w["2"],
            (each.lines[0].conductance_s - 1) / each.lines[0].std_s,
        ]
        for each in estimates
    ])  # fmt: skip
    assert np.sqrt((scores**2).mean(axis=0)) == pytest.approx(1, abs=0.12)
    misfit = np.mean([each.chi_square / each.degrees_of_freedom for each in estimates])
    assert misfit == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("ders", [4, 10])
def test_jsise_gives_the_answer_of_the_papers_dense_formulas(ders):
    regression, copy, noise_v = problem(ders, None, 50)
    found = jsise(regression, copy, 0, np.array([1000.0]), noise_v)
    one = Copy._make(field[0] for field in copy)
    dense = dense_jsise(regression, one, 1000, int(found.iterations[0]))
    assert found.converged.all()
    assert np.linalg.norm(found.theta[0] - dense) < 1e-6 * np.linalg.norm(dense)
    assert np.linalg.norm(found.start_theta[0] - dense) > 1e-3 * np.linalg.norm(dense)


@pytest.mark.parametrize("side", [1, 2, 8, 9])
def test_blocks_are_inverted(side):
    blocks = np.random.default_rng(side).random((3, 5, side, side)) + side * np.eye(side)
    assert invert_blocks(blocks) == pytest.approx(np.linalg.inv(blocks))


def test_a_spoiled_trial_leaves_the_others_of_its_batch_alone():
    plan, _, heard_v = readings(grid(training=PAPER), 5)
    heard_v[1] = 394.0
    heard_v[2, 46] = np.nan
    heard_v[3, 200] = np.nan
    together = [each.finding for each in concluded(plan, heard_v)]
    assert [each.status for each in together] == ["ok", "fallback", "fallback", "ok", "ok"]
    assert together[3].reason == "left out 1 spoiled block"
    for finding, one_v in zip(together, heard_v, strict=True):
        (alone,) = concluded(plan, one_v[None])
        assert alone.finding[:2] == finding[:2]
        if finding.estimate:
            assert alone.finding.estimate.demand_w == pytest.approx(finding.estimate.demand_w)


def test_a_swing_that_the_backup_clips_on_both_sides_is_left_out():
    plan, _, heard_v = readings(grid(training=PAPER | {"amplitude_v": 12}), 8)
    for finding, (scope, _) in concluded(plan, heard_v):
        assert finding.status == "ok"
        assert "spoiled reading" in finding.reason
        assert len(scope.slots) == plan.training.measure_slots
        assert finding.estimate.total_demand_w == pytest.approx(2400, rel=0.003)


def test_a_wrong_payload_that_is_not_lopsided_fails_the_fit():
    plan, _, heard_v = readings(grid(training=PAPER | {"amplitude_v": 12}), 1)
    first = plan.training.measure_slots + 10 * plan.training.block_slots + 2
    heard_v[0, first : first + 2, 0] += [0.5, -0.5]
    (conclusion,) = concluded(plan, heard_v)
    estimate = conclusion.finding.estimate
    assert estimate is None or 9 not in conclusion.fit[0].slots
