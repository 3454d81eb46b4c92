import re

import pytest

from tests.tutorial import PAGE, SESSION, followed

#: A row of a table of costs: who, and how many percent over the optimum.
EXCESS = re.compile(r"^(\w.*?)  +[\d.]+(?: ± [\d.]+)?  +\+([\d.]+)%", re.MULTILINE)


def excesses(page):
    return [
        {name: float(percent) for name, percent in EXCESS.findall(output)}
        for _, output in SESSION.findall(page)
    ]


def test_the_tutorial_runs_and_gives_what_it_shows(tmp_path):
    shown = PAGE.read_text(encoding="utf-8")
    _, first, killed, compared = found = excesses(followed(shown, tmp_path))
    for now, printed in zip(found, excesses(shown), strict=True):
        assert now == pytest.approx(printed, rel=0.25, abs=1), "run `python -m tests.tutorial`"
    # What its text says of them.
    assert first["this run"] < first["merit-order droop"] < first["plain droop"]
    assert killed["this run"] < killed["plain droop"]
    assert compared["auto"] < compared["best merit-order droop"]
    assert compared["auto"] < compared["Staircase(step_v=8)"] < compared["Staircase"]
