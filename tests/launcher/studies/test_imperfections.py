"""The sweep of imperfections, and what counts as a confident wrong answer."""

import dataclasses
import shlex
from pathlib import Path

import pytest

from benchmarks.grids import grid, grid_data
from launcher.api import load_scenario
from launcher.prepare.public import site_of
from launcher.studies import trust
from launcher.studies.imperfections.worlds import ALL, IMPERFECTIONS, absent, calibrated, scaled
from launcher.studies.trust import Claim, claims, demand_error
from powertalk.errors import InputError
from powertalk.hardware import GRADES, IDEAL
from tests.support import simulated


def sizes(scenario):
    """Each imperfection's size, in a unit that is proportional to it."""
    site, field = site_of(scenario), scenario.field
    (hardware,) = {der.hardware for der in site.ders}
    return dataclasses.asdict(hardware) | {
        "adc_bits": hardware.adc_bits and 2.0**-hardware.adc_bits,
        "noise_v": site.noise_v,
        "load_jitter": field.load_jitter,
        "switching": (scenario.buses[0].switching or field.switching) * field.switching_per_min,
        "drift": scenario.ders[0].drift / field.drift_s,
    }


@pytest.mark.parametrize("times", [0, 4])
@pytest.mark.parametrize("name", IMPERFECTIONS)
def test_one_imperfection_is_scaled_and_the_others_stay_calibrated(name, times):
    data = grid_data(2, field={"hardware": "uncalibrated", "ripple": 0.01, "step_s": 5})
    data["der"][0] |= {"hardware": "ideal", "drift": 0.2}
    data["bus"][0]["switching"] = 0.4
    base = calibrated(grid(2, **{key: data[key] for key in ("field", "der", "bus")}))
    assert site_of(base).ders[0].hardware == GRADES["calibrated"]
    assert all(sizes(base).values())
    expected = {k: size * (times if name in (k, ALL) else 1) for k, size in sizes(base).items()}
    assert sizes(scaled(base, name, times)) == pytest.approx(expected)


def test_still_loads_are_made_to_move_and_nothing_at_all_is_the_ideal_world():
    base = calibrated(grid(2))
    assert (base.field.switching, base.field.step_s, absent(base)) == (0.5, 1, ["drift"])
    assert site_of(scaled(base, ALL, 0)).ders[0].hardware == IDEAL


@pytest.mark.parametrize(
    ("believed_w", "least_w", "most_w", "wrong"),
    [
        (960, 1000, 2000, False),
        (940, 1000, 2000, True),
        (2090, 1000, 2000, False),
        (2110, 1000, 2000, True),
        (-1040, -1000, -1000, False),
        (-940, -1000, -1000, True),
    ],
)
def test_an_estimate_is_wrong_only_well_outside_the_demands_range(
    believed_w, least_w, most_w, wrong
):
    assert Claim(0, "a", believed_w, 1, least_w, least_w, most_w).is_wrong == wrong


def test_a_point_has_the_figures_of_its_runs_and_a_wrong_answer_can_be_run_again(
    study, saved, capsys, monkeypatch
):
    # With no tolerance, the right answers of a still grid stand in for wrong ones.
    monkeypatch.setattr(trust, "WRONG", 0)
    options = "--only all --only adc_bits --times 0,3 --seeds 1"
    rows = study("imperfections", saved(grid_data(2)), options)
    points = [(row["imperfection"], row["times"]) for row in rows]
    assert points == [("adc_bits", 0), ("adc_bits", 4), ("all", 0), ("all", 3)]

    repeats = [line for line in capsys.readouterr().out.splitlines() if "powertalk run" in line]
    (path,) = [shlex.split(line)[2] for line in repeats if "wrong-all-0" in line]
    (epoch,) = simulated(load_scenario(path))
    made, flawless = list(claims([epoch])), rows[2]
    assert (flawless["ok_share"], flawless["estimates"], flawless["wrong"]) == (1, 2, 2)
    assert flawless["demand_error"] == pytest.approx(demand_error(made), rel=1e-6)
    assert flawless["cost_increase"] == pytest.approx(epoch["rci"], rel=1e-6)
    assert flawless["demand_error"] < rows[3]["demand_error"]
    assert Path("out/imperfections.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--only riple", 'no "riple" to sweep; this scenario has noise_v, '),
        ("--only drift", 'no "drift" to sweep'),
        ("--only current_gain --times 100", "current_gain at --times 100: .*0.2"),
    ],
)
def test_a_point_that_cannot_run_is_refused_before_any_is_played(study, saved, options, words):
    with pytest.raises(InputError, match=words):
        study("imperfections", saved(grid_data(2)), options)
    assert not Path("out").exists()
