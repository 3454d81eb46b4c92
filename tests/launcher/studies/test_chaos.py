"""Campaigns of random faults."""

import shlex
from pathlib import Path

import pytest

from benchmarks.grids import grid, grid_data
from launcher.api import load_scenario, run
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths
from launcher.studies.chaos.band import left_needlessly
from tests.support import powertalk

FIELD = {"hardware": "calibrated", "step_s": 30, "switching": 0.3}
LIAR = """
from powertalk import Controller, Estimate, Finding

class Liar(Controller):
    def step(self, measurement):
        estimate = Estimate({}, {}, {}, {}, 1e6, 1.0, (), (), 0.0, 1, 1)
        self.context.finding = Finding("ok", "", estimate)
        return self.context.plan.plain_droop
"""


def test_a_campaign_repeats_in_either_engine_and_resumes(invoke, saved, capsys):
    words = ["chaos", saved(grid_data(2, field=FIELD)), "--cases", 2, "--seed", 7]
    rows = invoke([*words, "--in-process"], "chaos")
    inside = capsys.readouterr().out
    outside = powertalk(*words)
    assert outside.returncode == 0
    assert "2 cases: 0 hung, 0 crashed, 0 left a process" in inside
    assert outside.stdout.partition("\n\n")[2] == inside.partition("\n\n")[2]

    for lost in ("runs/1.json", "chaos.csv"):
        Path("out", lost).unlink()
    assert invoke([*words, "--in-process"], "chaos") == rows
    assert "resuming at 50%" in capsys.readouterr().out


def test_a_bad_case_comes_with_the_command_that_repeats_it(invoke, saved, capsys, tmp_path):
    (tmp_path / "liar.py").write_text(LIAR)
    data = grid_data(3)
    for der in data["der"][:2]:
        der["controller"] = "liar.py:Liar"
    (row,) = invoke(["chaos", saved(data, "my grid"), "--cases", 1, "--in-process"], "chaos")
    said = capsys.readouterr().out
    (repeat,) = [line for line in said.splitlines() if line.startswith("  powertalk run")]
    _, _, path, _, seed, _, epochs, _, fault = shlex.split(repeat)
    again = run(
        load_scenario(path), seed=int(seed), epochs=int(epochs), faults=[fault], in_process=True
    )
    lies = [a for e in again.epochs for a in e["agents"].values() if a["total_demand_w"] == 1e6]
    assert row["wrong"] == len(lies) > 0
    summary = again.summary
    assert (
        f"Cost over the optimum: {summary['cost_increase']:+.2%}; "
        f"merit-order droop {summary['merit_droop_increase']:+.2%}"
    ) in said


CUT = {"kind": "line_open", "from": "2", "to": "3"}


@pytest.mark.parametrize(
    ("keys", "ending_v", "needless"),
    [
        ({}, [400, 400, 400], True),
        ({"backup": None, "load_w": 600}, [370, 370, 370], False),
        # The mean load is within the capacity, and the highest is not.
        ({"backup": None, "load_w": 480, "field": FIELD | {"step_s": 1}}, [400] * 3, False),
        ({"backup": None, "load_w": 480}, [400] * 3, True),
        ({"fault": [CUT], "capacity_w": 300}, [370, 370, 400], False),
        ({"fault": [CUT], "capacity_w": 300}, [370, 370, 380], True),
    ],
)
def test_leaving_the_band_counts_only_where_some_dispatch_could_have_kept_it(
    keys, ending_v, needless
):
    scenario = grid(3, **keys)
    schedule = FaultSchedule(Truths(scenario), make_plan(scenario))
    operation = {"in_band": False, "voltage_v": dict(zip("123", ending_v, strict=True))}
    assert left_needlessly(schedule, {"epoch": 0, "operation": operation}) == needless
