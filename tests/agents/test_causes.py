"""A finding's cause, from the check that gives it to result.json."""

import re

import pytest

from agents.auto.checks.table import CHECKS, WINDOW
from benchmarks.grids import grid, grid_data
from launcher.api import Run, build_scenario, save_scenario
from launcher.results.conditions import condition
from powertalk import Finding
from powertalk.causes import Cause
from tests.support import ROOT, demand_error, powertalk, simulated


def causes(**settings):
    epoch = simulated(grid(3, epochs=2, **settings))[1]
    return [agent["cause"] for agent in epoch["agents"].values()]


@pytest.mark.parametrize("plan", ["auto", "paper"])
def test_an_agent_that_is_ok_has_no_cause(plan):
    assert causes(training={"plan": plan}) == [None] * 3


@pytest.mark.parametrize(
    ("plan", "fault", "cause"),
    [
        ("auto", {"kind": "stuck", "slot": 40}, "sensor_stuck"),
        ("auto", {"kind": "bias", "bias_v": 2}, "sensor_biased"),
        ("auto", {"kind": "clock", "offset_slots": 3}, "missed_opening"),
        ("auto", {"kind": "clock", "offset_slots": 3, "slots": 40}, "clock_went_back"),
        ("auto", {"kind": "pause", "slots": 1000}, "no_decision"),
        ("auto", {"kind": "kill"}, "process_gone"),
        ("paper", {"kind": "bias", "bias_v": 2}, "sensor_biased"),
    ],
)
def test_a_fault_gives_its_cause(plan, fault, cause):
    faults = [fault | {"der": "2", "epoch": 1}]
    assert causes(training={"plan": plan}, fault=faults)[1] == cause


def test_a_silent_der_that_may_be_saturated_is_doubted():
    """The dead agent's unit cannot pass its capacity, so the others' demand is 11% off."""
    data = grid_data(4, r_ohm=0.2, load_w=500, epochs=2, backup=None)
    data["training"] = {"reference_v": 408, "droop_v": 10}
    data["der"][3]["power_range"] = [0, 1]
    data["fault"] = [{"kind": "kill", "der": "4", "epoch": 1}]
    for agent in list(simulated(build_scenario(data))[1]["agents"].values())[:3]:
        assert (agent["status"], agent["cause"]) == ("degraded", "silent_saturated")
        assert demand_error(agent) > 0.05


def test_agents_that_the_backup_drowns_are_holding_whatever_they_say():
    epoch = simulated(grid(3, load_w=1500, r_ohm=0.1))[0]
    for der, agent in epoch["agents"].items():
        assert agent["cause"] == "backup_sets_voltage"
        assert condition(epoch, der) == "holding"
        said = agent["reason"]
        agent["reason"] = "other words"
        assert condition(epoch, der) == "holding"
        # As release 0.2 wrote it.
        del agent["cause"]
        assert condition(epoch, der) == "fallback"
        agent["reason"] = said
        assert condition(epoch, der) == "holding"


def test_the_summary_has_the_share_that_the_terminal_and_the_report_show(tmp_path):
    data = grid_data(3, epochs=2, fault=[{"kind": "kill", "der": "1", "epoch": 1}])
    data["training"] = {"train_every": 2}
    save_scenario(build_scenario(data), tmp_path / "grid.toml")
    done = powertalk("run", "grid.toml", "--in-process", "--out", "out", cwd=tmp_path)
    summary = Run(tmp_path / "out").summary
    assert summary["conditions"]["holding"] == 2
    assert (summary["ok_share"], summary["active_ok_share"]) == (3 / 6, 3 / 4)
    assert "ok in 3 of 4 agent-epochs (75%)" in done.stdout
    assert "75% ok" in (tmp_path / "out/report.html").read_text()


def test_an_earlier_folder_gets_that_share_and_keeps_its_own_figures():
    stored = Run(ROOT / "tests/stored/format-2-auto")
    assert stored.summary["active_ok_share"] == 1
    assert stored.summary.items() >= stored.result["summary"].items()


def test_a_finding_still_unpacks_into_three():
    status, reason, estimate = finding = Finding.failed(Cause.BUS_DARK)
    assert (status, reason, estimate) == ("fallback", "own bus has lost its voltage", None)
    assert finding.hindered("3 came late").cause is Cause.BUS_DARK


def test_no_check_doubts_an_estimate_before_the_fit_has_passed():
    statuses = [check.status for check in CHECKS if WINDOW in check.when]
    first_doubt = statuses.index("degraded")
    assert set(statuses[first_doubt:]) == {"degraded"}
    assert [each for each in CHECKS if each.status == "fallback"][-1].cause is Cause.MISFIT


def test_the_docs_list_every_cause_and_no_other():
    section = (ROOT / "docs/results.md").read_text().partition("### Causes")[2].partition("\n#")[0]
    rows = [line.split("|")[1] for line in section.splitlines() if line.startswith("| `")][1:]
    assert sorted(re.findall(r"`(\w+)`", " ".join(rows))) == sorted(each.key for each in Cause)
