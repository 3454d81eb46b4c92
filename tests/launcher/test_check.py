"""`powertalk check`: which epochs it tries, and that following its advice helps."""

import asyncio
import re

import pytest
from click.testing import CliRunner

from benchmarks.grids import grid_data
from launcher.api import InputError, build_scenario, save_scenario
from launcher.commands import check as check_module
from launcher.running import forecast
from launcher.running.runner import simulate_run
from tests.launcher.terminal.short_sites import with_loads

AS_WELL = "Merit-order droop would do as well"


@pytest.fixture
def check(tmp_path):
    def printed(data, *options):
        save_scenario(build_scenario(data, tmp_path), tmp_path / "grid.toml")
        arguments = [str(tmp_path / "grid.toml"), *options]
        return CliRunner().invoke(check_module.command, arguments, catch_exceptions=False).output

    return printed


def advised(key, printed):
    return float(re.search(rf"{key} = ([\d.]+\d)", printed)[1])


def following(tmp_path, loads_w):
    (tmp_path / "day.csv").write_text("\n".join(map(str, ["load", *loads_w])))
    data = grid_data(2, r_ohm=0.2, load_w=0, epochs=len(loads_w))
    data["bus"][0]["load_p_w"] = {"file": "day.csv", "column": "load"}
    return data


@pytest.mark.parametrize("peak", [1, 97])
def test_it_finds_the_hardest_epochs_and_names_an_overload(check, tmp_path, monkeypatch, peak):
    monkeypatch.setattr("launcher.running.trial_epochs.SAMPLES", 2)
    loads_w = [900] * 150
    loads_w[peak], loads_w[41] = 3100, 300
    printed = check(following(tmp_path, loads_w))
    assert f"{peak} most loaded" in printed
    assert "41 least loaded" in printed
    assert f"In epoch {peak} the load of 3,100 W exceeds the DERs' capacity of 2,000 W" in printed
    assert "while its DERs can carry the load" in printed
    assert not re.search("amplitude_v|droop_v|slot_ms", printed)


def test_it_names_a_surplus(check, tmp_path):
    printed = check(following(tmp_path, [900, 900, -700]))
    assert "only while its DERs can carry the load" in printed
    assert "In epoch 2 fixed generation exceeds the load" in printed


def test_a_profile_of_one_epoch_is_not_asked_for_a_second(check, tmp_path):
    assert "identifies this grid well." in check(following(tmp_path, [900]))


def test_longer_slots_cure_a_noisy_sensor_as_advised(check):
    noisy = {"measurement": {"noise_v": 5}}
    printed = check(grid_data(training={"slot_ms": 5}, **noisy))
    assert "POORLY" in printed
    assert "well." in check(grid_data(training={"slot_ms": advised("slot_ms", printed)}, **noisy))


def test_longer_slots_are_not_advised_for_loads_that_jitter(check):
    printed = check(grid_data(3, field={"load_jitter": 0.2}))
    assert "POORLY" in printed
    assert "slot_ms" not in printed


def test_it_says_where_merit_order_droop_would_do_as_well(check):
    assert AS_WELL in check(grid_data(r_ohm=0.1))
    assert "Training pays" in check(grid_data(r_ohm=1.5))


def far_end(load_w, **dispatch):
    data = grid_data(3, r_ohm=1.3, load_w=0, capacity_w=300, dispatch=dispatch)
    data["bus"][2]["load_p_w"], data["backup"] = load_w, {"bus": "1", "cost": 12}
    return data


@pytest.mark.parametrize(("load_w", "key"), [(2000, "source_v"), (-1200, "storage_v")])
def test_the_advised_idle_window_keeps_the_band(check, load_w, key):
    """The user's own thresholds are not narrowed."""
    printed = check(far_end(load_w, source_v=393.25, storage_v=412))
    assert "out of the band" in printed
    assert "out of the band" not in check(far_end(load_w, **{key: advised(key, printed)}))


def test_it_says_when_no_window_keeps_the_band(check):
    printed = check(far_end(5000))
    assert "No idle window cures that" in printed
    assert "source_v =" not in printed


def test_it_warns_of_a_narrow_idle_window(check):
    assert "little room" in check(grid_data(2, dispatch={"dead_band_v": 0.25}))
    assert "little room" not in check(grid_data(2))


