"""What release 0.1 deployed and recorded still works."""

import dataclasses
import json
import shutil

import pytest

from launcher.api import InputError, load_scenario, run
from launcher.prepare.deployed import OLDER_PLAN, plan_for
from launcher.prepare.fleet import Fleet
from tests.support import ROOT, powertalk, statuses

STORED = ROOT / "tests" / "stored"
#: Its keys are blanked, as no secret belongs in a repository.
FLEET = STORED / "fleet-1"


def changed(tmp_path, old, new):
    text = (FLEET / "scenario.toml").read_text()
    assert old in text
    (tmp_path / "changed.toml").write_text(text.replace(old, new))
    return load_scenario(tmp_path / "changed.toml")


def test_a_fleet_runs_on_its_stored_plan(tmp_path):
    folder = shutil.copytree(FLEET, tmp_path / "fleet")
    fleet = Fleet.load(folder)
    dataclasses.replace(fleet, listen="tcp://127.0.0.1:0", agents={}).save(folder)
    done = run(FLEET / "scenario.toml", tmp_path / "run", epochs=2, fleet=folder)
    assert done.plan.hash == fleet.plan_hash
    assert done.result["notes"] == [OLDER_PLAN]
    assert [statuses(epoch) for epoch in done.epochs] == [["ok", "ok"]] * 2


@pytest.mark.parametrize(
    ("old", "new"), [("load_z_w = 200.0", "load_z_w = 90"), ('"auto"', '"auto"\nslot_ms = 5')]
)
def test_true_values_may_change_and_a_default_be_spelt_out(tmp_path, old, new):
    fleet = Fleet.load(FLEET)
    assert plan_for(changed(tmp_path, old, new), fleet)[0].hash == fleet.plan_hash


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("cost = 3.0", "cost = 4.0"),
        ('"auto"', '"auto"\nslot_ms = 20'),
        ("watchdog_slots = 3", "watchdog_slots = 4"),
        ("epoch_s = 300.0", "epoch_s = 300.0\nsource_v = 390"),
        ("[dispatch]", '[field]\nhardware = "calibrated"\n[dispatch]'),
    ],
)
def test_a_change_of_what_agents_know_makes_it_stale(tmp_path, old, new):
    with pytest.raises(InputError, match="stale"):
        plan_for(changed(tmp_path, old, new), Fleet.load(FLEET))


def test_replay_says_by_how_much_todays_agent_differs():
    done = powertalk("replay", STORED / "format-1-auto", "--agent", "1", "--json")
    (epoch,) = json.loads(done.stdout)
    assert done.returncode == 0
    assert 0 < epoch["difference_w"] < 1000
    assert f"{len(epoch['differing_slots'])} of 200 set-points differ" in done.stderr
    assert f"at most {epoch['difference_w']:,.1f} W" in done.stderr


def test_the_papers_plan_replays_exactly():
    done = powertalk("replay", STORED / "format-1-paper", "--agent", "1")
    assert "All 97 set-points match" in done.stdout
