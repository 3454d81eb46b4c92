"""Users' controllers beside scheduled agents: slot by slot, ahead of time, and on a battery."""

import numpy as np
import pytest

from benchmarks.grids import grid_data
from launcher.api import build_scenario, run
from launcher.running.replay import replay
from tests.support import numbers, simulated, statuses

CLASSES = """
from agents.api import *

class Stepping(Controller):
    "In operation, ten watts for each slot since the window."
    def step(self, measurement):
        since = measurement.slot - self.context.plan.training_slots(measurement.epoch)
        return self.context.plan.plain_droop if since < 0 else SetPoint.constant_power(10 * since)

class Fickle(Controller):
    "Schedules 100 W for the whole epoch, and 200 W once it has heard slot 4."
    def step(self, measurement):
        self.held = SetPoint.constant_power(100 if measurement.slot < 4 else 200)
        return self.held
    def ahead(self):
        return [self.held] * 1000

class Charging(Application):
    def decide(self, estimate):
        self.context.note(self.context.measurement.soc)
        return SetPoint.constant_power(-300)
"""


def scenario_with(folder, **by_der):
    (folder / "mine.py").write_text(CLASSES)
    data = grid_data(4, r_ohm=0.3, epochs=2)
    for der, keys in by_der.items():
        data["der"][int(der[1:]) - 1] |= keys
    return build_scenario(data, folder)


def test_a_step_controller_and_a_charging_battery_run_alike_in_both_engines(tmp_path):
    battery = {"application": "mine.py:Charging", "storage_wh": 1000, "soc": 0.5, "efficiency": 1}
    scenario = scenario_with(tmp_path, d2={"controller": "mine.py:Stepping"}, d3=battery)
    done = run(scenario, tmp_path / "run")
    assert numbers(done.epochs) == numbers(simulated(scenario))
    assert [statuses(epoch) for epoch in done.epochs] == [["ok"] * 4] * 2

    trace = done.trace()
    assert len(trace["slot"]) == sum(len(done.plan.slot_lengths_s(epoch)) for epoch in (0, 1))
    assert trace["power_w.2"][-6:] == pytest.approx([0, 10, 20, 30, 40, 50])
    assert trace["power_w.3"][-6:] == pytest.approx([-300] * 6)
    before, after = (float(epoch["agents"]["3"]["notes"][0]) for epoch in done.epochs)
    assert (before, after) == pytest.approx([0.5, 0.5 + 300 / 12 / 1000], abs=0.002)
    for der in "23":
        assert not any(each.differing_slots for each in replay(tmp_path / "run" / "agents" / der))


def test_a_controller_replaces_the_part_of_its_schedule_that_has_not_been_played(tmp_path):
    scenario = scenario_with(tmp_path, d2={"controller": "mine.py:Fickle"})
    done = run(scenario, tmp_path / "run", epochs=1, in_process=True)
    heard = min(slot for slot in done.plan.checkpoints(0) if slot >= 4)
    trace = done.trace()
    assert trace["power_w.2"] == pytest.approx(np.where(trace["slot"] <= heard, 100, 200))
