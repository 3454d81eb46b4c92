"""A study's trial is an epoch of a run."""

import numpy as np
import pytest

from benchmarks.grids import grid, grid_data, random_grid
from gridsim.physics.batch import IdealPlants
from gridsim.physics.plant import Plant
from gridsim.physics.regime import Regime
from launcher.api import build_scenario, load_scenario
from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths
from launcher.studies.errors import score_errors
from launcher.studies.play import Draws, play
from launcher.studies.prices import score_costs
from launcher.studies.settings import with_training
from launcher.studies.trial import Block
from powertalk.signals import SetPoint
from tests.support import simulated

PAPER = {"plan": "paper", "slot_ms": 13}
FIELD = {"hardware": "calibrated", "step_s": 1, "switching": 0.5, "load_jitter": 0.002}


def awkward():
    """A bus without a DER, a shared bus, a DER with nothing, constant power, a quadratic cost."""
    data = grid_data(5, training=PAPER, epochs=2, seed=7)
    data["der"][1] |= {"bus": "1", "id": "twin"}
    data["der"][3] |= {"cost_quadratic": 0.002}
    data["der"][4] |= {"capacity_w": 0}
    data["bus"][2]["load_p_w"] = 300
    return build_scenario(data)


def block_of(scenario, first, stop):
    drawn = Draws(scenario, stop).between(first, stop)
    return Block(make_plan(scenario), scenario.seed, first, *drawn)


SCENARIOS = {
    "random": lambda: random_grid(training=PAPER, epochs=6),
    "awkward": awkward,
    "one DER": lambda: grid(1, training=PAPER, epochs=2),
    "auto": lambda: random_grid(epochs=3),
    "auto in the field": lambda: grid(3, field=FIELD, epochs=3),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_trials_give_the_numbers_of_a_run(name):
    scenario = SCENARIOS[name]()
    epochs = simulated(scenario)[1:]
    block = block_of(scenario, *((0, len(epochs)) if "auto" in name else (1, len(epochs) + 1)))
    for epoch, trial, sample in zip(epochs, play(block), score_costs(block), strict=True):
        assert sample["rci_physical"][0] == pytest.approx(epoch["rci"], rel=1e-6)
        training_v = trial.trajectory.voltage_v[trial.before(epoch["training"]["slots"] + 1)]
        assert training_v.min() == pytest.approx(epoch["training"]["min_v"], abs=1e-6)
        for agent, (finding, _) in zip(
            epoch["agents"].values(), trial.conclusions.values(), strict=True
        ):
            assert finding.status == agent["status"]
            if finding.estimate:
                assert finding.estimate.capacity_w == pytest.approx(agent["capacity_w"])
                assert finding.estimate.total_demand_w == pytest.approx(agent["total_demand_w"])


def test_the_papers_plan_meets_the_scenarios_hardware_and_moving_loads():
    scenario = grid(3, training=PAPER, field=FIELD)
    (epoch,), (sample,) = simulated(scenario), score_costs(block_of(scenario, 0, 1))
    assert sample["rci_physical"][0] == pytest.approx(epoch["rci"], rel=1e-6)


def test_the_papers_accounting_charges_no_agent_for_loads_that_move():
    (sample,) = score_costs(block_of(grid(3, field=FIELD), 0, 1))
    assert sample["rci_lossless"][0] == pytest.approx(sample["rci_training"][0], abs=1e-4)


def test_an_estimate_is_scored_against_the_mean_demand_of_its_training():
    busy = FIELD | {"switching": 0.02, "switching_per_min": 60, "step_s": 0.25}
    scenario = grid(3, field=busy, epochs=2)
    agent = simulated(scenario)[1]["agents"]["1"]
    (sample,) = score_errors("1", block_of(scenario, 0, 1))
    low_w, high_w = agent["true_demand_range_w"]
    assert low_w < agent["true_demand_w"] < high_w
    squares = (agent["total_demand_w"] - agent["true_demand_w"]) ** 2, agent["true_demand_w"] ** 2
    assert sample["estimate/total demand"] == pytest.approx(squares, rel=1e-4)


@pytest.mark.parametrize("plan", ["paper", "auto"])
def test_the_errors_scored_are_those_in_a_runs_result(plan):
    scenario = grid(4, training={"plan": plan}, epochs=2)
    agent = simulated(scenario)[1]["agents"]["2"]
    (sample,) = score_errors("2", block_of(scenario, *((0, 1) if plan == "auto" else (1, 2))))
    lines = {(int(each["from"]), int(each["to"])): each["conductance_s"] for each in agent["lines"]}
    expected = {
        "capacities": (sum((watts - 1000) ** 2 for watts in agent["capacity_w"].values()), 3e6),
        "bus demand": (sum((watts - 400) ** 2 for watts in agent["demand_w"].values()), 64e4),
        "total demand": ((agent["total_demand_w"] - 1600) ** 2, 1600**2),
        "lines": (sum((siemens - (b - a == 1)) ** 2 for (a, b), siemens in lines.items()), 3),
    }
    for name, squares in expected.items():
        assert sample[f"estimate/{name}"] == pytest.approx(squares, rel=1e-4)


@pytest.mark.parametrize(
    ("buses", "backup_w", "load_p_w"),
    [(4, 6000, 0), (4, 150, 200), (4, float("inf"), -300), (4, 150, 40_000), (160, 500, 5)],
)
def test_batched_states_are_the_plants(buses, backup_w, load_p_w):
    """With the backup idle, in droop and at its limit; in collapse; and on a sparse network."""
    data = grid_data(buses, r_ohm=4 / buses, load_w=800 / buses, training=PAPER)
    data["der"], data["backup"]["capacity_w"] = data["der"][:4], backup_w
    data["bus"][1]["load_p_w"] = load_p_w
    scenario = build_scenario(data)
    plan, truth = make_plan(scenario), Truths(scenario).at(0)
    rng, slots = np.random.default_rng(0), 12
    reference_v = np.linspace(370, 440, slots)[:, None] + rng.uniform(-9, 9, (slots, 4))
    slope = plan.plain_droop.slope * rng.uniform(0.5, 2, (slots, 4))
    found = IdealPlants(plan, [truth]).settle(reference_v, slope)
    for slot in range(slots):
        settings = [
            SetPoint("vsc", *line) for line in zip(reference_v[slot], slope[slot], strict=True)
        ]
        state = Plant(plan.site, truth, Regime.training(plan)).settle(settings)
        assert found.voltage_v[0, slot] == pytest.approx(state.voltage_v, abs=1e-6)
        assert found.power_w[0, slot] == pytest.approx(state.power_w, abs=1e-3)
        assert found.backup_w[0, slot] == pytest.approx(state.backup_w, abs=1e-2)


@pytest.mark.parametrize(
    ("plan", "trials", "first", "stop", "epochs"),
    [
        ("paper", 4, 0, 4, [0, 24, 48, 72]),
        ("paper", 192, 100, 104, [50, 50, 51, 51]),
        ("auto", 30, 10, 20, range(43, 54)),
        ("auto", 500, 490, 500, range(85, 96)),
    ],
)
def test_trials_are_spread_over_a_profile(plan, trials, first, stop, epochs):
    scenario = with_training(load_scenario("village"), plan=plan)
    (drawn, numbers), truths = Draws(scenario, trials).between(first, stop), Truths(scenario)
    assert numbers == list(epochs)
    assert [truth.to_dict() for truth in drawn] == [truths.at(k).to_dict() for k in epochs]
