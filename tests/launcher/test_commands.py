"""`init`, and how bad input is refused."""

import re
import resource
import subprocess
import sys

import pytest

from benchmarks.grids import grid_data
from launcher.api import InputError, build_scenario, run, save_scenario
from launcher.cli import SUBCOMMANDS
from tests.support import command, powertalk


def test_help_lists_every_command():
    printed = powertalk("--help").stdout
    assert all(f"  {name} " in printed for name in SUBCOMMANDS)


def test_init_writes_a_scenario_that_checks_well_and_keeps_it(tmp_path):
    assert powertalk("init", cwd=tmp_path).returncode == 0
    assert "identifies this grid well" in powertalk("check", "scenario.toml", cwd=tmp_path).stdout
    assert powertalk("init", cwd=tmp_path).returncode == 2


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


@pytest.mark.parametrize(
    ("words", "limit_gb", "ending"),
    [
        (["run"], 2, r"limit here is 2.0 GB; with --in-process they need \d.\d GB"),
        (["run", "--in-process"], 0.8, "limit here is 0.8 GB"),
        (["check"], 0.8, "limit here is 0.8 GB"),
    ],
)
def test_too_many_ders_for_the_memory_are_refused_in_one_line(tmp_path, words, limit_gb, ending):
    data = grid_data(128, r_ohm=0.001, dispatch={"epoch_s": 900})
    save_scenario(build_scenario(data), tmp_path / "grid.toml")
    done = subprocess.run(
        command(*words, "grid.toml"),
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (int(limit_gb * 1e9),) * 2),
    )
    assert done.returncode == 1
    assert re.fullmatch(f"error: 128 DERs need about .* {ending}\n", done.stderr)
    assert not (tmp_path / "runs").exists()


def test_a_run_in_which_no_agent_ever_started_exits_1(tmp_path):
    (tmp_path / "quitter.py").write_text(
        "import os\n"
        "from powertalk import Controller\n"
        "class Quitter(Controller):\n"
        "    def step(self, measurement):\n"
        "        os._exit(3)\n"
    )
    data = grid_data(1)
    data["der"][0]["controller"] = "quitter.py:Quitter"
    save_scenario(build_scenario(data, tmp_path), tmp_path / "grid.toml")
    done = powertalk("run", "grid.toml", cwd=tmp_path)
    assert done.returncode == 1
    assert "no agent ever started" in done.stderr


def test_an_agents_host_says_what_the_other_commands_lack(tmp_path):
    script = "import sys; sys.modules['pydantic'] = None; from launcher.cli import main; main()"
    helped, refused = (
        subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
        for words in (["--help"], ["run", "--epochs", "2"])
    )
    assert "Run one agent" in helped.stdout
    assert refused.stderr == "error: `powertalk run` needs pydantic, which this install lacks\n"
