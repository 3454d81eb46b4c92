"""Machines that cannot give each agent a process: Windows, and those with too little memory."""

import subprocess
import sys

import pytest

from benchmarks.grids import grid
from launcher.api import PowertalkError, Run, run, save_scenario
from launcher.running.engines import host
from tests.support import statuses

#: The libraries are loaded first, as on Windows they would choose their own way.
AS_ON_WINDOWS = """
import asyncio, os, select, signal, subprocess, sys, zmq
for name in "fcntl", "resource", "pwd", "grp", "termios":
    sys.modules[name] = None
for module, names in {
    os: "killpg fork getuid geteuid setsid getpgid fchmod sched_getaffinity sysconf",
    signal: "SIGKILL SIGSTOP SIGCONT SIGHUP SIGALRM SIGPIPE pthread_sigmask",
    select: "poll",
    asyncio.SelectorEventLoop: "add_signal_handler remove_signal_handler",
}.items():
    for name in names.split():
        delattr(module, name)
from launcher.cli import main
main()
"""


def run_as_on_windows(folder, *arguments):
    save_scenario(grid(3, epochs=2), folder / "grid.toml")
    line = [sys.executable, "-c", AS_ON_WINDOWS, "run", "grid.toml", "--out", "out", *arguments]
    return subprocess.run(line, cwd=folder, capture_output=True, text=True, timeout=120)


def test_an_in_process_run_with_faults_needs_no_unix_call(tmp_path):
    faults = ["kill,der=1,epoch=1", "restart,der=2", "pause,der=3,slots=2"]
    done = run_as_on_windows(tmp_path, "--in-process", *(f"--fault={each}" for each in faults))
    assert done.returncode == 0, done.stderr
    assert statuses(Run(tmp_path / "out").epochs[1])[0] == "dead"
    assert (tmp_path / "out" / "report.html").exists()


def test_processes_are_refused_on_windows_in_one_line(tmp_path):
    done = run_as_on_windows(tmp_path)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, "WSL" in line) == (1, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("source", "text"), [("MEMINFO", "MemAvailable:  195312 kB\n"), ("CGROUP_LIMIT", "200000000\n")]
)
def test_processes_that_would_not_fit_are_refused_at_once(tmp_path, monkeypatch, source, text):
    (tmp_path / "memory").write_text(text)
    monkeypatch.setattr(host, source, tmp_path / "memory")
    with pytest.raises(PowertalkError, match=r"0\.3 GB of memory, and 0\.2 GB is free.*in-process"):
        run(grid(), tmp_path / "out")
    assert not (tmp_path / "out").exists()
