"""What the real-time clock does. How well it keeps time is a benchmark."""

import shutil

import numpy as np
import pytest

from benchmarks.grids import grid
from launcher.api import Run, run
from launcher.prepare.planning import make_plan
from launcher.running.timetable import Timetable
from tests.support import powertalk

REALTIME = ("--clock", "realtime", "--idle", "0")


def test_deadlines_are_absolute_and_idling_is_shortened():
    plan = make_plan(grid())
    timetable = Timetable(plan, idle_s=6)
    first, second = timetable.next_epoch(0), timetable.next_epoch(1)
    assert second[1] == first[-1]
    assert np.diff(second[1:]) == pytest.approx([*plan.slot_lengths_s(1)[:-3], 2, 2, 2])


def test_a_real_time_run_with_faults_replays_from_two_files(launch, tmp_path):
    faults = ["--fault=kill,der=3,slot=150", "--fault=pause,der=2,epoch=1,slot=9,slots=20"]
    running = launch(grid(3, epochs=2, training={"window_ms": 100}), *REALTIME, *faults)
    status, printed = running.finish()
    epochs = Run(running.out).epochs
    assert status == 0
    assert "Real time:" in printed
    assert epochs[1]["agents"]["3"]["status"] == "dead"
    assert epochs[1]["agents"]["2"]["late_set_points"] >= 20
    assert epochs[1]["timing"]["jitter_max_ms"] > 0

    own = tmp_path / "alone" / "agents" / "2"
    shutil.copytree(running.out / "agents" / "2", own)
    assert "set-points match" in powertalk("replay", tmp_path / "alone", "--agent", "2").stdout
    record = own / "measurements.csv"
    record.write_text(record.read_text().replace(",vsc,4", ",vsc,3", 1))
    assert "differs from the record" in powertalk("replay", own.parents[1], "--agent", "2").stderr


def test_a_slot_that_no_host_can_keep_is_called_out(launch):
    sensor = {"settle_ms": 0, "sample_khz": 1000}
    settings = {"training": {"slot_ms": 0.01, "window_ms": 20}, "measurement": sensor}
    status, printed = launch(grid(2, **settings), *REALTIME).finish()
    assert status == 0
    assert "cannot keep slots of 0.01 ms" in printed


def test_converters_stay_safe_when_the_window_is_too_short(tmp_path):
    scenario = grid(3, training={"window_ms": 0.01})
    result = run(scenario, tmp_path, clock="realtime", idle_s=0)
    trace = result.trace()
    assert trace["late"][result.plan.training_slots(0) + 1]
    assert result.epochs[0]["operation"]["in_band"]
