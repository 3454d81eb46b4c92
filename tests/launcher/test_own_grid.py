"""Today's agents on a grid that speaks only protocol 1: the one that the docs print."""

import contextlib
import dataclasses
import re
import shlex
import subprocess
import sys

import pytest

from launcher.api import load_scenario, run
from launcher.prepare.fleet import Fleet
from powertalk.bundle import Bundle
from tests.support import code_blocks, command, powertalk

PAGE = "docs/own-grid.md"
SCENARIO, HOSTS = code_blocks(PAGE, "toml")
(GRID,) = code_blocks(PAGE, "python")


def prepare(folder, scenario):
    (folder / "bench.toml").write_text(scenario)
    (folder / "hosts.toml").write_text(HOSTS)
    for line in code_blocks(PAGE, "sh")[0].splitlines():
        line, _, target = line.partition(" > ")
        done = powertalk(*shlex.split(line)[1:], cwd=folder)
        assert done.returncode == 0, done.stderr
        if target:
            (folder / target).write_text(done.stdout)


def play(folder, source):
    """What the grid prints. It takes any free port, in place of the page's."""
    fleet = Fleet.load(folder / "fleet")
    dataclasses.replace(fleet, listen="tcp://127.0.0.1:0").save(folder / "fleet")
    with contextlib.ExitStack() as stack:

        def start(arguments, **pipes):
            process = stack.enter_context(subprocess.Popen(arguments, cwd=folder, **pipes))
            stack.callback(process.kill)
            return process

        grid = start([sys.executable, "-c", source], stdout=subprocess.PIPE, text=True)
        endpoint = grid.stdout.readline().split()[-1]
        for path in (folder / "fleet" / "bundles").iterdir():
            if path.is_file():
                bundle = Bundle.load(path)
                credentials = dataclasses.replace(bundle.credentials, endpoint=endpoint)
                dataclasses.replace(bundle, credentials=credentials).save(path)
                start(command("agent", path))
        printed = grid.communicate(timeout=90)[0]
    assert grid.returncode == 0
    return printed


def figures(pattern, printed):
    return list(map(int, re.findall(pattern, printed)))


def test_the_minimal_grid_is_learned_and_dispatched(tmp_path):
    assert "powertalk" not in GRID
    prepare(tmp_path, SCENARIO)
    printed = play(tmp_path, GRID)
    assert figures(r"is ok, demand (\d+)", printed) == pytest.approx([1231] * 6, rel=0.02)
    assert figures(r"pv gives (\d+)", printed) == [900]

    rows = [line.split(",") for line in (tmp_path / "timetable.csv").read_text().splitlines()]
    trace = run(load_scenario(tmp_path / "bench.toml"), tmp_path / "run", epochs=3, in_process=True)
    played = [row for row in rows[1:] if row[2] != "open"]
    for name, column in zip(rows[0], zip(*played, strict=True), strict=True):
        values = list(column) if name == "phase" else pytest.approx(list(map(float, column)))
        assert list(trace.trace()[name]) == values


def test_a_battery_works_on_a_grid_that_tells_nothing_of_its_charge(tmp_path):
    """The grid would wait in vain if a set-point had more than protocol 1's four values."""
    prepare(tmp_path, SCENARIO + "storage_wh = 5000\n")
    printed = play(tmp_path, GRID)
    assert figures(r"is ok, demand (\d+)", printed) == pytest.approx([1231] * 6, rel=0.02)
    assert figures(r"pv gives (\d+)", printed) == [900]
