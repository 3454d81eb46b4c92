"""Scheduled faults, in both engines."""

import psutil
import pytest

from benchmarks.grids import grid, ring
from launcher.api import Run, load_scenario, run
from launcher.prepare.planning import make_plan
from launcher.running.replay import replay
from launcher.scenario.schema import Fault
from powertalk.merit_droop import merit_line
from tests.launching import alive, until
from tests.support import capacity_errors, demand_error, excess_cost, numbers, simulated, statuses

FAULTS = {
    "kill": {},
    "restart": {},
    "pause": {"slots": 10},
    "delay": {"delay_ms": 2000, "jitter_ms": 20},
    "drop": {"slots": 10, "probability": 0.9},
    "clock": {"slots": 10, "offset_slots": -3},
    "bias": {"slots": 10, "bias_v": 2},
    "stuck": {"slots": 10},
    "trip": {"slots": 10},
    "load_step": {"slots": 10, "bus": "4", "load_w": 400},
    "line_open": {"slots": 10, "from": "2", "to": "3"},
    "line_change": {"slots": 10, "from": "2", "to": "3", "r_ohm": 5},
}
TRAINING = {"auto": {}, "paper": {"plan": "paper", "slots": 300}}
PHASES = {"auto": ["sound", "talk", "lines"], "paper": ["measure", "sound", "talk"]}
VICTIMS = ["2", "4", "6"]


def trusted(epoch):
    return [agent for agent in epoch["agents"].values() if agent["status"] == "ok"]


def fault_in(phase, plan, kind, epoch, der):
    phases = make_plan(grid(training=TRAINING[plan])).phases(epoch)
    fault = {"kind": kind, "epoch": epoch, "slot": phases.index(phase) + 2, **FAULTS[kind]}
    if kind == "delay":
        # It only hurts where an answer is needed, so it lasts to the decision.
        fault["slots"] = phases.index("operate") - fault["slot"]
    return fault if fault.keys() & {"bus", "from"} else fault | {"der": der}


@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.parametrize("plan", PHASES)
def test_each_fault_in_each_phase_of_training(plan, kind):
    """Each odd epoch is struck in another phase; the epoch after shows the recovery."""
    faults = [
        fault_in(phase, plan, kind, 2 * number + 1, der)
        for number, (phase, der) in enumerate(zip(PHASES[plan], VICTIMS, strict=True))
    ]
    settings = {"training": TRAINING[plan], "epochs": 7}
    epochs = simulated(grid(6, ring(6), fault=faults, **settings))

    for struck, after, der in zip(epochs[1::2], epochs[2::2], VICTIMS, strict=True):
        assert any(
            agent["reason"] or agent["late_set_points"] for agent in struck["agents"].values()
        )
        assert (struck["agents"][der]["status"] == "dead") == (kind in ("kill", "restart"))
        assert (after["agents"][der]["status"] == "dead") == (kind == "kill")
        assert set(statuses(after)) <= {"ok", "dead"}
        assert all(max(capacity_errors(after, agent)) < 0.03 for agent in trusted(after))
    for epoch in epochs:
        assert epoch["operation"]["in_band"]
        assert all(demand_error(agent) < 0.05 for agent in trusted(epoch))
        assert not any("traceback" in agent for agent in epoch["agents"].values())


