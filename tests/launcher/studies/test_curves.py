"""`powertalk tune`, of a scenario and of a run folder."""

import csv
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from benchmarks.grids import grid_data
from launcher.api import build_scenario, run
from launcher.commands.tune import command
from powertalk.errors import InputError
from powertalk.merit_droop import merit_line
from tests.support import ROOT

FIXED = """
import powertalk

class Fixed(powertalk.Controller):
    def __init__(self, context, start_v, ohm):
        super().__init__(context)
        self.start_v, self.ohm = start_v, ohm
    def step(self, measurement):
        return powertalk.SetPoint("vsc", self.start_v, 1 / (self.ohm * measurement.capacity_w))
"""


@pytest.fixture
def tune(tmp_path, monkeypatch):
    """What it printed, and the rows that it saved."""
    monkeypatch.chdir(tmp_path)

    def invoke(*words):
        said = CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False).output
        with Path(said.split()[-1]).open() as file:
            return said, list(csv.DictReader(file))

    return invoke


def test_converters_set_as_it_says_cost_what_it_says(tune, saved, tmp_path):
    data = grid_data(3, r_ohm=2, epochs=1, dispatch={"min_ramp_v": 1.5})
    data["der"][0]["id"] = "=1+1"
    said, rows = tune(saved(data))
    assert said.endswith("grid-curves.csv\n")
    assert [row["der"] for row in rows] == ["'=1+1", "2", "3"]
    assert min(float(row["ramp_v"]) for row in rows) >= 1.5 - 1e-6

    (tmp_path / "fixed.py").write_text(FIXED)
    for der, row in zip(data["der"], rows, strict=True):
        options = {"start_v": float(row["start_v"]), "ohm": float(row["droop_ohm"])}
        der |= {"controller": "fixed.py:Fixed", "options": options}
    data["dispatch"] = {key: float(rows[0][f"backup_{key}"]) for key in ("source_v", "storage_v")}
    operation = run(build_scenario(data, tmp_path), in_process=True).epochs[0]["operation"]
    (promised,) = (line.split()[2] for line in said.splitlines() if line.startswith("tuned droop"))
    assert f"{operation['cost'] / operation['optimal_cost'] - 1:+z.2%}" == promised


def test_a_tariff_gets_a_set_for_each_order_and_a_battery_two_curves(tune, saved, tmp_path):
    (tmp_path / "tariff.csv").write_text("price\n9\n9\n1\n9\n")
    data = grid_data(2, epochs=4)
    data["backup"]["cost"] = {"file": "tariff.csv", "column": "price"}
    data["der"][1] |= {"storage_wh": 2000, "cost": 0}
    said, rows = tune(saved(data))
    assert [(row["epochs"], row["der"], row["curve"]) for row in rows] == [
        (epochs, *curve)
        for epochs in ("0 to 1; 3", "2")
        for curve in (("1", "gives"), ("2", "gives"), ("2", "takes"))
    ]
    assert float(rows[0]["start_v"]) > float(rows[0]["backup_source_v"]) > float(rows[3]["full_v"])
    assert "DER 2: a battery is not tuned" in said


def test_a_run_gives_the_curves_that_explain_its_last_powers(tune):
    scenario = build_scenario(grid_data(3, epochs=2))
    done = run(scenario, "out", in_process=True, faults=["kill,der=3,epoch=1,slot=0"])
    said, rows = tune("out")
    operation = done.epochs[-1]["operation"]
    for row in rows:
        volts, start_v = operation["voltage_v"][row["bus"]], float(row["start_v"])
        power_w = min(max(volts * (start_v - volts) / float(row["droop_ohm"]), 0), 1000)
        assert power_w == pytest.approx(operation["power_w"][row["der"]], abs=0.5)
    assert any(0 < watts < 1000 for watts in operation["power_w"].values())
    assert float(rows[2]["start_v"]) == pytest.approx(merit_line(done.plan.site, 2).reference_v)
    assert "DER 3: its agent was dead" in said
    assert "own sensor" in said


def test_an_agent_that_never_heard_has_learnt_nothing(tune):
    run(build_scenario(grid_data(2, load_w=2000, epochs=1)), "out", in_process=True)
    assert "DER 1, 2: its agent was never ok" in tune("out")[0]


@pytest.mark.parametrize("name", ["format-1-auto", "format-1-paper", "format-2-auto"])
def test_a_folder_of_an_earlier_release_opens(tune, name):
    shutil.copytree(ROOT / "tests" / "stored" / name, "old")
    with Path("old/agents/1/measurements.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert float(tune("old")[1][0]["start_v"]) == pytest.approx(float(last["reference_v"]))


def test_nothing_is_overwritten_and_a_bad_folder_is_named(tune):
    shutil.copytree(ROOT / "tests" / "stored" / "format-2-auto", "old")
    Path("old/curves.csv").write_text("mine")
    for _ in range(2):
        assert tune("old")[0].endswith("curves-2.csv\n")
    with pytest.raises(InputError, match="nothing is overwritten"):
        tune("old", "--out", "old/curves.csv")
    assert Path("old/curves.csv").read_text() == "mine"
    with pytest.raises(InputError, match="No such file"):
        tune("old", "--out", "absent/curves.csv")
    with pytest.raises(InputError, match="is this a run folder"):
        tune("old/agents")
    shutil.rmtree("old/agents/2")
    with pytest.raises(InputError, match="no folder for DER 2"):
        tune("old")
