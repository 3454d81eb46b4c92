"""The commands that need no agent processes, with the calls that Windows lacks removed."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.grids import grid_data
from launcher.api import Run, build_scenario, save_scenario
from launcher.prepare.bundles import file_names
from launcher.running.replay import agent_folder

#: Every command in one interpreter, as starting one takes longer than most of them.
SCRIPT = """
import json, os, sys, warnings
from launcher.cli import main

assert not hasattr(os, "fork")
# Windows would read and write such a file in its code page.
ours = "launcher|agents|gridsim|powertalk"
warnings.filterwarnings("error", category=EncodingWarning, module=ours)
for line in json.loads(sys.argv[1]):
    sys.argv[1:] = line.split()
    try:
        main()
    except SystemExit as ending:
        print("exit", ending.code, line, file=sys.stderr)
"""
CASE = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 0.1;
mpc.bus = [1 3 0 0 0 0 1 1 0 0.4 1 1.1 0.9; 2 1 0.002 0 0 0 1 1 0 0.4 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 0.1 1 0.01 0];
mpc.branch = [1 2 0.1 0 0 0 0 0 0 0 1 -360 360];
"""
PORTABLE = [
    "init example.toml",
    "check grid.toml",
    "flow grid.toml",
    "import two.m --out two.toml",
    "run grid.toml --in-process --no-report --out run --fault kill,der=pv,slot=20",
    "report run",
    "study cost grid.toml --slot-ms 5 --amplitude-v 2 --trials 1 --workers 2",
    "compare grid.toml --seeds 1 --workers 1",
    "chaos grid.toml --cases 1 --in-process --workers 1",
]


def test_commands_work_without_unix_and_the_process_engine_names_wsl(tmp_path):
    data = grid_data(3)
    for der, name in zip(data["der"], ["pv", "PV", "村"], strict=True):
        der["id"] = name
    save_scenario(build_scenario(data), tmp_path / "grid.toml")
    (tmp_path / "two.m").write_text(CASE)
    windows = {"PYTHONPATH": str(Path(__file__).parent / "without_unix")}
    windows |= {"PYTHONIOENCODING": "cp1252", "PYTHONWARNDEFAULTENCODING": "1"}
    refused = ["run grid.toml --out processes", "chaos grid.toml --cases 1"]
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, json.dumps([*PORTABLE, *refused])],
        cwd=tmp_path,
        env=os.environ | windows,
        capture_output=True,
        encoding="cp1252",
        check=False,
    )
    said = [line for line in done.stderr.splitlines() if line.startswith(("exit", "error"))]
    refusal = "error: agents cannot run as processes on Windows: use WSL, or give --in-process"
    expected = [f"exit 0 {line}" for line in PORTABLE]
    expected += [part for line in refused for part in (refusal, f"exit 1 {line}")]
    assert said == expected, done.stderr
    assert not (tmp_path / "processes").exists()
    folders = [
        agent_folder(tmp_path / "run", der) for der in Run(tmp_path / "run").plan.site.der_ids
    ]
    assert len({folder.name.casefold() for folder in folders}) == 3


@pytest.mark.parametrize(
    ("ids", "names"),
    [
        (["pv", "Battery_2"], ["pv", "Battery_2"]),
        (["pv", "PV", "wind"], ["0.pv", "1.PV", "wind"]),
        (["aux", "COM1", "a:b", "a?b", ".."], ["0.aux", "1.COM1", "2.a-b", "3.a-b", "4.der"]),
    ],
)
def test_every_system_takes_the_names_of_the_agents_folders(ids, names):
    assert file_names(ids) == names
