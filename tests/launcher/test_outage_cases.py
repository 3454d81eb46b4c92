"""Whole runs whose right results were worked out elsewhere, and the bundled building."""

import pytest

from launcher.api import load_scenario, run
from tests.support import outside


@pytest.fixture
def case(tmp_path):
    def summary(name):
        (path,) = outside(f"cases/outages/{name}").glob("*.toml")
        return run(path, tmp_path, in_process=True).summary

    return summary


@pytest.mark.parametrize(
    ("name", "least", "without", "most"),
    [
        ("optimum-at-negative-prices", -2.62, -0.41, -0.97),
        ("optimum-export-above-import", 3.15, 5.48, 3.3),
        ("limited-connection-never-charges", 16.19, 18.47, 16.71),
    ],
)
def test_the_optimum_is_that_of_dynamic_programming(case, name, least, without, most):
    summary = case(name)
    assert summary["currency"]["optimal_cost"] == pytest.approx(least, rel=0.01)
    assert summary["storage"]["optimal_cost_without"] / 1000 == pytest.approx(without, abs=0.01)
    assert summary["currency"]["cost"] < most
    assert 0.8 < summary["storage"]["saving_share"] < 1


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("tiny-battery-moves-optimum", 1010.7),
        ("foresight-dear-backup", 21.0),
        ("diesel-charges-battery", 21.0),
        ("epoch-optimum-in-trillions", 4.0),
        ("saving-share-in-millions", 1800.6),
    ],
)
def test_a_battery_that_can_save_nothing_has_no_share(case, name, least):
    summary = case(name)
    assert summary["optimal_cost"] == pytest.approx(least, rel=1e-3)
    assert summary["storage"]["saving_share"] is None


def test_a_peak_that_has_been_seen_is_served(case):
    assert case("battery-spent-before-peak")["unserved_wh"] <= 13_000.001


@pytest.mark.parametrize("killed", [[], ["kill,der=battery,epoch=50"]], ids=["alive", "killed"])
def test_the_building_rides_through_its_outage(killed, tmp_path):
    done = run(load_scenario("building"), tmp_path, epochs=78, faults=killed)
    assert done.summary["loads"]["servers"]["shed_wh"] == 0
    assert done.summary["outside_band_s"] == 0

    def off_s(name):
        spans = [
            (k["epoch"], span) for k in done.epochs for span in k["loads"][name]["off_spans_s"]
        ]
        assert done.summary["loads"][name]["drops"] == 1
        return 900 * spans[0][0] + spans[0][1][0], 900 * spans[-1][0] + spans[-1][1][1]

    (charger_off, _), (offices_off, offices_on) = off_s("charger"), off_s("offices")
    assert 15 * 3600 <= charger_off < offices_off < 19 * 3600 < offices_on < 19 * 3600 + 30
