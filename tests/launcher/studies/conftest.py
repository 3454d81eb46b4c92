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
        save_scenario(build_scenario(data), tmp_path / f"{name}.toml")
        return tmp_path / f"{name}.toml"

    return save


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Runs `powertalk study` in this process and an empty folder, and gives the rows of its CSV."""
    monkeypatch.chdir(tmp_path)

    def run(kind, scenario, options="", out="out"):
        arguments = ["study", kind, str(scenario), "--workers", "1", "--out", out, *options.split()]
        powertalk.main(arguments, standalone_mode=False)
        with (tmp_path / out / f"{kind}.csv").open() as file:
            return [
                {key: number(cell) for key, cell in row.items()} for row in csv.DictReader(file)
            ]

    return run
