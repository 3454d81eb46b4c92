"""`powertalk run` from end to end."""

import csv
import json
import os
import pty
import re
import subprocess

import numpy as np
import pandas as pd
import pytest

from benchmarks.grids import grid, grid_data
from launcher.api import Run, build_scenario, load_scenario, run, save_scenario
from tests.launching import until
from tests.support import (
    ROOT,
    capacity_errors,
    command,
    demand_error,
    numbers,
    outside,
    powertalk,
    simulated,
    statuses,
)


@pytest.fixture(scope="module")
def default_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("anywhere")
    done = powertalk("run", cwd=folder)
    assert done.returncode == 0, done.stderr
    (out,) = (folder / "runs").iterdir()
    return out, done.stdout


def test_with_no_argument_it_runs_the_example_and_prints_plain_lines(default_run):
    out, printed = default_run
    assert "epoch 2: 5 ok" in printed
    assert "beside the truth" in printed
    assert "\x1b" not in printed
    assert (out / "report.html").exists()
    assert len(list((out / "logs").iterdir())) == 2 + 5


def test_the_result_has_the_promised_keys(default_run):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    result = json.loads((default_run[0] / "result.json").read_text(), parse_constant=refuse)
    epoch = result["epochs"][0]
    assert (result["format"], result["state"]) == (1, "done")
    assert epoch["agents"]["farm"].keys() >= {
        *("status", "reason", "pid", "mode", "capacity_w", "total_demand_w", "total_demand_std_w")
    }
    assert epoch["training"].keys() >= {"slots", "duration_s", "min_v", "max_v", "late_slots"}
    assert epoch["operation"].keys() >= {"voltage_v", "power_w", "backup_w", "cost", "optimal_cost"}
    assert result["summary"].keys() >= {
        *("cost", "optimal_cost", "merit_droop_cost", "droop_cost", "cost_increase")
    }


def test_the_manual_names_every_key_of_a_result(tmp_path):
    result = run("office", tmp_path, epochs=1, in_process=True).result
    (epoch,) = result.pop("epochs")
    summary, agent = result["summary"], next(iter(epoch["agents"].values()))
    tables = [result, summary, summary["storage"], epoch, agent, epoch["accounts"]["agents"]]
    tables += [epoch[key] for key in ("training", "operation", "prices", "truth")]
    keys = {re.sub("^(merit_)?droop_(?!cost|increase)", "", k) for table in tables for k in table}
    quoted = re.findall(r"`([^`\n]+)`", (ROOT / "docs/results.md").read_text())
    unnamed = keys - set(re.findall(r"\w+", " ".join(quoted)))
    assert not unnamed


def test_the_cost_increase_is_that_of_the_traced_powers(default_run):
    stored = Run(out := default_run[0])
    trace, summary = pd.read_csv(out / "trace.csv"), stored.result["summary"]
    cost = 12 * trace["backup_w"].abs()
    for der in stored.scenario.ders:
        cost += der.cost * trace[f"power_w.{der.id}"]
    paid = cost @ trace["length_s"] / stored.plan.site.epoch_s
    assert paid / summary["optimal_cost"] - 1 == pytest.approx(summary["cost_increase"], 1e-5)
    assert f"Cost over the optimum: {summary['cost_increase']:+.2%}" in default_run[1]
    by_numpy = np.genfromtxt(out / "trace.csv", delimiter=",", names=True, dtype=None)
    assert len(by_numpy) == len(Run(out).trace()["slot"])


def test_the_stored_scenario_repeats_the_run(default_run):
    stored = Run(default_run[0])
    assert numbers(simulated(stored.scenario)) == numbers(stored.epochs)


def test_a_run_is_never_overwritten(default_run):
    out = default_run[0]
    before = (out / "result.json").read_bytes()
    done = powertalk("run", "--out", out)
    assert done.returncode == 2
    assert "nothing is overwritten" in done.stderr
    assert (out / "result.json").read_bytes() == before


def test_the_papers_six_buses_in_seven_children_and_in_process(launch, tmp_path):
    running = launch(load_scenario("paper"))
    children = running.children()
    status, printed = running.finish()
    (epoch,) = Run(running.out).epochs
    assert (status, len(children)) == (0, 7)
    assert {agent["pid"] for agent in epoch["agents"].values()} < {each.pid for each in children}
    assert "Voltage in training LEFT the band" in printed
    assert "Power in training LEFT" in printed
    for agent in epoch["agents"].values():
        assert max(capacity_errors(epoch, agent)) < 0.01
        assert demand_error(agent) < 0.01
    assert powertalk("run", "paper", "--in-process", "--out", tmp_path / "inside").returncode == 0
    assert numbers(Run(tmp_path / "inside").epochs) == numbers([epoch])


