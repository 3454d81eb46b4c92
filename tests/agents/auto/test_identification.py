"""What agents learn under the `auto` plan, on the true physics."""

import numpy as np
import pytest

from benchmarks.grids import grid, grid_data, lattice, line, random_grid, ring
from launcher.api import build_scenario
from tests.support import capacity_errors, demand_error, simulated, statuses


def lines_found(agent):
    return {(int(each["from"]), int(each["to"])): each["conductance_s"] for each in agent["lines"]}


@pytest.mark.parametrize(
    ("buses", "pairs", "keys"),
    [
        (1, [], {}),
        (2, line(2), {}),
        (6, line(6), {}),
        (6, ring(6), {}),
        (9, lattice(3, 3), {}),
        (6, line(6), {"rated_v": 48, "r_ohm": 0.05, "capacity_w": 500, "load_w": 100}),
        (3, line(3), {"rated_v": 230e3, "r_ohm": 0.5, "capacity_w": 6e8, "load_w": 1e8}),
        (24, line(24), {"r_ohm": 0.1}),
    ],
    ids=["one", "two", "line", "ring", "mesh", "48 V", "230 kV", "24 DERs"],
)
def test_commissioning_finds_capacities_demand_and_lines(buses, pairs, keys):
    (epoch,) = simulated(grid(buses, pairs, **keys))
    assert set(statuses(epoch)) == {"ok"}
    assert epoch["training"]["in_band"]
    for agent in epoch["agents"].values():
        assert not agent["silent"]
        assert max(capacity_errors(epoch, agent)) < 0.03
        assert demand_error(agent) < 0.01
        assert lines_found(agent).keys() == set(pairs)


def test_without_noise_the_truth_is_recovered():
    data = grid_data(6, ring(6), measurement={"noise_v": 0}, epochs=2)
    for number, (der, each) in enumerate(zip(data["der"], data["line"], strict=True)):
        der["capacity_w"], each["r_ohm"] = 600 + 130 * number, 0.5 + 0.2 * number
    true_s = {(int(each["from"]), int(each["to"])): 1 / each["r_ohm"] for each in data["line"]}
    for epoch in simulated(build_scenario(data)):
        for agent in epoch["agents"].values():
            assert max(capacity_errors(epoch, agent)) < 1e-5
            assert demand_error(agent) < 1e-4
            assert lines_found(agent) == pytest.approx(true_s, rel=1e-3)


def test_stated_intervals_cover_the_truth():
    agents = [
        agent
        for seed in range(3)
        for epoch in simulated(random_grid(seed=seed, epochs=25))
        for agent in epoch["agents"].values()
        if agent["total_demand_w"] is not None
    ]
    errors = [(a["total_demand_w"] - a["true_demand_w"]) / a["total_demand_std_w"] for a in agents]
    assert len(errors) > 400
    assert 0.90 <= np.mean(np.abs(errors) < 1.96) <= 0.99


def test_a_unit_without_capacity_is_silent_and_still_learns_the_grid():
    data = grid_data(epochs=2)
    data["der"][1]["capacity_w"] = 0
    for epoch in simulated(build_scenario(data)):
        assert set(statuses(epoch)) == {"ok"}
        assert epoch["operation"]["power_w"]["2"] == 0
        assert epoch["agents"]["5"]["silent"] == ["2"]
        assert epoch["agents"]["5"]["capacity_w"]["2"] == 0
        assert max(map(demand_error, epoch["agents"].values())) < 0.02


def test_a_bus_without_a_der_is_reduced_away():
    data = grid_data()
    del data["der"][3]
    (epoch,) = simulated(build_scenario(data))
    for agent in epoch["agents"].values():
        assert lines_found(agent)[3, 5] == pytest.approx(0.5, rel=0.05)
        assert demand_error(agent) < 0.01


def test_two_ders_share_a_bus():
    data = grid_data()
    data["der"].append({"id": "twin", "bus": "2", "capacity_w": 450, "cost": 1})
    (epoch,) = simulated(build_scenario(data))
    assert set(statuses(epoch)) == {"ok"}
    assert epoch["agents"]["6"]["capacity_w"]["twin"] == pytest.approx(450, rel=0.02)


@pytest.mark.parametrize(
    ("fault", "conductance_s"),
    [({"kind": "line_open"}, None), ({"kind": "line_change", "r_ohm": 2}, 0.5)],
)
def test_a_changed_line_is_noticed_and_learned_again(fault, conductance_s):
    fault |= {"from": "2", "to": "3", "epoch": 2}
    epochs = simulated(grid(6, ring(6), epochs=10, fault=[fault]))
    assert set(statuses(epochs[2])) == {"degraded"}
    assert all(epoch["operation"]["in_band"] for epoch in epochs)
    assert set(statuses(epochs[-1])) == {"ok"}
    for agent in epochs[-1]["agents"].values():
        expected = conductance_s and pytest.approx(conductance_s, rel=0.1)
        assert lines_found(agent).get((2, 3)) == expected


@pytest.mark.parametrize(
    "scenario",
    [
        grid(12, r_ohm=10, epochs=2),
        grid(measurement={"noise_v": 10}, training={"slot_ms": 5}, epochs=2),
        grid(load_w=700, epochs=2),
    ],
    ids=["long weak lines", "noisy sensors", "saturated converters"],
)
def test_an_agent_that_cannot_know_says_so_and_takes_a_droop(scenario):
    agents = [agent for epoch in simulated(scenario) for agent in epoch["agents"].values()]
    doubtful = [agent for agent in agents if agent["status"] != "ok"]
    assert doubtful
    assert all(agent["reason"] and agent["mode"] == "vsc" for agent in doubtful)
    assert all(demand_error(agent) < 0.05 for agent in agents if agent["status"] == "ok")


def test_the_physics_holds_converters_to_their_training_range():
    (epoch,) = simulated(grid(training={"amplitude_v": 12, "power_range": [0, 1]}))
    assert (epoch["training"]["min_share"], epoch["training"]["max_share"]) == (0, 1)
    assert "ok" not in statuses(epoch)
    assert all("saturated" in agent["reason"] for agent in epoch["agents"].values())
