"""A fault is judged over all the time that it lasts."""

import pytest

from benchmarks.grids import grid
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths
from launcher.report.fault_times import outages_s
from launcher.report.incidents import Incidents

KILL = {"kind": "kill", "der": "2", "epoch": 1}
OUTAGE = {"kind": "outage", "epoch": 1}


def schedule_of(faults, **keys):
    scenario = grid(2, epochs=8, fault=faults, backup={"bus": "1"}, **keys)
    return FaultSchedule(Truths(scenario), make_plan(scenario))


def epoch_of(number, status="ok", in_band=True, last_v=400, **keys):
    return {
        "epoch": number,
        "agents": {"1": {"status": status, "reason": ""}, "2": {"status": "dead"}},
        "training": {"in_band": True, "slots": 60},
        "operation": {"in_band": in_band, "voltage_v": {"1": last_v, "2": last_v}},
        "truth": {"capacity_w": {"1": 1, "2": 1}},
    } | keys


def outcome_of(faults, troubles, epochs=8, **keys):
    """Of the first fault. `troubles` has the keys of the epochs that were not plain."""
    schedule = schedule_of(faults, **keys)
    incidents = Incidents(schedule)
    for number in range(epochs):
        incidents.add(epoch_of(number, **troubles.get(number, {})))
    return incidents.outcome(schedule.spans[0])


@pytest.mark.parametrize(
    ("statuses", "out_of_band", "result", "recovery"),
    [
        (["ok", "ok", "ok", "fallback"], 3, "survived", "stayed ok"),
        (["ok", "ok", "degraded", "ok"], 0, "survived", "ok again in epoch 3"),
        (["ok", "fallback", "fallback"], 2, "band left", "not all ok again"),
        (["ok"], None, "not reached", "ended before"),
    ],
)
def test_a_brief_faults_outcome(statuses, out_of_band, result, recovery):
    troubles = {n: {"status": k, "in_band": n != out_of_band} for n, k in enumerate(statuses)}
    outcome = outcome_of([KILL | {"duration_s": 10}], troubles, len(statuses))
    assert outcome.result == result
    assert recovery in outcome.recovery


@pytest.mark.parametrize(
    ("faults", "last_judged"),
    [
        ([KILL], 7),
        ([KILL, {"kind": "restart", "der": "2", "epoch": 3, "slot": 5}], 4),
        ([KILL, {"kind": "restart", "der": "1", "epoch": 3}], 7),
        ([KILL | {"kind": "restart"}], 2),
        ([KILL | {"duration_s": 700}], 4),
        ([OUTAGE], 7),
        ([OUTAGE | {"duration_s": 600}], 3),
        ([OUTAGE | {"duration_s": 601}], 4),
    ],
)
def test_it_is_judged_through_the_epoch_after_its_end(faults, last_judged):
    trouble = {"in_band": False, "status": "degraded"}
    within, after = (outcome_of(faults, {last_judged + k: trouble}) for k in (0, 1))
    assert (within.result, after.result) == ("band left", "survived")
    assert "stayed ok" not in within.recovery
    assert "stayed ok" in after.recovery
    assert f"Judged over epochs 1 to {last_judged}." in after.effects


def test_recovery_is_from_the_last_failure():
    outcome = outcome_of([OUTAGE], {n: {"status": "degraded"} for n in (1, 5)})
    assert "ok again in epoch 6" in outcome.recovery


@pytest.mark.parametrize("last_v", [0, 400])
def test_an_agent_that_says_ok_on_a_dark_bus_did_not_stay_ok(last_v):
    dark = {"in_band": False, "last_v": last_v, "dark_spans_s": [[100, 280]]}
    outcome = outcome_of([OUTAGE], {5: dark})
    assert outcome.result == "blackout"
    assert "in the dark for 3 min" in outcome.effects
    assert "own bus went dark" in outcome.recovery


def test_a_bus_that_is_cut_off_goes_dark_without_the_agents():
    buses = [{"id": "1"}, {"id": "2"}, {"id": "shed", "load_p_w": 100}]
    lines = [{"from": "1", "to": end, "r_ohm": 1} for end in ("2", "shed")]
    cut = {"kind": "line_open", "from": "1", "to": "shed", "epoch": 1}
    dark = {"in_band": False, "dark_spans_s": [[0, 300]]}
    outcome = outcome_of([cut], {1: dark}, bus=buses, line=lines)
    assert (outcome.result, outcome.recovery) == ("blackout", "Every running agent stayed ok.")


def test_what_came_before_the_fault_is_not_held_against_it():
    before = {"training": {"in_band": False, "slots": 60}, "dark_spans_s": [[0, 0.01]]}
    assert outcome_of([OUTAGE | {"slot": 61}], {1: before}).result == "survived"


def test_an_outage_is_drawn_to_the_second_at_which_it_ends():
    assert outages_s(schedule_of([OUTAGE | {"duration_s": 451.5}])) == [pytest.approx((300, 751.5))]
