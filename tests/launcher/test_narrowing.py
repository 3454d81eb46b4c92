"""The backup's default idle window is narrowed where it would lose the band, and only there."""

import dataclasses

import pytest

from launcher.api import InputError, Run, build_scenario, load_scenario, run, save_scenario
from launcher.prepare.deployed import plan_for
from launcher.prepare.fleet import Fleet
from launcher.prepare.planning import make_plan
from launcher.scenario.examples import example_names
from tests.support import numbers, powertalk

DEFAULT_V = (393.25, 412.0)
OUTSIDE = ("outside_band_s", "merit_droop_outside_band_s", "droop_outside_band_s")


def site(load_w, folder=".", battery=None, **keys):
    """A far bus, which each 400 W of import drop by a volt."""
    ders = [{"bus": "near", "capacity_w": 500, "cost": 3}, {"bus": "far", "capacity_w": 400}]
    data = {
        "grid": {"rated_v": 400},
        "backup": {"bus": "near"},
        "bus": [{"id": "near"}, {"id": "far", "load_p_w": load_w}],
        "line": [{"from": "near", "to": "far", "r_ohm": 1}],
        "der": [ders[0], ders[1] | (battery or {})],
    }
    return build_scenario(data | keys, folder)


def window_v(scenario):
    return plan_for(scenario).plan.site.idle_v


@pytest.mark.parametrize(
    ("load_w", "expected_v"),
    [
        (3400, DEFAULT_V),
        (3900, (395.5, 412)),
        (4900, (397.75, 412)),
        (5800, (399.75, 412)),
        (-1000, DEFAULT_V),
        (-2000, (393.25, 409)),
        (-5000, (393.25, 402.25)),
    ],
)
def test_the_widest_step_that_keeps_the_band_is_taken_for_all(tmp_path, load_w, expected_v):
    done = run(site(load_w), tmp_path, in_process=True)
    assert done.plan.site.idle_v == expected_v
    assert len(done.result["notes"]) == (expected_v != DEFAULT_V)
    assert done.epochs[0]["operation"]["in_band"]
    assert done.summary["merit_droop_outside_band_s"] == 0


def test_a_band_that_no_step_keeps_leaves_the_default():
    assert window_v(site(8000)) == DEFAULT_V


@pytest.mark.parametrize(
    "keys", [{"dispatch": {"source_v": 390}}, {"dispatch": {"dead_band_v": 8}}]
)
def test_the_users_own_threshold_stands_and_no_rival_goes_inside_it(tmp_path, keys):
    done = run(site(4900, **keys), tmp_path, in_process=True)
    assert (done.plan.hash, done.result["notes"]) == (make_plan(site(4900, **keys)).hash, [])
    assert all(done.summary[key] > 290 for key in OUTSIDE)


@pytest.mark.parametrize("epochs", [24, 5000])
def test_one_heavy_epoch_counts_if_the_run_reaches_it(tmp_path, epochs):
    loads_w = [4900 if epoch == epochs - 7 else 1000 for epoch in range(epochs)]
    (tmp_path / "day.csv").write_text("\n".join(map(str, ["load", *loads_w])))
    load = {"file": "day.csv", "column": "load"}
    assert window_v(site(load, tmp_path, epochs=epochs)) == (397.75, 412)
    assert window_v(site(load, tmp_path, epochs=epochs - 7)) == DEFAULT_V


def test_a_battery_counts_for_as_long_as_it_lasts():
    battery = {"capacity_w": 3000, "storage_wh": 6000, "soc": 0.5}
    assert window_v(site(4400, battery=battery, epochs=6)) == DEFAULT_V
    assert window_v(site(4400, battery=battery, epochs=24)) == (397.75, 412)


@pytest.mark.parametrize("name", example_names())
def test_no_bundled_example_is_narrowed(name):
    assert plan_for(load_scenario(name)).notes == []


def test_it_is_printed_and_saved_so_that_the_run_repeats(tmp_path):
    save_scenario(site(4900), tmp_path / "grid.toml")
    (tmp_path / "hosts.toml").write_text('hosts = ["localhost"]\ngrid = "127.0.0.1:7700"')
    for words in (
        "run grid.toml --in-process --no-report --out out",
        "check grid.toml",
        "deploy grid.toml hosts.toml --bundles-only",
    ):
        printed = powertalk(*words.split(), cwd=tmp_path).stdout
        assert "dispatch.source_v = 397.75" in " ".join(printed.split()), words
    first = Run(tmp_path / "out")
    assert first.scenario.dispatch.source_v == 397.75
    assert Fleet.load(tmp_path / "fleet").plan_hash == first.plan.hash
    again = run(tmp_path / "out/scenario.toml", tmp_path / "again", in_process=True)
    assert numbers(again.epochs) == numbers(first.epochs)


@pytest.mark.parametrize(("deployed_w", "now_w"), [(1000, 4900), (4900, 1000), (4900, -2000)])
def test_a_fleet_keeps_its_window_when_the_loads_change(deployed_w, now_w):
    deployed = plan_for(site(deployed_w)).plan
    fleet = Fleet("tcp://127.0.0.1:0", "", deployed.hash, {})
    plan, (note,), scenario = plan_for(site(now_w), fleet)
    assert plan.hash == deployed.hash == make_plan(scenario).hash
    assert f"keeps the backup's idle window of {deployed.site.idle_v[0]:g} to" in note
    with pytest.raises(InputError, match="stale"):
        plan_for(site(now_w, dispatch={"source_v": 390}), fleet)
    with pytest.raises(InputError, match="stale"):
        plan_for(site(now_w), dataclasses.replace(fleet, plan_hash="0" * 64))
