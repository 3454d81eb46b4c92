"""What a run prints."""

import io
import re

import pytest
from rich.console import Console

from benchmarks.grids import grid_data
from launcher.api import build_scenario, save_scenario
from launcher.cli import powertalk
from launcher.terminal.console import percent, say, table
from launcher.terminal.figures import money_form, share
from launcher.terminal.health import Health


def epoch_of(number=0, slots=60, **agents):
    """Each agent is its status, its reason and its capacity."""
    return {
        "epoch": number,
        "training": {"slots": slots},
        "truth": {"capacity_w": {der: watts for der, (_, _, watts) in agents.items()}},
        "agents": {
            der: {"status": status, "reason": reason, "total_demand_w": None}
            for der, (status, reason, _) in agents.items()
        },
    }


def test_a_day_of_free_pv_is_summed_up_whole(tmp_path, capsys):
    (tmp_path / "day.csv").write_text("hour,pv\n0,0\n1,3000\n2,3000\n")
    pv = {"id": "pv", "bus": "1", "capacity_w": {"file": "day.csv", "column": "pv"}, "cost": 0}
    ders = [pv, {"id": "engine", "bus": "2", "capacity_w": 3000, "cost": 0.2}]
    data = grid_data(2, der=ders, epochs=3, dispatch={"epoch_s": 3600})
    save_scenario(build_scenario(data, tmp_path), tmp_path / "day.toml")
    words = ["run", tmp_path / "day.toml", "--in-process", "--no-report", "--out", tmp_path / "run"]
    powertalk.main(list(map(str, words)), standalone_mode=False)
    said = capsys.readouterr().out

    assert re.search(r"epoch 1: 2 ok; cost \+[\d.]+ over an optimum of 0\.0+\n", said)
    assert "The whole run: 3 epochs, 3 h" in said
    assert re.search(r"Agents were ok in \d of \d agent-epochs \(100%\)", said)
    # One hour of 800 W at 0.2 a kWh is all that has to be paid.
    costs = dict(re.findall(r"^(this run|plain droop|optimum) +([\d.]+)", said, re.MULTILINE))
    assert float(costs["optimum"]) == pytest.approx(0.16, rel=0.05)
    own, _, plain = map(float, re.findall(r"\+([\d.]+)%", said.split("Cost over the")[1]))
    assert own < 1
    assert plain / 100 == pytest.approx(float(costs["plain droop"]) / 0.16 - 1, rel=0.1)
    assert not re.search("vsc|csc|unknown|-0.00%", said)


def test_night_and_a_held_line_are_no_failure():
    health = Health()
    health.add(epoch_of(pv=("fallback", "no capacity", 0), engine=("ok", "", 9)))
    health.add(epoch_of(1, pv=("ok", "", 5), engine=("fallback", "holds its line: quiet", 9)))
    health.add(epoch_of(2, slots=0, pv=("fallback", "", 5), engine=("fallback", "", 9)))
    assert health.counts == {"ok": 2, "idle": 1, "holding": 3}
    assert (health.ok_share, health.grade) == (1, "good")


@pytest.mark.parametrize(
    ("statuses", "grade"),
    [
        (["ok"] * 9 + ["degraded"], "good"),
        (["ok"] * 19 + ["dead"], "fair"),
        (["ok", "degraded", "degraded"], "bad"),
    ],
)
def test_health_is_not_good_when_most_are_degraded_or_any_died(statuses, grade):
    health = Health()
    health.add(epoch_of(**{str(n): (status, "", 1) for n, status in enumerate(statuses)}))
    assert health.grade == grade


def test_reasons_that_differ_only_in_numbers_are_said_once_and_a_failures_first():
    health = Health()
    for number in range(9):
        health.add(epoch_of(number, b=("ok", "left out a block", 1)))
    for number in (0, 1, 2, 5):
        health.add(epoch_of(number, a=("degraded", f"off by {number + 1}0 W", 1)))
    remark, _ = health.weightiest()
    assert (remark.said, remark.when) == ("off by 10 W (and the like)", "0 to 2, 5")


def test_no_word_is_broken_at_80_columns():
    console = Console(file=io.StringIO(), width=80, force_terminal=True, color_system=None)
    headings = ["DER", "status", "mode", "power W", "demand W", "capacity W", "worst error"]
    row = ["community-battery-north", "degraded", "constant power", "1,234,567"]
    row += ["2,345,678 ± 12,345.6", "3,456,789", "12.34%"]
    sentence = "merit-order droop keeps the band, and so on. " * 5
    console.print(table(headings, [row]))
    say(console, sentence)
    said = console.file.getvalue()
    assert max(map(len, said.splitlines())) <= 80
    assert all(cell in said for cell in row)
    assert said.split()[-len(sentence.split()) :] == sentence.split()


def test_rounding_hides_nothing_and_invents_no_sign():
    assert percent(-1e-9) == "+0.00%"
    assert [share(part) for part in (1, 0.9999, 1e-5, 0)] == ["100%", "99.9%", "0.1%", "0%"]
    assert format(0.000668, money_form([0.000668, 0.002741])) == "0.000668"
    assert format(12345.678, money_form([12345.678])) == "12,345.68"
