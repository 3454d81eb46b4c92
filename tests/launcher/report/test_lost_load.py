"""Blackouts and loads that give way, on the page."""

import pytest

from launcher.api import build_scenario, load_scenario, run
from tests.launcher.report.browsing import MARKUP
from tests.launcher.report.test_page import words
from tests.launcher.terminal.short_sites import overloaded, with_loads
from tests.support import outside


def test_a_blackout_heads_the_page_and_is_marked(show, tmp_path):
    done = run(build_scenario(overloaded()), tmp_path / "run", in_process=True)
    page = show(done.folder)
    assert page.texts(".headline")[0] == "Blackout for 10 min"
    assert "to 0:10:00 (epoch 1)" in page.text("#blackout")
    assert "830 Wh of load went unserved and was charged 9.9" in page.text("#blackout")
    assert "%" not in page.text(".headline")
    assert not page.texts(".headline.good")
    traces = page.traces("served")
    assert traces["<i>unserved</i>"]["y"][-1] == pytest.approx(-5000, rel=0.01)
    assert traces["<i>blackout</i>"]["x"][-3] == pytest.approx(1.5)


def test_loads_are_shown_with_the_outage_and_their_ids_stay_text(show, tmp_path):
    done = run(build_scenario(with_loads(MARKUP[1])), tmp_path / "run", in_process=True)
    page = show(done.folder, "#epoch=1")
    assert page.texts("#loads td")[:7] == ["servers", "20", "500 Wh", "0 Wh", "0", MARKUP[1], "1"]
    assert page.texts("#lost-value td:first-child")[-1] == "optimum"
    assert f"survived Loads that gave way: {MARKUP[1]}." in page.text("#faults")
    assert f"{MARKUP[1]} shed" in page.texts("#served .legendtext")
    traces = page.traces("served")
    assert traces["servers"]["y"] == pytest.approx([1200] * 7)
    # Epoch n spans half a unit either side of n.
    assert traces["<i>outage</i>"]["x"][1:3] == pytest.approx([0.5, 2])
    assert "<i>blackout</i>" not in traces
    assert not page.texts("#blackout")


def test_a_line_that_stays_open_until_the_site_is_dark_is_not_survived(tmp_path):
    scenario = load_scenario(outside("cases/outages/outage-called-survived/site.toml"))
    said = words(run(scenario, tmp_path / "run", in_process=True).folder)
    assert "0 of 1 survived" in said
    assert "from 0:20:00 to 0:30:00 (epochs 4 to 5)" in said
    assert "stayed ok" not in said


def test_a_run_with_no_loads_and_no_blackout_shows_neither(eventful_run):
    said = words(eventful_run.folder).lower()
    assert not any(part in said for part in ("blackout", "dark", "served and lost", "load lost"))
