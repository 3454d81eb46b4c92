import dataclasses
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from launcher.prepare.public import site_of
from launcher.scenario.load import build_scenario, load_scenario
from launcher.scenario.save import archive_scenario, save_scenario, scenario_text
from launcher.scenario.timeline import Timeline


@pytest.fixture(params=[None, {"step_s": 70, "hardware": "calibrated", "switching": 0.5}])
def scenario(data, tmp_path, request):
    """One that uses every kind of value, with its files in `mine`."""
    mine = tmp_path / "mine"
    for folder in ("one", "two"):
        (mine / folder).mkdir(parents=True)
        (mine / folder / "app.py").write_text(f"# {folder}")
    (mine / "pv.csv").write_text("time;=pv kW\n0:00;0,1\n0:10;-1,234\n0:20;\n0:30;2,5\n")
    profile = {"file": "pv.csv", "column": "=pv kW", "start": "00:05"}
    data["der"][0] |= {"capacity_w": profile, "application": "one/app.py:A", "id": 'p"v\\ é'}
    data["der"][1] |= {
        "controller": "two/app.py:B",
        "options": {"steps": [{"at": 1}], "x": {"y": 2}},
    }
    data["der"].append({"bus": "b", "capacity_w": 0, "application": "lab.apps:C"})
    data["bus"][0] |= {"load_z_w": {"min": 0, "max": 9}, "load_p_w": profile | {"scale": 1 / 3}}
    (mine / "day.csv").write_text("t,EUR/MWh,Total kWh\n0:00,90,7\n0:07,-1,7.1\n0:14,80,7.4\n")
    day = {"file": "day.csv", "repeat": True}
    data["backup"] |= {"cost": day | {"column": "EUR/MWh"}, "export_price": -0.5}
    data["bus"][1]["load_p_w"] = day | {"column": "Total kWh", "start": "0:03", "where": {}}
    data["bus"][2]["load_p_w"] = profile | {"between": "linear"}
    data["der"][1] |= {"storage_wh": 900, "soc": 0.2, "cost": 1, "power_range": [0, 1]}
    data["der"][2] |= {"cost": profile | {"scale": 0.1}, "ripple": 0}
    data["load"] = [
        {"bus": "b", "power_w": profile, "value": 2},
        {"bus": "b", "id": "car", "power_w": {"min": 0, "max": 50}, "value": 0, "dimmable": True},
        {"bus": "c", "id": "c", "power_w": 30, "value": 9},
    ]
    data["backup"]["export_w"] = float("inf") if request.param else 0
    data["dispatch"] = {"lost_load_cost": 0, "sag_v": 0}
    data["fault"] = [{"kind": "outage", "epoch": 2, "duration_s": 400}]
    data["field"] = request.param
    data["source"] = [{"bus": "a", "voltage_v": 400}]
    data["training"] = {"plan": "paper", "slots": 700}
    return build_scenario(data, mine, epochs=7, seed=4, faults=["line_open,from=b,to=a,slot=3"])


@pytest.mark.parametrize("name", ["mine/saved.toml", "elsewhere.toml"])
def test_a_saved_scenario_loads_back_the_same(scenario, tmp_path, name):
    save_scenario(scenario, tmp_path / name)
    assert load_scenario(tmp_path / name) == scenario
    assert (tmp_path / name).read_text(encoding="utf-8").startswith("format = 1\n")


def test_a_load_is_saved_with_an_id_only_if_it_has_its_own(scenario, tmp_path):
    loads = tomllib.loads(scenario_text(scenario, tmp_path))["load"]
    assert [load.get("id") for load in loads] == [None, "car", None]


def test_keys_for_outages_are_saved_only_where_they_are_given(data, tmp_path):
    saved = tomllib.loads(scenario_text(build_scenario(data), tmp_path))
    assert "load" not in saved
    assert saved["dispatch"] == {"epoch_s": 300}
    assert saved["backup"] == {"bus": "a", "capacity_w": float("inf"), "cost": 12}


def test_an_archive_moves_and_gives_the_same_numbers(scenario, tmp_path):
    timeline, site = Timeline(scenario), site_of(scenario)
    archive_scenario(scenario, tmp_path / "run")
    shutil.rmtree(tmp_path / "mine")
    moved = load_scenario((tmp_path / "run").rename(tmp_path / "moved") / "scenario.toml")
    again = Timeline(moved)
    for epoch in range(scenario.epochs):
        for values in (Timeline.at, Timeline.steps):
            np.testing.assert_equal(
                *(dataclasses.astuple(values(t, epoch)) for t in (timeline, again))
            )
    assert site_of(moved) == site
    classes = [moved.ders[0].application, moved.ders[1].controller]
    assert [Path(name.rpartition(":")[0]).read_text() for name in classes] == ["# one", "# two"]
    assert moved.ders[2].application == scenario.ders[2].application
