"""`powertalk compare` as a user runs it."""

import csv
import math
import re
from pathlib import Path

import pytest
from scipy import stats

from benchmarks.grids import grid_data
from launcher.api import build_scenario, run
from launcher.studies.compare.standings import Standings
from powertalk.errors import InputError
from tests.launcher.terminal.short_sites import overloaded, with_loads
from tests.support import powertalk

CLASSES = """
import powertalk

class Level(powertalk.Controller):
    def __init__(self, context, volts):
        super().__init__(context)
        self.line = powertalk.SetPoint.droop(volts + 0.0, 10)
    def step(self, measurement):
        print("chatter")
        return self.line

class Clumsy(powertalk.Application):
    def decide(self, estimate):
        return 1 / 0
"""
FIELD = {"hardware": "calibrated", "step_s": 30, "switching": 0.3}
DATA = grid_data(2, field=FIELD, seed=4) | {
    "der": [{"bus": "1", "capacity_w": 1500, "cost": 2}, {"bus": "2", "capacity_w": 900, "cost": 7}]
}


@pytest.fixture
def compare(invoke, saved, tmp_path):
    (tmp_path / "mine.py").write_text(CLASSES)
    return lambda options, data=DATA, out="out": invoke(
        ["compare", saved(data), *options.split()], "compare", out
    )


def test_each_row_is_the_run_of_that_class_and_seed(compare, capsys, tmp_path):
    rows = compare("--controller mine.py:Level,volts=404 --application mine.py:Clumsy --seeds 2")
    said = capsys.readouterr().out
    found = {(row["controller"], row["seed"]): row for row in rows}
    rivals = ["tuned droop", "best merit-order droop", "merit-order droop", "plain droop"]
    names = ["auto", "Level(volts=404)", "Clumsy", *rivals, "optimum"]
    assert list(found) == [(name, seed) for name in names for seed in (4, 5)]

    level = {"controller": "mine.py:Level", "options": {"volts": 404}}
    theirs = DATA | {"der": [der | level for der in DATA["der"]]}
    auto, own = (
        run(
            build_scenario(data, tmp_path), seed=5, in_process=True, all_rivals=data is DATA
        ).summary
        for data in (DATA, theirs)
    )
    for name, increase in {
        "auto": auto["cost_increase"],
        "Level(volts=404)": own["cost_increase"],
        "tuned droop": auto["tuned_droop_increase"],
        "best merit-order droop": auto["best_merit_droop_increase"],
        "merit-order droop": auto["merit_droop_increase"],
        "plain droop": auto["droop_increase"],
        "optimum": 0,
    }.items():
        assert found[name, 5]["cost_increase"] == pytest.approx(increase, rel=1e-6)
    assert (found["auto", 5]["ok_share"], found["Clumsy", 5]["ok_share"]) == (1, 0)

    with Path("out/summary.csv").open() as file:
        means = {(row["controller"], row["measure"]): row for row in csv.DictReader(file)}
    increases = [found["plain droop", seed]["cost_increase"] for seed in (4, 5)]
    ends = [float(means["plain droop", "cost_increase"][end]) for end in ("low", "high")]
    assert ends == pytest.approx(stats.ttest_1samp(increases, 0).confidence_interval(), rel=1e-5)
    assert "Clumsy failed in 2 of 2 runs. DER 1: its code raised ZeroDivisionError" in said
    assert "chatter" not in said
    assert Path("out/compare.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("undrawn")
def test_workers_change_no_number_and_an_edited_class_is_another_comparison(compare, tmp_path):
    options = "--controller mine.py:Level,volts=404 --der 2 --seeds 1"
    compare(options)
    done = powertalk("compare", "grid.toml", *options.split(), "--workers", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (folder,) = Path("studies").iterdir()
    assert (folder / "compare.csv").read_text() == Path("out/compare.csv").read_text()
    Path("mine.py").write_text(CLASSES.replace("10)", "5)"))
    with pytest.raises(InputError, match="differs in: controllers"):
        compare(options)


def test_night_and_a_free_optimum_are_no_failure(compare, capsys):
    battery = {"bus": "1", "capacity_w": 1500, "storage_wh": 9000, "cost": 0}
    data = grid_data(2, der=[battery, {"bus": "2", "capacity_w": 0}])
    auto = compare("--seeds 1", data)[0]
    assert auto["ok_share"] == 1
    assert math.isfinite(auto["currency_excess"])
    assert "nan" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--controller mine.py:Levl", "no class Levl; did you mean Level"),
        ("--controller mine.py:Level,volt=1", 'no option "volt"; did you mean volts'),
        ("--controller mine.py:Level", "Level needs volts"),
        ("--controller mine.py:Level,volts=high", "any text in quotes"),
        ('--controller mine.py:Level,volts="high"', "cannot be built: TypeError.*line 7"),
        ("--controller mine.py:Clumsy", "name it as application"),
        ("--controller theirs.py:Level", "theirs.py"),
        ("--controller mine:Level", "for a file, write mine.py:Level"),
        ("--application mine.py:Clumsy --der 3", 'there is no DER "3"'),
        ("--der 1", "needs a --controller"),
    ],
)
def test_a_bad_class_is_refused_and_leaves_the_folder_free(compare, options, words):
    with pytest.raises(InputError, match=words):
        compare(options)
    assert not list(Path().glob("out/*"))


@pytest.mark.parametrize(
    ("increases", "words"),
    [
        ([0.11, 0.21, 0.31], "mine costs 1.00 ± 0.00 points more than auto."),
        ([0.05, 0.15, 0.25], "mine costs 5.00 ± 0.00 points less than auto."),
        ([0.13, 0.18, 0.31], "mine cannot be told from auto on these seeds"),
        ([0.1, 0.2, 0.3], "mine costs the same as auto."),
    ],
)
def test_a_verdict_is_paired_by_seed_and_claims_no_more_than_its_interval(increases, words):
    rows = [
        {"controller": name, "cost_increase": each, "currency_cost": 1, "unserved_wh": 0}
        for name, values in (("auto", [0.1, 0.2, 0.3]), ("mine", increases))
        for each in values
    ]
    (verdict,) = Standings(rows).verdicts()
    assert verdict.startswith(words)


def test_lost_load_stands_beside_cost_through_an_outage(compare, capsys):
    rows = {row["controller"]: row for row in compare("--seeds 1", with_loads())}
    assert re.search(r"cost +value of load lost +over the optimum", capsys.readouterr().out)
    auto = rows["auto"]
    # Only the heater gives way, and a kWh of it is worth 1.
    assert auto["currency_lost"] == pytest.approx(auto["shed_wh"] / 1000, rel=1e-5)
    assert 0 < rows["optimum"]["currency_lost"] <= auto["currency_lost"]
    assert auto["dark_s"] == 0


@pytest.mark.usefixtures("undrawn")
def test_a_blackout_leads_and_nobody_wins_in_the_same_dark(compare, capsys):
    compare("--seeds 1", overloaded())
    said = capsys.readouterr().out
    assert said.index("auto had a blackout in 1 of 1 run") < said.index("was as dark as auto")
    assert "than auto" not in said
