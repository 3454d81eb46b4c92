import csv

import pytest

from launcher.api import build_scenario, save_scenario
from launcher.cli import powertalk


def number(cell):
    try:
        return float(cell or "nan")
    except ValueError:
        return cell


@pytest.fixture
def saved(tmp_path):
    """Writes a scenario's dict to a file, and gives its path."""

    def save(data, name="grid"):
        save_scenario(build_scenario(data, tmp_path), tmp_path / f"{name}.toml")
        return tmp_path / f"{name}.toml"

    return save


@pytest.fixture
def undrawn(monkeypatch):
    """For tests that are not about a figure, whose drawing would take most of their time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    """Runs a command in this process and an empty folder, and gives the rows of one of its CSVs."""
    monkeypatch.chdir(tmp_path)

    def run(words, table, out="out"):
        powertalk.main([*map(str, words), "--workers", "1", "--out", out], standalone_mode=False)
        with (tmp_path / out / f"{table}.csv").open() as file:
            return [
                {key: number(cell) for key, cell in row.items()} for row in csv.DictReader(file)
            ]

    return run


@pytest.fixture
def study(invoke):
    return lambda kind, scenario, options="", out="out": invoke(
        ["study", kind, scenario, *options.split()], kind, out
    )
