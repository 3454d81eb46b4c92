import pytest

from agents.dispatch import EconomicDispatch
from agents.rehearsal import CAPACITY_W, rehearse
from benchmarks.grids import grid
from launcher.prepare.pace import fleet_pace
from launcher.prepare.planning import make_plan


@pytest.mark.parametrize("kind", ["auto", "paper"])
def test_a_rehearsal_times_whole_estimations_and_not_early_failures(kind, monkeypatch):
    estimates = []
    monkeypatch.setattr(EconomicDispatch, "observe", lambda _, estimate: estimates.append(estimate))
    rehearse(make_plan(grid(training={"plan": kind})), "2")
    assert len(estimates) == 2
    for estimate in estimates:
        assert list(estimate.capacity_w.values()) == pytest.approx([CAPACITY_W] * 6, rel=0.05)


def test_the_slowest_host_sets_the_pace():
    plan = make_plan(grid(2, training={"slot_ms": 20, "window_ms": 200}))
    pace, words = fleet_pace(plan, [([2**-10] * 100, 0.25), ([2**-7] * 100, None)])
    assert (pace["slot_ms"], pace["window_ms"]) == (16, 516)
    assert "set training.window_ms = 516" in words
    assert "training.slot_ms" not in words
    assert "DER 2: round trip 7.8 ms (99%: 7.8 ms), estimation not timed" in words


def test_a_slow_link_lengthens_no_slot_of_an_agent_that_sends_schedules():
    plan = make_plan(grid(2))
    pace, words = fleet_pace(plan, [([0.03] * 100, 0.01), ([0.3] * 100, 0.01)], ["1", "2"])
    assert pace["slot_ms"] <= 1000 * plan.slot_s
    assert "the link to DER 2 is too slow" in words
    assert "the link to DER 1" not in words
