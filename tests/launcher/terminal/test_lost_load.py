"""What a run prints of a blackout, and of loads that give way."""

import asyncio
import io
import re

import pytest
from rich.console import Console

from benchmarks.grids import grid_data
from launcher.api import build_scenario, save_scenario
from launcher.cli import powertalk
from launcher.prepare.deployed import plan_for
from launcher.results.verdict import Verdict
from launcher.running.runner import simulate_run
from launcher.terminal.figures import elapsed
from launcher.terminal.headline import Headline
from launcher.terminal.health import Health
from launcher.terminal.progress import watch
from launcher.terminal.standing import why_it_lost
from launcher.terminal.summary import print_summary
from tests.launcher.terminal.short_sites import overloaded, with_loads
from tests.support import outside


@pytest.fixture
def printed(tmp_path, capsys):
    def of(scenario):
        if isinstance(scenario, dict):
            save_scenario(build_scenario(scenario), tmp_path / "site.toml")
            scenario = tmp_path / "site.toml"
        words = ["run", scenario, "--in-process", "--no-report", "--out", tmp_path / "run"]
        powertalk.main(list(map(str, words)), standalone_mode=False)
        return capsys.readouterr().out

    return of


def played(data):
    scenario = build_scenario(data)
    epochs, summary = asyncio.run(simulate_run(scenario))
    return plan_for(scenario).plan, epochs, summary


@pytest.fixture(scope="module")
def dark():
    return played(overloaded())


def test_a_blackout_leads_each_epoch_the_summary_and_the_verdict(printed):
    said = printed(overloaded())
    assert re.search(
        r"^epoch 1: blackout from 0:05:0\d to 0:10:00; 41\d Wh .* charged 4\.9", said, re.M
    )
    assert "cost increase" not in said
    assert said.index("\nBlackout for 10 min\n") < said.index("what each agent believes")
    verdict = said.splitlines()[-2]
    assert verdict.startswith("Blackout for 10 min, from 0:00:0")
    assert verdict.endswith("merit-order droop was as dark; plain droop was as dark.")


def test_a_terminals_panel_prints_the_dark_epochs(dark):
    plan, epochs, _ = dark
    console = Console(file=io.StringIO(), width=200, force_terminal=True, color_system=None)
    with watch(console, plan, 2) as panel:
        panel.epoch_done(epochs[0] | {"dark_spans_s": []})
        panel.epoch_done(epochs[1])
    assert re.findall(r"epoch (\d): blackout", console.file.getvalue()) == ["1"]
    assert (panel.health.ok_share, panel.health.grade) == (1, "bad")


def test_a_rival_that_stayed_lit_is_named_and_no_saving_is_claimed(dark):
    shares = {"saving_share": 1.0, "merit_droop_saving_share": 0.5}
    headline = Headline(dark[2] | {"merit_droop_dark_s": 0, "droop_dark_s": 60, "storage": shares})
    said = " ".join([*headline.blackout.sentences(), *headline.remarks(), headline.sentence()])
    assert "Under merit-order droop the site stayed lit" in said
    assert "Under plain droop it was dark for 60 s" in said
    assert not re.search("was as dark|won", said)


def test_only_energy_that_was_charged_for_is_said_to_be_priced(dark):
    assert "is priced in the cost" in next(Headline(dark[2]).remarks())
    new = "dark_s", "dark_spans_s", "shed_wh", "shed_cost", "loads", "optimal_lost_cost"
    earlier = {key: value for key, value in dark[2].items() if not key.endswith(new)}
    headline = Headline(earlier | {"unserved_cost": 0.0})
    assert next(headline.remarks()) == "830 Wh of load went unserved, and was not charged for."
    assert headline.sentence().startswith("Cost over the optimum: +")


def test_a_loss_by_lost_load_is_not_blamed_on_training_or_operation(dark):
    plan, epochs, summary = dark
    lit = {"cost": summary["optimal_cost"], "unserved_cost": 0, "dark_s": 0}
    summary = summary | {f"merit_droop_{key}": value for key, value in lit.items()}
    said = " ".join(why_it_lost(Verdict(plan, epochs), summary))
    assert "Lost load cost" in said
    assert "This run had a blackout of 10 min, and the rival stayed lit" in said
    assert not re.search("training|operation", said, re.IGNORECASE)


def test_each_load_is_shown_with_what_it_was_served_and_shed():
    plan, epochs, summary = played(with_loads("[red]heater"))
    console, health = Console(file=io.StringIO(), width=160), Health()
    health.add(epochs[0])
    loads = build_scenario(with_loads("[red]heater")).loads
    print_summary(console, Verdict(plan, epochs), summary, health, True, loads)
    said = console.file.getvalue()
    assert re.search(r"^servers +20 +500 Wh +0 Wh +0 *\n\[red]heater +1 ", said, re.M)
    shed_wh = float(re.search(r"heater +1 +\d+ Wh +(\d+) Wh \(\d+%\) +1 *$", said, re.M)[1])
    # The outage takes 450 s of 2,400 W, which are worth 1 a kWh.
    assert 300 <= shed_wh < 400
    lost = dict(re.findall(r"^(this run|optimum) +[\d.]+ +(?:\S+% +)?([\d.]+)", said, re.M))
    assert float(lost["this run"]) == pytest.approx(shed_wh / 1000, abs=1e-3)
    assert 0 < float(lost["optimum"]) <= float(lost["this run"])
    assert "blackout" not in said.lower()


def test_an_epoch_says_what_it_shed(printed):
    said = printed(with_loads())
    assert re.search(r"^epoch 1: .*; \d+ Wh of load shed$", said, re.M)
    assert not re.search(r"^epoch [04]: .*shed", said, re.M)


def test_a_run_with_no_loads_and_no_blackout_says_nothing_of_them(printed):
    assert not re.search("(?i)blackout|dark|shed|load lost", printed(grid_data(2)))


def test_a_battery_with_nothing_to_save_wins_no_share(printed):
    said = printed(outside("cases/outages/saving-share-in-millions/scenario.toml"))
    assert "Of the saving" not in said


def test_a_time_into_the_run_carries_when_it_is_rounded():
    assert [elapsed(s) for s in (0, 59.7, 3599.6, 90_000)] == [
        *("0:00:00", "0:01:00", "1:00:00", "25:00:00")
    ]
    assert elapsed(61.25, 3) == "0:01:01.250"
