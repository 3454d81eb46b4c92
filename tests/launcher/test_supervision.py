"""Whoever dies or stalls, nothing hangs, nothing is left behind and finished epochs are kept."""

import json
import os
import shutil
import signal
import subprocess

import pytest

from benchmarks.grids import grid, grid_data
from launcher.api import Run, build_scenario, save_scenario
from tests.launching import alive, until
from tests.support import command, demand_error

ENDLESS = grid(3, epochs=100_000)
CLOCKS = pytest.mark.parametrize(
    "clock", [[], ["--clock", "realtime", "--idle", "0"]], ids=["lockstep", "realtime"]
)


def stored_epochs(out):
    return json.loads((out / "result.json").read_text())["epochs"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_the_launcher_leaves_no_process(launch, number):
    running = launch(ENDLESS)
    children = running.children()
    running.await_epochs(2)
    running.process.send_signal(number)
    status, printed = running.finish()
    until(lambda: not any(map(alive, children)))
    assert len(children) == 4
    assert stored_epochs(running.out)
    assert "Traceback" not in printed
    if number == signal.SIGKILL:
        assert "the launcher has ended the run or died" in running.log("agent-1")
    else:
        assert status == 1
        assert "interrupted" in printed


def test_an_in_process_run_is_interrupted_in_the_midst_of_an_epoch(launch, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time\n"
        "from agents.api import Controller\n"
        "class Slow(Controller):\n"
        "    def step(self, measurement):\n"
        "        print('slot', measurement.slot, flush=True)\n"
        "        time.sleep(0.1)\n"
        "        return self.context.plan.plain_droop\n"
    )
    data = grid_data(3)
    data["der"][0]["controller"] = "slow.py:Slow"
    running = launch(build_scenario(data, tmp_path), "--in-process")
    until(lambda: "slot 1" in running.printed.read_text())
    running.process.terminate()
    status, printed = running.finish()
    assert (status, "interrupted" in printed, "Traceback" in printed) == (1, True, False)
    assert "slot 99" not in printed


def test_a_launcher_killed_during_start_up_leaves_no_process(launch):
    running = launch(ENDLESS)
    children = running.children()
    running.end()
    until(lambda: not any(map(alive, children)))
    assert children


@CLOCKS
def test_the_grids_death_ends_all_with_a_message(launch, clock):
    running = launch(ENDLESS, *clock)
    children = running.children()
    running.await_epochs(1)
    os.kill(running.processes()["grid"], signal.SIGKILL)
    status, printed = running.finish()
    assert status == 1
    assert "the grid process was killed by SIGKILL" in printed
    assert not any(map(alive, children))
    assert stored_epochs(running.out)


def test_an_agent_killed_by_hand_is_survived(launch):
    running = launch(ENDLESS)
    running.await_epochs(1)
    os.kill(running.processes()["agents"]["2"], signal.SIGKILL)
    agents = running.await_epochs(len(Run(running.out).epochs) + 4)[-1]["agents"]
    assert (agents["2"]["status"], agents["1"]["status"]) == ("dead", "ok")
    assert agents["2"]["reason"] == "its process was killed by SIGKILL"
    assert agents["1"]["silent"] == ["2"]
    assert demand_error(agents["1"]) < 0.05


def test_an_agent_stopped_by_hand_is_left_behind_and_rejoins(launch):
    running = launch(ENDLESS, "--patience", "0.3")
    running.await_epochs(1)
    pid = running.processes()["agents"]["2"]
    os.kill(pid, signal.SIGSTOP)
    agents = running.await_epochs(len(Run(running.out).epochs) + 4)[-1]["agents"]
    assert "watchdog" in agents["2"]["reason"]
    os.kill(pid, signal.SIGCONT)
    until(lambda: Run(running.out).epochs[-1]["agents"]["2"]["status"] == "ok")


def test_a_full_disk_is_a_clear_error(tmp_path):
    private_mounts = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private_mounts, "true"]).returncode:
        pytest.skip("a small disk needs a mount namespace")
    save_scenario(ENDLESS, tmp_path / "grid.toml")
    (tmp_path / "disk").mkdir()
    script = 'mount -t tmpfs -o size=600k tmpfs disk; "$@"; s=$?; cp -r disk/out kept; exit $s'
    launcher = command("run", "grid.toml", "--out", "disk/out")
    done = subprocess.run(
        [*private_mounts, "sh", "-c", script, "sh", *launcher],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    kept = Run(tmp_path / "kept").epochs
    assert done.returncode == 1
    assert "the disk is full" in done.stderr
    assert f"{len(kept)} finished epochs kept" in done.stderr
    assert "Traceback" not in done.stderr
    assert kept
