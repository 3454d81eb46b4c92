"""Each study as a user runs it."""

import math
import shutil
import tomllib
from pathlib import Path

import click
import numpy as np
import pytest

from benchmarks.grids import grid_data
from launcher.api import build_scenario
from launcher.scenario.examples import EXAMPLES
from launcher.studies.folder import open_folder
from powertalk.errors import InputError, PowertalkError
from tests.support import simulated

SMALL = grid_data(3, training={"plan": "paper", "slots": 120})
QUICK = "--amplitude-v 4 --trials 2"


def test_accuracy_under_auto_sets_the_error_beside_the_stated_one(study, saved):
    rows = study("accuracy", saved(grid_data(3)), "--amplitude-v 0.5,2 --trials 10")
    weak, strong = (row for row in rows if row["quantity"] == "capacities")
    assert strong["estimate"] < weak["estimate"] / 2
    assert 0.4 < strong["estimate"] / strong["stated"] < 2.5
    assert math.isnan(strong["bound"])
    assert Path("out/accuracy.png").read_bytes().startswith(b"\x89PNG")


def test_an_agent_without_capacity_has_no_estimate_and_no_bound(study, saved):
    data = SMALL | {"der": [SMALL["der"][0] | {"capacity_w": 0}, *SMALL["der"][1:]]}
    for row in study("accuracy", saved(data), QUICK):
        assert row["estimated"] == 0
        assert math.isnan(row["estimate"])
        assert math.isnan(row["bound"])


def test_scale_adds_slots_where_the_scenarios_are_too_few(study, saved):
    rows = study("scale", saved(SMALL), "--ders 1,3,8 --trials 20")
    one, three, eight = (row for row in rows if row["quantity"] == "bus demand")
    assert three["slots"] <= 120 < eight["slots"]
    assert one["bound"] < three["bound"] < eight["bound"]
    assert 1 <= eight["iterations_mean"] <= eight["iterations_max"] <= 10


def test_cost_is_the_mean_of_a_runs_epochs(study, saved):
    data = SMALL | {"epochs": 3, "seed": 5}
    data["bus"] = [bus | {"load_z_w": {"min": 0, "max": 300}} for bus in SMALL["bus"]]
    short, long = study("cost", saved(data), "--slot-ms 10,90 --amplitude-v 6 --trials 3")
    data["training"] = SMALL["training"] | {"slot_ms": 10, "amplitude_v": 6}
    epochs = simulated(build_scenario(data))
    rci, least = zip(*((k["rci"], k["operation"]["optimal_cost"]) for k in epochs), strict=True)
    assert short["rci_overall"] == pytest.approx(np.average(rci, weights=least), rel=1e-6)
    assert short["rci_physical"] == pytest.approx(sum(rci) / 3, rel=1e-6)
    assert long["rci_training"] == pytest.approx(9 * short["rci_training"], rel=1e-3)
    assert short["qrci_lossless"] > short["rci_lossless"]


def test_tuned_settings_keep_the_limits_in_a_run(study, saved, capsys):
    data = SMALL | {"training": SMALL["training"] | {"amplitude_v": 8, "payload_gain": 4}}
    rows = study("tune", saved(data), "--slot-ms 10,100 --amplitude-v 1,8 --trials 3")
    printed = capsys.readouterr().out.split("in the scenario:")[1].split("Results")[0]
    settings = tomllib.loads(printed)
    assert settings["payload_gain"] == pytest.approx(settings["amplitude_v"] / 2)
    assert not any(row["allowed"] for row in rows if row["amplitude_v"] == 8)
    searched = [row for row in rows if row["allowed"] and row["stage"] != "check"]
    (chosen,) = (
        row
        for row in searched
        if row.items() >= {k: settings[k] for k in ("slot_ms", "amplitude_v")}.items()
    )
    assert chosen["rci_overall"] <= 1.005 * min(row["rci_overall"] for row in searched)

    (epoch,) = simulated(build_scenario(data | {"training": data["training"] | settings}))
    assert epoch["training"]["in_band"]
    assert 0 <= epoch["training"]["min_share"] < epoch["training"]["max_share"] <= 1


