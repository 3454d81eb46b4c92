"""Runs with the calls that Windows lacks taken away."""

import subprocess
import sys

from benchmarks.grids import grid
from launcher.api import Run, save_scenario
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
