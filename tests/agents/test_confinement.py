"""A user's class tries the doors of its own run, confined and not."""

import socket

import pytest

from agents.confinement import is_confined
from benchmarks.grids import grid_data
from launcher.api import PowertalkError, Run, build_scenario, run, save_scenario
from launcher.running.engines import processes
from tests.support import powertalk

PROBE = """
import glob, json, os, socket, sys, tempfile
from agents.api import Controller

class Probe(Controller):
    def __init__(self, context, folder, port):
        super().__init__(context)
        orders = sys.modules["__main__"].orders
        another_bundle = orders["bundle"].replace("bundle-0", "bundle-1")
        doors = {
            "scenario": lambda: open(f"{folder}/grid.toml"),
            "run folder": lambda: open(f"{folder}/out/scenario.toml"),
            "another bundle": lambda: open(another_bundle),
            "a shared file": lambda: open(f"{folder}/note", "w"),
            "the launcher's command line": lambda: open(f"/proc/{os.getppid()}/cmdline"),
            "listening": lambda: socket.create_server(("127.0.0.1", 0)),
            "datagrams": lambda: socket.socket(type=socket.SOCK_DGRAM),
            "unix sockets": lambda: socket.socket(socket.AF_UNIX),
            "another port": lambda: socket.create_connection(("127.0.0.1", port)),
            "signals": lambda: os.kill(os.getppid(), 0),
        }
        for name, door in doors.items():
            try:
                door()
                context.note(name)
            except PermissionError:
                pass
        context.note(f"tried {len(doors)}")

    def step(self, measurement):
        return self.context.plan.plain_droop
"""


def doors_opened(folder, confine):
    (folder / "probe.py").write_text(PROBE)
    data = grid_data(2)
    with socket.create_server(("127.0.0.1", 0)) as server:
        options = {"folder": str(folder), "port": server.getsockname()[1]}
        data["der"][0] |= {"controller": "probe.py:Probe", "options": options}
        save_scenario(build_scenario(data, folder), folder / "grid.toml")
        done = powertalk("run", "grid.toml", "--out", "out", "--confine", confine, cwd=folder)
    assert done.returncode == 0, done.stderr
    result = Run(folder / "out")
    *opened, tried = result.epochs[0]["agents"]["1"]["notes"]
    assert tried == "tried 10"
    return set(opened), result.result["confinement"]["1"]


def test_unconfined_every_door_opens(tmp_path):
    opened, in_force = doors_opened(tmp_path, "off")
    assert (len(opened), in_force) == (10, [])


def test_confined_none_does(tmp_path):
    opened, in_force = doors_opened(tmp_path, "try")
    if not {"landlock-files", "seccomp"} <= set(in_force):
        pytest.skip("this kernel has no Landlock or no seccomp")
    newer_kernels = {"landlock-network": "another port", "landlock-signals": "signals"}
    assert opened == {door for part, door in newer_kernels.items() if part not in in_force}


def test_a_lack_of_confinement_warns_unless_it_is_required(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "is_confined", lambda in_force: False)
    scenario = build_scenario(grid_data(1))
    (notice,) = run(scenario, tmp_path / "warned").result["notices"]
    assert notice.startswith("warning: the kernel does not confine DER 1")
    with pytest.raises(PowertalkError, match="does not confine DER 1"):
        run(scenario, tmp_path / "refused", confine="require")


def test_the_units_walls_stand_in_for_landlock_but_not_for_seccomp():
    assert is_confined(["unit-files", "seccomp"])
    assert not is_confined(["unit-files", "landlock-files"])
    assert not is_confined(["seccomp", "landlock-network"])
