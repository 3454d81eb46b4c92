"""No confident wrong answer, and no alarm on a grid where nothing is amiss."""

import pytest

from benchmarks.grids import grid, grid_data
from launcher.api import build_scenario, run
from launcher.prepare.planning import make_plan
from launcher.studies.trust import claims
from tests.agents.auto.rough_grid import Flaws, RoughGrid
from tests.support import simulated, statuses


def wrong(epochs):
    return [str(claim) for claim in claims(epochs) if claim.is_wrong]


@pytest.fixture(scope="module")
def commissioned():
    plan = make_plan(grid(4, backup=None, field={"hardware": "calibrated"}))
    rough = RoughGrid(plan, Flaws(load_jitter=0.002, slope_error=0.005, step_v=0.1), seed=3)
    rough.train()
    return rough


@pytest.mark.parametrize("first", [26, 37, 60])
@pytest.mark.parametrize("slots", [12, 45, 70])
def test_a_sender_with_a_gap_in_its_words_keeps_its_size(commissioned, first, slots):
    rough = commissioned.copy()

    def gap(rough, now):
        if first <= now < first + slots:
            rough.agents[1].method.schedule[now + 1] = rough.plan.plain_droop

    findings = rough.train(gap)
    del findings[1]
    assert any(finding.estimate for finding in findings) or first < 32
    for estimate in (finding.estimate for finding in findings if finding.status == "ok"):
        assert estimate.total_demand_w == pytest.approx(rough.load_w.sum(), rel=0.03)
        assert estimate.capacity_w["2"] == pytest.approx(rough.capacity_w[1], rel=0.1)


@pytest.mark.parametrize(
    ("rated_v", "r_ohm", "capacity_w", "loads_w", "noise"),
    [
        (24, 0.05, 800, [0, 600], 2.5e-4),
        (120, 0.3, 2000, [0, 0, 1500], 2.5e-6),
        (700, 8, 5000, [3500, 0], 2.5e-6),
        (380, 0.05, 3000, [-1200, 2400], 2.5e-4),
    ],
)
def test_ideal_hardware_is_at_ease_with_a_lopsided_load(rated_v, r_ohm, capacity_w, loads_w, noise):
    shape = {"rated_v": rated_v, "r_ohm": r_ohm, "capacity_w": capacity_w, "load_w": 0}
    data = grid_data(len(loads_w), **shape, backup=None, epochs=4)
    data["measurement"] = {"noise_v": noise * rated_v}
    for bus, load_w in zip(data["bus"], loads_w, strict=True):
        bus["load_z_w" if min(loads_w) < 0 < load_w else "load_p_w"] = load_w
    assert {s for epoch in simulated(build_scenario(data)) for s in statuses(epoch)} == {"ok"}


def test_a_large_load_behind_a_dead_agent_is_not_shared_out_among_its_neighbours():
    kill = {"kind": "kill", "der": "2", "epoch": 1, "slot": 0}
    step = {"kind": "load_step", "bus": "2", "load_w": 900, "epoch": 1, "slot": 0}
    epochs = simulated(grid(4, r_ohm=3, load_w=100, backup=None, epochs=2, fault=[kill, step]))
    assert not wrong(epochs)
    for agent in epochs[1]["agents"].values():
        if agent["total_demand_w"]:
            error_w = abs(agent["total_demand_w"] - agent["true_demand_w"])
            assert error_w < 3 * agent["total_demand_std_w"]


def test_a_dead_agents_uncalibrated_sensor_is_allowed_for():
    """Its offset of 1.3 V is 7% of its capacity on plain droop, and so 10% of this demand."""
    keys = {"field": {"hardware": "uncalibrated"}, "backup": None, "epochs": 2}
    kill = {"kind": "kill", "der": "3", "epoch": 1, "slot": 0}
    last = simulated(grid(3, r_ohm=0.1, load_w=120, fault=[kill], **keys))[1]
    assert statuses(last) == ["degraded", "degraded", "dead"]
    assert last["agents"]["1"]["total_demand_std_w"] > 65


@pytest.mark.parametrize(
    ("seed", "fault"),
    [
        (610385, "pause,der=mill,epoch=1,slot=27,slots=69"),
        (5, "pause,der=hub,epoch=1,slot=33,slots=64"),
    ],
)
def test_a_paused_sender_is_left_out(seed, fault, tmp_path):
    epochs = run("feeder", tmp_path, seed=seed, epochs=2, faults=[fault], in_process=True).epochs
    assert not wrong(epochs)
    school = epochs[1]["agents"]["school"]
    assert len(school["silent"]) == 1
    assert school["total_demand_w"] == pytest.approx(school["true_demand_w"], rel=0.03)


def test_no_curve_rises_to_silence_a_backup_that_may_have_fed_the_snapshot():
    data = grid_data(3, r_ohm=2, capacity_w=2000, load_w=0, epochs=3)
    del data["der"][2]
    data["bus"][2]["load_p_w"], data["backup"]["capacity_w"] = 1000, 20_000
    data["fault"] = [{"kind": "load_step", "bus": "3", "load_w": 1000, "epoch": 1, "slot": 0}]
    epochs = simulated(build_scenario(data))
    assert epochs[2]["training"]["backup_slots"]
    assert epochs[2]["training"]["max_share"] < 0.75
    assert not wrong(epochs)
