"""The receiver on a simulator that is not gridsim, with flaws that the plan knows nothing of."""

import numpy as np
import pytest

from benchmarks.grids import grid
from launcher.prepare.planning import make_plan
from tests.agents.auto.rough_grid import Flaws, RoughGrid

FLAWS = {
    "load_jitter": 0.01,
    "remainder": 0.05,
    "ripple_v": 0.05,
    "capacity_jitter": 1e-4,
    "slope_error": 0.03,
    "step_v": 0.11,
    "voltage_gain": 0.005,
    "bit_v": 0.122,
    "noise_factor": 2,
    "lost": 0.02,
}
UNCALIBRATED = Flaws(0.002, 0.02, 0.02, 1e-4, 0.015, 0.1, 0.003, 0.122)


def plan_for(hardware):
    return make_plan(grid(backup=None, field={"hardware": hardware}))


def errors(findings, demand_w):
    """Of the agents that are `ok`, as shares."""
    return [abs(f.estimate.total_demand_w / demand_w - 1) for f in findings if f.status == "ok"]


@pytest.fixture(scope="module")
def commissioned():
    rough = RoughGrid(plan_for("uncalibrated"), UNCALIBRATED)
    assert len(errors(rough.train(), 1)) == 6
    return rough


@pytest.mark.parametrize("flaw", FLAWS)
def test_no_single_flaw_deafens_the_agents(flaw):
    rough = RoughGrid(plan_for("ideal"), Flaws(**{flaw: FLAWS[flaw]}))
    found = errors([each for _ in range(4) for each in rough.train()], rough.load_w.sum())
    assert len(found) >= 0.9 * 24
    assert max(found) < 0.025


def test_stated_deviations_follow_the_noise_and_ok_ends_at_two_and_a_half_percent():
    stated = {}
    for factor in (1, 4, 16):
        rough = RoughGrid(plan_for("ideal"), Flaws(noise_factor=factor))
        stated[factor] = np.median([f.estimate.total_demand_std_w for f in rough.train()])
    assert 2 * stated[1] < stated[4] < stated[16] / 2

    # Under a light load the same noise is a larger share, and nothing else is wrong.
    rough, shares = RoughGrid(plan_for("ideal"), Flaws(noise_factor=12)), []
    rough.train()
    for load_w in (100, 40, 20, 10):
        rough.load_w[:] = load_w
        for status, reason, estimate in rough.train():
            allowed_w = max(0.025 * estimate.total_demand_w, 0.002 * rough.capacity_w.sum())
            shares.append(share := estimate.total_demand_std_w / allowed_w)
            if share > 1.01 and "moved after the snapshot" not in reason:
                assert (status, reason[:10]) == ("degraded", "too little")
    assert min(shares) < 0.9 < 1.1 < max(shares)


@pytest.mark.parametrize("slot", range(3, 120, 13))
def test_a_load_step_costs_blocks_and_not_the_epoch(commissioned, slot):
    rough = commissioned.copy()
    before_w = rough.load_w.sum()

    def switch_on(rough, now):
        rough.load_w[4] += 600 * (now == slot)

    for finding in rough.train(switch_on):
        assert finding.status == "ok"
        assert "moved after the snapshot" in finding.reason
        assert 0.98 * before_w < finding.estimate.total_demand_w < 1.02 * (before_w + 600)
        assert finding.estimate.total_demand_std_w > 50


def test_commissioning_survives_a_busy_street():
    def switch(rough, slot):
        if slot % 90 == 45:
            rough.load_w[slot // 90] += 200 * (-1) ** (slot // 90)

    rough = RoughGrid(plan_for("uncalibrated"), UNCALIBRATED)
    demand_w = rough.load_w.sum()
    findings = rough.train(switch)
    assert len(errors(findings, demand_w)) == 6
    for finding in findings:
        found_s = [line.conductance_s for line in finding.estimate.lines]
        assert found_s == pytest.approx(rough.line_s, rel=0.15)


@pytest.mark.parametrize(("first", "last", "share"), [(0, 136, 0.9), (60, 70, 0.7)])
def test_a_cloud_in_training_is_ordinary(commissioned, first, last, share):
    rough = commissioned.copy()

    def cloud(rough, slot):
        if first <= slot < last:
            rough.capacity_w[:2] *= share ** (1 / (last - first))

    found = errors(rough.train(cloud), rough.load_w.sum())
    assert len(found) == 6
    assert max(found) < 0.03


def test_lines_that_warm_slowly_are_followed_and_never_taken_for_changed():
    rough = RoughGrid(plan_for("ideal"), Flaws())
    for _ in range(30):
        findings = rough.train()
        assert [finding.status for finding in findings] == ["ok"] * 6
        rough.line_s *= 0.998
    # They have moved by 6%.
    found_s = [line.conductance_s for line in findings[2].estimate.lines]
    assert found_s[1:3] == pytest.approx(rough.line_s[1:3], rel=0.03)


def test_nightfall_is_no_trip(commissioned):
    rough = commissioned.copy()
    rough.load_w *= 0.6
    for share in (0.6, 0.5, 0.3, 0, 1):
        rough.capacity_w[:2] *= share
        assert len(errors(rough.train(), 1)) == 6


def test_a_bus_first_heard_at_dawn_has_no_confident_wrong_line():
    rough = RoughGrid(plan_for("uncalibrated"), UNCALIBRATED)
    rough.load_w *= 0.6
    true_s = {(str(bus + 1), str(bus + 2)): siemens for bus, siemens in enumerate(rough.line_s)}
    # Until the bus is placed, its two lines are one.
    known_s = true_s | {("2", "4"): 1 / (1 / rough.line_s[1:3]).sum()}
    for capacity_w in (0, 0, 100, 300, 600, 900, 900, 900, 900):
        rough.capacity_w[2] = capacity_w
        estimates = [each.estimate for each in rough.train() if each.status == "ok"]
        for estimate in estimates:
            assert all(abs(s - known_s.get((a, b), 0)) < 4 * std for a, b, s, std in estimate.lines)
    lines = [line for estimate in estimates for line in estimate.lines]
    assert len(lines) == 6 * len(true_s)
    assert all(line.std_s < 0.2 * line.conductance_s for line in lines)


@pytest.mark.parametrize("slot", range(17, 80, 6))
def test_a_unit_that_trips_in_training_misleads_nobody(commissioned, slot):
    def trip(rough, now):
        rough.capacity_w[3] *= now < slot

    rough = commissioned.copy()
    assert max(errors(rough.train(trip), rough.load_w.sum()), default=0) < 0.05


@pytest.mark.parametrize("slot", range(41, 130, 7))
def test_the_half_told_values_of_a_dying_agent_mislead_nobody(commissioned, slot):
    def die(rough, now):
        if now >= slot:
            rough.agents[3].method.schedule = ()

    rough = commissioned.copy()
    findings = rough.train(die)
    del findings[3]
    assert max(errors(findings, rough.load_w.sum()), default=0) < 0.04


def test_slopes_that_are_too_uncertain_are_not_dispatched_on():
    plan = make_plan(grid(backup=None, field={"current_gain": 0.05}))
    findings = RoughGrid(plan, Flaws(slope_error=0.05)).train()
    assert all(f.status == "degraded" and "current sensors" in f.reason for f in findings)


def test_chance_does_not_put_sound_slopes_in_doubt():
    plan = make_plan(grid(3, backup=None, field={"hardware": "calibrated"}))
    for seed in range(25):
        rough = RoughGrid(plan, Flaws(slope_error=0.005, step_v=0.1), seed)
        assert [finding.status for finding in rough.train()] == ["ok"] * 3
