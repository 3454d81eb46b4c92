import json
import re

import pytest

from benchmarks.grids import grid
from launcher.api import InputError, run
from launcher.report.page import write_report
from tests.launcher.report.browsing import MARKUP
from tests.support import powertalk


def words(folder):
    """The text of the page, as it reads with no script."""
    page = write_report(folder).read_text(encoding="utf-8")
    return " ".join(
        re.sub(r"<[^>]*>", " ", page[page.index("<main") : page.index("</main>")]).split()
    )


def edit_result(folder, change):
    result = json.loads((folder / "result.json").read_text())
    change(result)
    (folder / "result.json").write_text(json.dumps(result))


def test_the_verdict_comes_first_and_has_the_runs_costs(eventful_run):
    summary = eventful_run.summary
    own, rival, plain = (summary[f"{who}_increase"] for who in ("cost", "merit_droop", "droop"))
    verdict = words(eventful_run.folder).partition("Dispatch over the run")[0]
    for part in (
        f"Cost over the optimum {own:+.2%} merit-order droop {rival:+.2%}",
        f"plain droop {summary['currency']['droop_cost']:.3f} {plain:+.2%}",
        "All kept",
        "2 of 2 survived",
        "dead 3 agent-epochs",
        "1 agent raised an exception",
    ):
        assert part in verdict


@pytest.mark.parametrize(
    ("keys", "outcome"), [({}, "blackout"), ({"backup": {"bus": "2"}}, "band left")]
)
def test_a_fault_that_takes_the_voltage_out_of_its_band_is_not_survived(tmp_path, keys, outcome):
    overload = ["load_step,bus=1,load_w=9000,slot=20"]
    said = words(run(grid(2, **keys), tmp_path / "run", in_process=True, faults=overload).folder)
    for part in ("0 of 1 survived", f"{outcome} Not survived", "Voltage in operation LEFT"):
        assert part in said


def test_the_agents_card_is_not_green_when_most_were_degraded(copied):
    def degrade(result):
        for epoch in result["epochs"][1:]:
            epoch["agents"]["3"] |= {"status": "degraded", "reason": "too noisy"}
            epoch["agents"][MARKUP[2]] |= {"status": "degraded", "reason": "too noisy"}

    edit_result(copied, degrade)
    page = write_report(copied).read_text(encoding="utf-8")
    assert re.search(r'<h2>Agents</h2>\s*<p class="headline bad">[1-4]\d% ok', page)


def test_a_killed_run_has_the_epochs_of_its_journal(copied, eventful_run):
    journal = "".join(json.dumps(epoch) + "\n" for epoch in eventful_run.epochs[:3])
    (copied / "epochs.jsonl").write_text(journal + '{"epoch": 3, "ag')
    edit_result(copied, lambda result: result.update(state="running", epochs=result["epochs"][:1]))
    trace = (copied / "trace.csv").read_text()
    (copied / "trace.csv").write_text(trace[: trace.index("\n3,") + 30])
    said = words(copied)
    assert "or was killed, with 3 of 5 epochs finished" in said
    assert "1 of 1 survived" in said
    assert "not reached" in said


def test_whatever_an_agent_reports_is_no_error(copied):
    nonsense = {"capacity_w": {"nobody": 1, "3": 1.79e308}, "capacity_std_w": {"3": -1.797e308}}
    nonsense |= {"demand_w": {"1": None}, "notes": ["\ud800"]}
    edit_result(copied, lambda result: result["epochs"][0]["agents"]["3"].update(nonsense))
    assert "\\ud800" in words(copied)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda result: result["epochs"][1].pop("operation"), r"epochs\[1]: lacks 'operation'"),
        (lambda result: result["epochs"].append(7), r"epochs\[5]: is damaged"),
        (lambda result: result["epochs"][4]["operation"].pop("voltage_v"), r"epochs\[4]: lacks"),
        (lambda result: result.update(notices=None), "notices: is damaged"),
        (lambda result: result.update(format=2), "format"),
    ],
)
def test_a_damaged_result_is_named_and_the_earlier_report_stays(copied, change, message):
    (copied / "report.html").write_text("earlier")
    edit_result(copied, change)
    with pytest.raises(InputError, match=rf"result\.json: {message}"):
        write_report(copied)
    assert (copied / "report.html").read_text() == "earlier"
    assert not list(copied.glob(".*"))


def test_the_command_rebuilds_the_report_or_says_why_not(copied, tmp_path):
    (copied / "report.html").write_text("earlier")
    done = powertalk("report", copied)
    assert (done.returncode, done.stdout) == (0, f"{copied / 'report.html'}\n")
    assert "2 of 2 survived" in (copied / "report.html").read_text()
    refused = powertalk("report", tmp_path)
    assert refused.returncode == 2
    assert "is this a run folder?" in refused.stderr