def test_on_a_large_grid_some_agents_estimate_and_progress_is_shown(check, monkeypatch):
    monkeypatch.setattr(forecast, "ALL_ESTIMATE", 5)
    monkeypatch.setattr(check_module, "PIPED_PROGRESS_S", 0)
    printed = check(grid_data(r_ohm=0.1))
    assert printed.count("3 of 3") == 2
    assert "identifies this grid well" in printed
    shares = list(map(int, re.findall(r"trying: (\d+)%", printed)))
    assert shares == sorted(set(shares))
    assert shares[0] < 10 < 85 < shares[-1]


def test_the_user_may_say_how_many_agents_estimate(check):
    assert check(grid_data(3), "--estimators", "1").count("1 of 1") == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"application": "mine.py:Thrifty"}, "has no class Thrifty"),
        ({"application": "mine.py:Frugal", "options": {"limit": 1}}, "has no option"),
        ({"controller": "not_installed_anywhere:Frugal"}, "no module not_installed_anywhere"),
    ],
)
def test_it_refuses_a_class_that_cannot_be_built(check, tmp_path, keys, message):
    source = "from powertalk import Application\nclass Frugal(Application): ...\n"
    (tmp_path / "mine.py").write_text(source)
    data = grid_data(2)
    data["der"][0] |= keys
    with pytest.raises(InputError, match=message):
        check(data)


def test_a_short_trial_does_not_rule_training_out(check, monkeypatch):
    """With no agent's fit applied, the agents are no better than merit order."""
    monkeypatch.setattr("agents.dispatch.dispatcher.Dispatcher.hear", lambda *_: None)
    printed = check(grid_data(r_ohm=1.5))
    assert "Training may yet pay" in printed
    assert "`powertalk tune` prints its curves" in printed


def test_the_advised_train_every_saves_what_it_says(check, monkeypatch):
    monkeypatch.setattr("launcher.running.advice.rival.LEAST_EPOCHS", 1)
    data = grid_data(r_ohm=0.1, epochs=8, dispatch={"epoch_s": 60})
    printed = check(data)
    every, points = re.search(r"train_every = (\d+), .* about ([\d.]+) points", printed).groups()
    before, after = (
        asyncio.run(simulate_run(build_scenario(data | {"training": keys}))).summary
        for keys in ({}, {"train_every": int(every)})
    )
    saved = 100 * (before["cost_increase"] - after["cost_increase"])
    assert saved == pytest.approx(float(points), rel=0.3)
    assert "train_every =" not in check(data | {"training": {"train_every": 4}})


def test_it_gives_each_loads_thresholds_and_counts_them_as_demand(check, tmp_path):
    (tmp_path / "day.csv").write_text("heat\n100\n100\n100\n2400\n100\n")
    data = with_loads()
    data["load"][0] |= {"power_w": {"file": "day.csv", "column": "heat"}, "dimmable": True}
    printed = check(data)
    rows = re.findall(r"^(\w+) +(\d+) +(switched|dimmable) +(\S+) +(\S+) +0.05 *$", printed, re.M)
    servers, heater = rows
    assert (servers[:3], heater[:3]) == (("servers", "20", "switched"), ("heater", "1", "dimmable"))
    volts = list(map(float, servers[3:] + heater[3:]))
    assert volts == sorted(volts)
    assert re.search(r"3 most loaded +3,600 ", printed)
    assert "the outage is not tried" in printed
    assert not re.search("warning|gave way", printed)


def test_it_warns_when_the_steps_of_a_shortage_leave_the_band(check):
    loads = [{"id": f"n{n}", "bus": "main", "power_w": 50, "value": n} for n in range(1, 30)]
    assert "warning: the steps of a shortage" in check(with_loads(load=loads))


def test_a_shortage_is_named_and_not_taken_for_a_poor_channel(check):
    data = with_loads(fault=[])
    del data["backup"]
    printed = check(data)
    assert "Even with no fault, heater gave way" in printed
    assert not re.search("slot_ms|amplitude_v|backup", printed)
    assert AS_WELL in printed


def test_the_advised_idle_window_allows_for_the_backups_steeper_droop(check):
    def site(**dispatch):
        data = far_end(2000, **dispatch)
        data["backup"]["capacity_w"] = 1800
        return data | {"load": [{"id": "lamp", "bus": "1", "power_w": 10, "value": 50}]}

    source_v = advised("source_v", check(site(source_v=390, storage_v=412)))
    assert "out of the band" not in check(site(source_v=source_v, storage_v=412))
