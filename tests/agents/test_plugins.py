"""Users' own classes, and the two that are shipped."""

import subprocess
import sys

import pytest

from benchmarks.grids import grid_data, ring
from launcher.api import Run, build_scenario, load_scenario, run, save_scenario, write_report
from tests.support import ROOT, code_blocks, numbers, powertalk, simulated, statuses


def with_class(folder, source, **keys):
    (folder / "mine.py").write_text(f"from agents.api import *\n{source}")
    data = grid_data(3, r_ohm=0.3, epochs=2)
    data["der"][1] |= keys
    return build_scenario(data, folder)


def test_an_application_runs_in_its_agents_process_and_its_exception_is_shown(tmp_path):
    source = """
import os
class Mine(Application):
    def __init__(self, context, watts):
        super().__init__(context)
        self.watts = [watts]
    def decide(self, estimate):
        self.context.note(str(os.getpid()))
        return SetPoint.constant_power(self.watts.pop())
"""
    scenario = with_class(tmp_path, source, application="mine.py:Mine", options={"watts": 123})
    save_scenario(scenario, tmp_path / "grid.toml")
    done = powertalk("run", "grid.toml", "--out", "out", cwd=tmp_path)
    first, second = Run(tmp_path / "out").epochs
    assert done.returncode == 0
    assert first["operation"]["power_w"]["2"] == 123
    assert first["agents"]["2"]["notes"] == [str(first["agents"]["2"]["pid"])]
    assert statuses(second) == ["ok", "fallback", "ok"]
    assert "return SetPoint.constant_power(self.watts.pop())" in done.stdout
    assert "IndexError" in second["agents"]["2"]["reason"]


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("class Mine(Controller):\n def step(self, m): return 400", "a SetPoint was due"),
        ("class Mine(Controller):\n def step(self, m): raise SystemExit", "SystemExit"),
        (
            "class Mine(Controller):\n def step(self, m): return SetPoint('vsc', float('nan'))",
            "no converter can take",
        ),
    ],
)
def test_a_broken_controller_is_that_agents_fault_alone(tmp_path, source, reason):
    epoch = simulated(with_class(tmp_path, source, controller="mine.py:Mine"))[-1]
    assert statuses(epoch) == ["ok", "fallback", "ok"]
    assert reason in epoch["agents"]["2"]["reason"]


def test_plain_droop_everywhere_costs_what_the_result_says_it_would():
    data = grid_data(dispatch={"dead_band_v": 10})
    for der in data["der"]:
        der["controller"] = "agents.examples.plain_droop:PlainDroop"
    operation = simulated(build_scenario(data))[0]["operation"]
    assert operation["cost"] == pytest.approx(operation["droop_cost"])
    assert operation["cost"] > 1.3 * operation["optimal_cost"]


@pytest.mark.parametrize(
    ("fault", "words"),
    [({"kind": "line_open"}, "opened"), ({"kind": "line_change", "r_ohm": 3}, "went from 1 to")],
)
def test_line_watch_names_the_faulty_line_and_no_other(fault, words):
    data = grid_data(6, ring(6), epochs=10, fault=[fault | {"from": "2", "to": "3", "epoch": 3}])
    data["der"][0]["application"] = "agents.examples.line_watch:LineWatch"
    notes = [epoch["agents"]["1"]["notes"] for epoch in simulated(build_scenario(data))]
    assert not any(notes[:3])
    (note,) = [note for each in notes for note in each]
    assert note.startswith(f"line 2 to 3 {words}")


def test_line_watch_raises_no_alarm_when_the_sun_rises():
    village = load_scenario("village")
    watching = {"application": "agents.examples.line_watch:LineWatch"}
    ders = tuple(der.model_copy(update=watching) for der in village.ders)
    epochs = simulated(village.model_copy(update={"ders": ders, "epochs": 40}))
    agents = [agent for epoch in epochs for agent in epoch["agents"].values()]
    assert len(agents[0]["lines"]) < len(agents[-1]["lines"])
    assert not any(agent["notes"] for agent in agents)


@pytest.mark.parametrize("name", ["plain_droop", "line_watch"])
def test_the_examples_use_only_the_public_api(name):
    lines = (ROOT / "agents" / "examples" / f"{name}.py").read_text().splitlines()
    assert {line.split()[1] for line in lines if line.startswith("from ")} == {"agents.api"}


def test_an_agent_loads_only_its_six_libraries():
    script = (
        "import sys; before = set(sys.modules); import launcher.cli, launcher.commands.agent;"
        "print(*{m.partition('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    libraries = {name for name in loaded if not name.startswith(("_", "cython"))}
    ours = {"agents", "launcher", "powertalk"}
    assert {"numpy"} < libraries - ours <= {"numpy", "scipy", "daqp", "zmq", "msgpack", "click"}


def test_the_python_pages_controller_charges_while_import_is_cheap(tmp_path):
    (tmp_path / "buy.py").write_text(code_blocks("docs/python.md", "python")[2])
    (tmp_path / "tariff.csv").write_text("hour,price\n0,0.1\n1,0.4\n")
    battery = {"bus": "2", "capacity_w": 1000, "charge_w": 400, "storage_wh": 2000, "efficiency": 1}
    battery |= {"controller": "buy.py:BuyLow", "options": {"price": 0.2}}
    data = grid_data(2, r_ohm=0.1, der=[battery], epochs=2, dispatch={"epoch_s": 3600})
    data["backup"] = {"bus": "1", "cost": {"file": "tariff.csv", "column": "price"}}
    cheap, dear = (epoch["operation"] for epoch in simulated(build_scenario(data, tmp_path)))
    assert cheap["stored_wh"]["2"] == pytest.approx(1400, rel=1e-3)
    assert dear["mean_power_w"]["2"] > 500


def test_a_report_that_is_too_large_is_shortened_alike_in_both_engines(tmp_path):
    source = """
LINES = tuple(LineEstimate("a" * 500, str(end), 1.5, 0.1) for end in range(1100))
class Mine(Controller):
    def step(self, measurement):
        estimate = Estimate({}, {}, {"a": 7.0}, {}, 7.0, 1.0, LINES, (), 1.0, 1, 1)
        self.context.finding = Finding("ok", "", estimate)
        return self.context.plan.plain_droop
"""
    scenario = with_class(tmp_path, source, controller="mine.py:Mine")
    done = run(scenario, tmp_path / "run")
    assert numbers(done.epochs) == numbers(simulated(scenario))
    agent = done.epochs[1]["agents"]["2"]
    assert (agent["status"], agent["demand_w"], "lines" in agent) == ("ok", {"a": 7}, False)
    assert agent["notes"] == ["left lines out of this report, which would pass 512 KiB"]
    assert write_report(done.folder).exists()
