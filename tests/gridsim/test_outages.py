"""The backup's absence and its export limit, faults that last for a time, and the reserve."""

import pytest

from tests.outage_sites import BATTERY, load, outage, played, pv, site
from tests.support import statuses

AT_RESERVE = BATTERY | {"soc": 0.5, "reserve": 0.5, "efficiency": 1}
KILLED = {"kind": "kill", "der": "battery"}


@pytest.mark.parametrize("duration_s", [0.001, 450, 900, 1234.5])
def test_an_outage_ends_at_its_very_second(duration_s):
    summary = played(site([pv(100)], [], own_w=1000, fault=[outage(1, duration_s)])).summary
    assert summary["dark_spans_s"] == [[900, pytest.approx(900 + duration_s)]]
    for rival in ("", "merit_droop_", "droop_"):
        assert summary[f"{rival}unserved_wh"] == pytest.approx(duration_s / 3.6)


def test_an_agent_that_sat_out_for_the_backup_says_that_its_bus_is_dark():
    run = played(site([pv(100)], [], own_w=1000, epochs=3, fault=[outage(2)]))
    causes = [epoch["agents"]["pv"]["cause"] for epoch in run.epochs]
    assert causes[1:] == ["backup_sets_voltage", "bus_dark"]


def test_two_faults_may_end_within_one_slot():
    step = {"kind": "load_step", "bus": "main", "load_w": 3600, "duration_s": 420}
    summary = played(site([pv(0)], [], own_w=3600, epochs=1, fault=[outage(0, 400), step])).summary
    assert summary["unserved_wh"] == pytest.approx(800)
    assert summary["import_wh"] == pytest.approx(500 + 20)


@pytest.mark.parametrize("kind", ["kill", "restart"])
def test_an_agent_that_is_down_for_a_time_comes_back(kind):
    fault = {"kind": kind, "der": "pv", "epoch": 1, "slot": 5, "duration_s": 1000}
    run = played(site([pv(2000)], [], own_w=1000, backup=False, fault=[fault]))
    assert [statuses(epoch)[0] for epoch in run.epochs] == ["ok", "dead", "dead", "ok"]


@pytest.mark.parametrize("export_w", [0, 3680])
def test_the_backup_takes_no_more_than_its_export_limit(export_w):
    run = played(site([pv(9000)], [], own_w=1000, epochs=1, backup={"export_w": export_w}))
    assert run.epochs[0]["operation"]["export_w"] == pytest.approx(export_w)
    assert run.summary["currency"]["optimal_cost"] == pytest.approx(-export_w / 8e4, abs=1e-6)


@pytest.mark.parametrize("faults", [[], [KILLED]], ids=["alive", "killed"])
def test_the_reserve_is_kept_for_an_outage_and_refilled_after_it(faults):
    run = played(site([AT_RESERVE], [], own_w=2000, epochs=6, fault=[outage(1, 1800), *faults]))
    socs = [epoch["operation"]["soc"]["battery"] for epoch in run.epochs]
    assert socs == pytest.approx([0.5, 0.375, 0.25, 0.4375, 0.5, 0.5], abs=1e-3)
    assert run.summary["outside_band_s"] == 0


def test_a_scenario_that_says_nothing_of_lost_load_keeps_the_reserve_as_a_floor():
    data = site([AT_RESERVE], [], own_w=2000, epochs=1, backup={"capacity_w": 1500})
    assert played(data).summary["dark_s"] == pytest.approx(900)
    data["dispatch"]["lost_load_cost"] = 10
    run = played(data)
    assert run.summary["outside_band_s"] == 0
    assert 500 < run.epochs[0]["operation"]["power_w"]["battery"] < 600


@pytest.mark.parametrize("hardware", ["ideal", "calibrated", "uncalibrated"])
def test_the_last_of_the_reserve_goes_to_the_most_valuable_load(hardware):
    """A tenth of the top value leaves half of the reserve, and a hundredth all of it."""
    loads = [load("servers", 500, 100), load("desks", 1500, 10), load("car", 900, 1, True)]
    data = site([AT_RESERVE], loads, epochs=12, fault=[outage(0)], field={"hardware": hardware})
    summary = played(data).summary
    served_wh = [each["served_wh"] for each in summary["loads"].values()]
    assert served_wh == pytest.approx([1250, 750, 0], abs=10)


def test_lost_load_is_charged_for_alike_in_the_run_the_rivals_and_the_optimum():
    data = site([pv(0)], [load("pump", 1000, 2)], own_w=1000, fault=[outage(0)])
    data["dispatch"]["lost_load_cost"] = 7
    summary = played(data).summary
    for key in ("cost", "optimal_cost", "merit_droop_cost", "droop_cost"):
        assert summary["currency"][key] == pytest.approx(9), key
    assert summary["unserved_cost"] / summary["shed_cost"] == pytest.approx(7 / 2)
    assert summary["optimal_lost_cost"] == pytest.approx(summary["cost"])