def test_the_cigre_feeder_is_identified_kron_reduced(tmp_path):
    done = powertalk("run", outside("scenarios/cigre/scenario.toml"), "--out", tmp_path)
    assert "Kron-reduced" in done.stdout
    (epoch,) = Run(tmp_path).epochs
    for agent in epoch["agents"].values():
        assert not agent["silent"]
        assert max(capacity_errors(epoch, agent)) < 0.05
        assert demand_error(agent) < 0.06


def test_flow_matches_the_published_21_bus_feeder():
    folder = outside("scenarios/garces21")
    flow = json.loads(powertalk("flow", folder / "scenario.toml", "--json").stdout)
    with (folder / "published_voltages.csv").open() as file:
        published_v = {row["bus"]: 1000 * float(row["v_pu"]) for row in csv.DictReader(file)}
    assert flow["voltage_v"] == pytest.approx(published_v, abs=1e-3, rel=0)
    assert flow["loss_w"] == pytest.approx(2612.94, abs=0.005)


@pytest.mark.parametrize("plan", ["auto", "paper"])
def test_one_and_two_ders_at_once(launch, plan):
    launches = [launch(grid(ders, training={"plan": plan})) for ders in (1, 2)]
    for running in launches:
        assert running.finish()[0] == 0
        (epoch,) = Run(running.out).epochs
        assert set(statuses(epoch)) == {"ok"}
        assert max(map(demand_error, epoch["agents"].values())) < 0.01


def test_the_seed_decides_the_noise():
    one, same, other = (numbers(simulated(grid(2, seed=seed))) for seed in (5, 5, 6))
    assert one == same != other


def test_odd_ids_stay_text(tmp_path):
    data = grid_data(4)
    names = ["../up", "[bold]x[/]", "=1+1,é", "A b"]
    for der, name in zip(data["der"], names, strict=True):
        der["id"] = name
    save_scenario(build_scenario(data), tmp_path / "odd.toml")
    done = powertalk("run", tmp_path / "odd.toml", "--out", tmp_path / "out")
    assert all(name in done.stdout for name in names)
    assert len(list((tmp_path / "out" / "agents").iterdir())) == 4
    assert "power_w.=1+1,é" in pd.read_csv(tmp_path / "out" / "trace.csv")
    assert powertalk("replay", tmp_path / "out", "--agent", "../up").returncode == 0


def test_a_terminal_shows_the_epoch_the_phase_and_each_agent(tmp_path):
    ours, theirs = pty.openpty()
    arguments = ("run", "--clock", "realtime", "--idle", 0, "--epochs", 1, "--in-process")
    process = subprocess.Popen(
        command(*arguments, "--out", tmp_path, "--no-report"),
        stdout=theirs,
        env=os.environ | {"TERM": "xterm", "NO_COLOR": "1"},
    )
    os.close(theirs)
    shown = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):
        while data := terminal.read(4096):
            shown += data
    assert process.wait() == 0
    assert all(text in shown for text in (b"epoch 0", b": lines", b"clinic", b"training"))


def test_the_api_reads_results_as_arrays(tmp_path):
    result = run(grid(2), tmp_path, epochs=3, faults=["kill,der=2,epoch=2"], in_process=True)
    demand_w = result.series("agents", "2", "total_demand_w")
    assert demand_w == pytest.approx([800, 800, np.nan], rel=0.01, nan_ok=True)
    assert result.trace()["voltage_v.1"][-1] == pytest.approx(
        result.series("operation", "voltage_v", "1")[-1]
    )


def test_result_json_gets_a_quick_epoch_while_the_next_one_hangs(launch, tmp_path):
    (tmp_path / "sleeper.py").write_text(
        "import time\n"
        "from agents.examples.plain_droop import PlainDroop\n"
        "class Sleeper(PlainDroop):\n"
        "    def step(self, measurement):\n"
        "        time.sleep(60 * (measurement.epoch == 3))\n"
        "        return self.line\n"
    )
    data = grid_data(1, epochs=4)
    data["der"][0]["controller"] = "sleeper.py:Sleeper"
    running = launch(build_scenario(data, tmp_path), "--patience", 60)
    running.await_epochs(3)
    until(lambda: len(json.loads((running.out / "result.json").read_text())["epochs"]) == 3, 20)


async def test_the_api_runs_inside_an_event_loop_as_in_a_notebook(tmp_path):
    assert statuses(run(grid(2), tmp_path).epochs[0]) == ["ok", "ok"]