@pytest.mark.parametrize("plan", PHASES)
def test_processes_give_the_same_numbers_under_every_fault_and_replay_them(plan, tmp_path):
    strikes = enumerate(zip(FAULTS, PHASES[plan] * 4, "21" + "46" * 5, strict=True))
    faults = [fault_in(phase, plan, kind, 1 + n // 3, der) for n, (kind, phase, der) in strikes]
    scenario = grid(6, ring(6), fault=faults, training=TRAINING[plan], epochs=6)
    epochs = run(scenario, tmp_path).epochs
    assert not any(psutil.pid_exists(a["pid"]) for e in epochs for a in e["agents"].values())
    assert numbers(epochs) == numbers(simulated(scenario))
    for der in "146":
        assert not any(each.differing_slots for each in replay(tmp_path / "agents" / der))


@pytest.mark.parametrize("der", "123456")
def test_survivors_of_a_kill_in_commissioning_estimate_well_the_next_epoch(der):
    after = simulated(grid(epochs=2, fault=[{"kind": "kill", "der": der, "slot": 20}]))[1]
    assert len(trusted(after)) == 5
    for agent in trusted(after):
        assert agent["silent"] == [der]
        assert max(capacity_errors(after, agent)) < 0.03
        assert demand_error(agent) < 0.05
    assert abs(after["operation"]["backup_w"]) < 0.03 * 2400


def test_a_restarted_agent_is_a_new_process_that_remembers_the_lines(tmp_path):
    before, _, after = run(grid(), tmp_path, epochs=3, faults=["restart,der=2,epoch=1"]).epochs
    assert before["agents"]["2"]["pid"] != after["agents"]["2"]["pid"]
    # One routine epoch alone leaves a line some ten times less certain.
    stds = [max(line["std_s"] for line in e["agents"]["2"]["lines"]) for e in (before, after)]
    assert stds[1] < 1.5 * stds[0]
    assert abs(excess_cost(after)) < 0.003


def test_kill_and_pause_are_real_signals(launch):
    faults = ["kill,der=1,epoch=1", "pause,der=2,epoch=1,slots=10000000"]
    running = launch(grid(3, epochs=100_000), *(f"--fault={fault}" for fault in faults))
    pids = running.processes()["agents"]
    killed, paused = psutil.Process(pids["1"]), psutil.Process(pids["2"])
    running.await_epochs(2)
    assert not alive(killed)
    assert paused.status() == psutil.STATUS_STOPPED
    running.end()
    until(lambda: not alive(paused))


def test_an_island_is_noticed_and_both_sides_carry_on():
    fault = {"kind": "line_open", "from": "4", "to": "5", "epoch": 1, "slot": 40}
    epochs = simulated(grid(epochs=5, fault=[fault]))
    assert "ok" not in statuses(epochs[1])
    assert all(epoch["operation"]["in_band"] for epoch in epochs)
    believed_w = [agent["total_demand_w"] for agent in trusted(epochs[-1])]
    assert believed_w == pytest.approx([1600] * 4 + [800] * 2, rel=0.02)


@pytest.mark.parametrize("slot", range(104, 136, 4))
def test_a_line_that_carries_nothing_is_missed_by_nobody_when_it_opens_late(slot):
    fault = {"kind": "line_open", "from": "3", "to": "4", "epoch": 1, "slot": slot}
    assert "ok" not in statuses(simulated(grid(epochs=2, fault=[fault]))[1])


def weakened_feeder(slot, **changes):
    """The line from the hub to the clinic goes from 0.5 to 1.4 ohm in epoch 1."""
    fault = {"kind": "line_change", "from": "hub", "to": "clinic", "r_ohm": 1.4, "epoch": 1}
    faults = (Fault.model_validate(fault | {"slot": slot}),)
    return simulated(load_scenario("feeder").model_copy(update={"faults": faults, **changes}))


@pytest.mark.parametrize("world", [{}, {"field": None}], ids=["as shipped", "ideal"])
@pytest.mark.parametrize("slot", range(20, 60, 8))
def test_a_line_that_changes_early_in_training_misleads_nobody(slot, world):
    epoch = weakened_feeder(slot, epochs=2, **world)[1]
    assert all(max(capacity_errors(epoch, agent)) < 0.03 for agent in trusted(epoch))
    assert len(trusted(epoch)) < 5


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_agent_far_from_a_changed_line_does_not_stay_sure_of_it(seed):
    """No single training fails the mill's test of fit, as the set-points' steps blur its gains."""
    for epoch in weakened_feeder(36, epochs=8, seed=seed)[4:]:
        assert len(trusted(epoch)) >= 3
        for agent in trusted(epoch):
            for line in agent["lines"]:
                if {line["from"], line["to"]} == {"hub", "clinic"}:
                    assert abs(line["conductance_s"] - 1 / 1.4) < 4 * line["std_s"]


def test_the_papers_plan_notices_a_load_step_after_its_measurements():
    fault = {"kind": "load_step", "bus": "2", "load_w": 150, "slot": 470}
    (epoch,) = simulated(grid(training={"plan": "paper"}, fault=[fault]))
    assert set(statuses(epoch)) == {"fallback"}


def test_the_papers_plan_does_not_guess_on_an_island_of_one():
    fault = {"kind": "line_open", "from": "5", "to": "6"}
    (epoch,) = simulated(grid(training={"plan": "paper"}, fault=[fault]))
    assert statuses(epoch) == ["ok"] * 5 + ["fallback"]


def test_with_commissioning_spoiled_and_a_der_silent_nobody_is_sure_at_once():
    epochs = simulated(grid(epochs=4, fault=[{"kind": "trip", "der": "1", "slot": 268}]))
    assert [agent["status"] for agent in epochs[1]["agents"].values()][1:] == ["degraded"] * 5
    assert len(trusted(epochs[3])) == 6


@pytest.mark.parametrize("slot", [20, make_plan(grid()).training_slots(0) + 2])
def test_a_dead_agents_converter_takes_its_merit_order_line(slot):
    scenario = grid(fault=[{"kind": "kill", "der": der, "slot": slot} for der in "16"])
    operation = simulated(scenario)[0]["operation"]
    line, v = merit_line(make_plan(scenario).site, 0, None, 1000), operation["voltage_v"]["1"]
    on_line_w = min(line.slope * 1000 * (line.reference_v - v) * v, 1000)
    assert [operation["power_w"][der] for der in "16"] == pytest.approx([on_line_w, 0], abs=1)
    assert operation["in_band"]


@pytest.mark.parametrize("kind", ["kill", "pause", "trip"])
def test_a_fault_strikes_at_its_exact_slot_in_the_midst_of_a_schedule(kind, tmp_path):
    def power_w(name, *faults):
        done = run(grid(3), tmp_path / name, in_process=True, faults=faults)
        return done.trace()["power_w.2"][:60]

    slot, healthy_w = 37, power_w("healthy")
    struck_w = power_w("struck", f"{kind},der=2,slot={slot}")
    # A paused agent has given the set-point of that slot. One that is held may be the next one too.
    first = slot + (kind == "pause")
    assert struck_w[:first] == pytest.approx(healthy_w[:first], rel=1e-9)
    assert struck_w[first : first + 4] != pytest.approx(healthy_w[first : first + 4], rel=1e-3)


def behind_a_link(epochs=2, **keys):
    kind = "delay" if "delay_ms" in keys else "drop"
    return simulated(grid(epochs=epochs, fault=[{"kind": kind, "der": "2", **keys}]))


def late_slots(epochs):
    return sum(epoch["training"]["late_slots"] for epoch in epochs)


def test_a_delay_within_the_plans_lead_changes_nothing_and_a_longer_one_hurts():
    """The plan leaves 50 ms."""
    steady = behind_a_link(delay_ms=45)
    assert late_slots(steady) == 0
    assert [statuses(epoch) for epoch in steady] == [["ok"] * 6] * 2
    assert late_slots(behind_a_link(delay_ms=100)) > 0


def test_jitter_makes_a_share_of_the_set_points_late():
    """From 25 to 65 ms, in slots of 50 ms."""
    fault = {"kind": "delay", "der": "2", "delay_ms": 45, "jitter_ms": 20}
    (epoch,) = simulated(grid(training={"plan": "paper"}, fault=[fault]))
    assert late_slots([epoch]) / epoch["training"]["slots"] == pytest.approx(15 / 40, abs=0.06)


def test_a_lost_reading_costs_that_reading_and_a_lost_link_the_epoch():
    lossy = behind_a_link(probability=0.03)
    assert [statuses(epoch) for epoch in lossy] == [["ok"] * 6] * 2
    assert "readings went missing" in lossy[0]["agents"]["2"]["reason"]
    assert late_slots(lossy) == 0
    (cut_off,) = behind_a_link(epochs=1, probability=1)
    assert statuses(cut_off)[1] != "ok"
    assert late_slots([cut_off]) == cut_off["training"]["slots"]


def test_late_set_points_are_counted():
    fault = {"kind": "delay", "der": "5", "slot": 100, "slots": 7, "delay_ms": 60}
    (epoch,) = simulated(grid(training={"plan": "paper"}, fault=[fault]))
    assert epoch["agents"]["5"]["late_set_points"] == epoch["training"]["late_slots"] == 7


def test_a_fault_in_the_file_and_one_on_the_command_line_both_strike(launch):
    running = launch(grid(3, fault=[{"kind": "kill", "der": "1"}]), "--fault", "kill,der=3,slot=9")
    assert running.finish()[0] == 0
    dead = [status == "dead" for status in statuses(Run(running.out).epochs[0])]
    assert dead == [True, False, True]