@pytest.mark.parametrize(
    ("load_w", "words"), [(200, "no setting tried"), (600, "plain droop alone")]
)
def test_tune_says_why_nothing_keeps_the_limits(study, saved, load_w, words):
    path = saved(grid_data(3, load_w=load_w, training=SMALL["training"]))
    with pytest.raises(PowertalkError, match=words):
        study("tune", path, "--slot-ms 10 --amplitude-v 12 --trials 2")
    assert Path("out/tune.csv").exists()


def test_names_stay_text(study, saved):
    data = SMALL | {"der": [SMALL["der"][0] | {"id": "=1+1"}, *SMALL["der"][1:]]}
    rows = study("accuracy", saved(data, r"$\frac{a$ [red] 村"), QUICK)
    assert rows[0]["estimated"] == 1
    assert "=" not in Path("out/accuracy.csv").read_text()


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("accuracy", "--amplitude-v 15,20", "--amplitude-v 15: must be less.*\n--amplitude-v 20"),
        ("accuracy", "--amplitude-v nan", "above 0"),
        ("accuracy", "--amplitude-v 4;8", "not numbers"),
        ("accuracy", "--der 9", "--der: there is no DER '9'"),
        ("accuracy", "--scheduler tcp://127.0.0.1:1", "--workers"),
        ("scale", "--ders 2.5", "not whole numbers"),
        ("scale", "--ders 100", "--ders 100: .* 64 DERs at most"),
        ("cost", "--slot-ms 2.5", "--slot-ms: 2.5 leaves no sample"),
        ("cost", "--slot-ms 9000", "--slot-ms 9000: training is longer than the epoch"),
        ("tune", "--breaches nan", "--breaches"),
        ("tune", "--trials 0", "0 is not in the range"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(study, kind, options, words):
    with pytest.raises((InputError, click.UsageError), match=words):
        study(kind, "paper", options)
    assert not Path("out").exists()


@pytest.mark.usefixtures("undrawn")
def test_nothing_is_overwritten(study, saved):
    path = saved(SMALL)
    study("accuracy", path, QUICK)
    Path("out/accuracy.csv").write_text("edited\n1\n")
    assert study("accuracy", path, QUICK) == [{"edited": 1}]
    with pytest.raises(InputError, match="differs in: seed, trials"):
        study("accuracy", path, "--amplitude-v 4 --trials 3 --seed 2")
    with pytest.raises(InputError, match="differs in: scenario"):
        study("accuracy", saved(SMALL | {"backup": None}), QUICK)
    with pytest.raises(InputError, match="holds other files"):
        study("accuracy", path, QUICK, out=".")
    with pytest.raises(InputError, match="is not a folder"):
        study("accuracy", path, QUICK, out="grid.toml")
    with open_folder(Path("busy"), {}), pytest.raises(InputError, match="running there now"):
        study("accuracy", path, QUICK, out="busy")
    Path("out/study.json").write_text("[1")
    with pytest.raises(InputError, match="damaged"):
        study("accuracy", path, QUICK)


@pytest.mark.usefixtures("undrawn")
def test_a_study_is_known_by_its_profiles_contents_and_not_their_place(study):
    for folder in map(Path, ("here", "there")):
        folder.mkdir()
        for name in ("village.toml", "village.csv"):
            shutil.copy(EXAMPLES / name, folder)
    options = "--amplitude-v 2 --trials 1"
    study("accuracy", "here/village.toml", options)
    study("accuracy", "there/village.toml", options)
    profile = Path("there/village.csv")
    profile.write_text(profile.read_text().replace("0.3", "0.4"))
    with pytest.raises(InputError, match="differs in: scenario"):
        study("accuracy", "there/village.toml", options)
