"""The drawn sites, and the benchmark that plays them."""

import csv

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.grids import grid
from benchmarks.many_sites.__main__ import main
from benchmarks.many_sites.changes import CHANGES, changed
from benchmarks.sites import line_drop, site_data
from launcher.api import save_scenario
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths


def test_a_site_depends_on_its_number_alone(tmp_path):
    first, profiles = site_data(3, folder=tmp_path), (tmp_path / "site3.csv").read_text()
    assert site_data(4, folder=tmp_path)["line"] != first["line"]
    again = site_data(3, "uncalibrated", tmp_path)
    assert again | {"field": again["field"] | {"hardware": "calibrated"}} == first
    assert (tmp_path / "site3.csv").read_text() == profiles


def test_the_drop_is_the_deepest_with_one_bus_feeding():
    # 2 A and then 1 A cross an ohm each.
    assert line_drop(Truths(grid(3)).network, np.full(3, 400), 0, 400) == pytest.approx(3 / 400)


def test_each_change_comes_halfway_and_changes_its_own_part():
    def around(change):
        scenario = changed(grid(3, epochs=4), change, 1000)
        schedule = FaultSchedule(Truths(scenario), make_plan(scenario))
        return schedule.truth((1, 0)), schedule.truth((2, 0))

    cable, der, load = map(around, CHANGES)
    assert [sorted(truth.network.conductance_s) for truth in cable] == [[1, 1], [0.25, 1]]
    assert [truth.capacity_w.sum() for truth in der] == [3000, 2000]
    assert sorted(load[1].loads.p_w - load[0].loads.p_w) == [-200, 0, 0, 200]


def test_the_benchmark_scores_all_and_shows_its_csv_again(tmp_path):
    save_scenario(grid(3, epochs=2), tmp_path / "=own.toml")
    words = [tmp_path / "=own.toml", "--hardware", "calibrated", "--workers", 1, "--out", tmp_path]
    done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    (row,) = csv.DictReader((tmp_path / "sites.csv").read_text().splitlines())
    assert row["site"] == "'=own"
    for who in ("agents", "tuned_droop", "best_merit_droop", "merit_droop"):
        assert 0 <= float(row[f"{who}_increase"]) < float(row["droop_increase"])
    assert (tmp_path / "sites.png").read_bytes().startswith(b"\x89PNG")
    again = CliRunner().invoke(main, ["--from-csv", str(tmp_path / "sites.csv")])
    assert again.stdout.split("The worst")[0] == done.stdout.split("The worst")[0]
    refused = CliRunner().invoke(main, ["--from-csv", str(tmp_path / "=own.toml")])
    assert "is not a sites.csv" in refused.stderr
