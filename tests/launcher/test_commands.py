"""`check`, `init`, `chaos`, and how bad input is refused."""

import shlex
import subprocess
import sys

import pytest

from benchmarks.grids import grid, grid_data
from launcher.api import InputError, Run, build_scenario, run, save_scenario
from launcher.cli import SUBCOMMANDS
from tests.support import demand_error, powertalk


def check(scenario, tmp_path):
    save_scenario(scenario, tmp_path / "grid.toml")
    return powertalk("check", tmp_path / "grid.toml")


def test_help_lists_every_command():
    printed = powertalk("--help").stdout
    assert all(f"  {name} " in printed for name in SUBCOMMANDS)


@pytest.mark.parametrize("example", ["feeder", "village"])
def test_init_writes_a_scenario_that_checks_well_and_keeps_it(tmp_path, example):
    assert powertalk("init", "--example", example, cwd=tmp_path).returncode == 0
    assert "identifies this grid well" in powertalk("check", "scenario.toml", cwd=tmp_path).stdout
    assert powertalk("init", cwd=tmp_path).returncode == 2


def test_following_checks_advice_cures_a_poor_plan(tmp_path):
    noisy = {"measurement": {"noise_v": 1.5}}
    printed = check(grid(training={"slot_ms": 5}, **noisy), tmp_path).stdout
    assert "POORLY" in printed
    slot_ms = float(printed.split("training.slot_ms = ")[1].split()[0].rstrip(","))
    assert "well." in check(grid(training={"slot_ms": slot_ms}, **noisy), tmp_path).stdout


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"training": {"plan": "paper", "slots": 60}}, "training.slots: 60 slots are too few"),
        ({"dispatch": {"epoch_s": 1}}, "training is longer than the epoch"),
        ({"training": {"amplitude_v": 50}}, "training.amplitude_v: must be less"),
        ({"training": {"droop_v": 400}}, "is no droop line"),
        ({"capacity_w": 1, "backup": None}, "2,400 W is over 3 times the supply of 6 W"),
        ({"load_w": 200_000, "der": [{"bus": "1", "capacity_w": 1e7}]}, "check the units"),
        ({"fault": [{"kind": "kill", "der": "1", "slot": 9999}]}, "has only slots 0 to"),
    ],
)
def test_a_scenario_that_cannot_run_is_refused_with_nothing_written(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        run(build_scenario(grid_data(**keys)), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "absent.toml"),
        (["run", "--fault", "kill,der=nobody"], "nobody"),
        (["run", "--idle", "1"], "needs --clock realtime"),
        (["run", "--in-process", "--confine", "require"], "cannot be confined"),
        (["replay", ".", "--agent", "1"], "is this a run folder?"),
        (["agent", "absent.json"], "absent.json"),
    ],
)
def test_bad_arguments_exit_2_without_a_traceback(tmp_path, arguments, message):
    done = powertalk(*arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_chaos_campaign_repeats_in_either_engine():
    outside, inside = (
        powertalk("chaos", "--cases", 3, "--seed", 7, *engine) for engine in ([], ["--in-process"])
    )
    assert outside.returncode == 0
    assert "3 cases: 0 hung, 0 crashed, 0 left a process" in outside.stdout
    assert outside.stdout == inside.stdout


def test_chaos_prints_the_command_that_repeats_a_bad_case(tmp_path):
    (tmp_path / "liar.py").write_text(
        "from agents.api import Controller, Estimate, Finding\n"
        "class Liar(Controller):\n"
        "    def step(self, measurement):\n"
        "        estimate = Estimate({}, {}, {}, {}, 1e6, 1.0, (), (), 0.0, 1, 1)\n"
        "        self.context.finding = Finding('ok', '', estimate)\n"
        "        return self.context.plan.safe_droop\n"
    )
    data = grid_data(3)
    for der in data["der"][:2]:
        der["controller"] = "liar.py:Liar"
    save_scenario(build_scenario(data, tmp_path), tmp_path / "my grid.toml")
    printed = powertalk("chaos", "my grid.toml", "--cases", 1, "--in-process", cwd=tmp_path).stdout
    (repeat,) = [line for line in printed.splitlines() if line.startswith("  powertalk run")]
    assert powertalk(*shlex.split(repeat)[1:], "--out", "again", cwd=tmp_path).returncode == 0
    again = Run(tmp_path / "again")
    assert len(again.result["faults"]) == 1
    assert max(demand_error(again.epochs[0]["agents"][der]) for der in "12") > 0.05


def test_an_agents_host_says_what_the_other_commands_lack(tmp_path):
    script = "import sys; sys.modules['pydantic'] = None; from launcher.cli import main; main()"
    helped, refused = (
        subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
        for words in (["--help"], ["run", "--epochs", "2"])
    )
    assert "Run one agent" in helped.stdout
    assert refused.stderr == "error: `powertalk run` needs pydantic, which this install lacks\n"
