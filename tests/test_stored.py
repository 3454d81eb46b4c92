"""What each released format wrote still opens. Never edit a folder in stored/: add one."""

import shutil

import pytest

from benchmarks.grids import grid
from launcher.api import Run, run
from launcher.running.replay import replay
from powertalk.bundle import Bundle
from tests.support import ROOT, powertalk, simulated, statuses

STORED = pytest.mark.parametrize(
    "folder", sorted(ROOT.glob("tests/stored/format-*")), ids=lambda folder: folder.name
)


@STORED
def test_a_stored_run_opens_whole(folder):
    stored = Run(folder)
    assert stored.plan.hash == stored.result["plan"]["hash"]
    assert len(stored.trace()["slot"]) == len(stored.plan.slot_lengths_s(0))
    assert statuses(simulated(stored.scenario)[0]) == statuses(stored.epochs[0])
    for der, agent in stored.epochs[0]["agents"].items():
        assert Bundle.load(folder / "agents" / der / "bundle.json").plan.hash == stored.plan.hash
        (replayed,) = replay(folder / "agents" / der)
        assert replayed.report["total_demand_w"] == pytest.approx(agent["total_demand_w"], 0.01)


@STORED
def test_a_stored_run_gets_a_report(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "run")
    assert powertalk("report", tmp_path / "run").returncode == 0
    assert (tmp_path / "run" / "report.html").exists()


def test_a_record_of_other_talking_curves_replays_to_the_same_estimate(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("agents.auto.talking_curve.FIRST_LEAN", 0.1)
        done = run(grid(3, r_ohm=0.3), tmp_path, in_process=True)
    (replayed,) = replay(tmp_path / "agents" / "3")
    assert len(replayed.differing_slots) > 100
    demand_w = done.epochs[0]["agents"]["3"]["total_demand_w"]
    assert replayed.report["total_demand_w"] == pytest.approx(demand_w, 0.01)
