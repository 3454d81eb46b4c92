import math

import pytest

from launcher.api import run
from launcher.prepare.checks import RUN_CHECKS, flow_problems
from launcher.prepare.sag import sag_steps_v
from launcher.scenario.load import build_scenario, check_scenario, load_scenario
from launcher.scenario.timeline import Timeline

PUMP = {"bus": "b", "power_w": 300, "value": 20}


def pump(*without, **keys):
    return {key: value for key, value in (PUMP | keys).items() if key not in without}


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (pump("value"), "value: is missing; a load's value is what a kWh of it is worth"),
        (pump("bus"), "bus: is missing"),
        (pump(bus="z"), 'bus: unknown bus "z"'),
        (pump(power_w=-1), "power_w: must not be negative, and is -1"),
        (pump(power_w={"min": -1, "max": 1}), "power_w.min: must not be negative"),
        (pump(power_w={"min": 2, "max": 1}), "power_w: min (2) is above max (1)"),
        (pump(power_w={"file": "none.csv", "column": "p"}), "none.csv: no such file"),
        (pump(value=-1), "value: must be at least 0"),
        (pump(value={"file": "v.csv", "column": "v"}), "value: must be one number"),
        (pump(dimmable="yes"), "dimmable: must be true or false"),
        (pump("value", priority=1), "priority: unknown key; give a value in its place"),
        (pump(sheddable=True), "sheddable: unknown key; every [[load]] gives way"),
        (pump("power_w", load_p_w=1), "load_p_w: unknown key; a [[load]] takes a constant power"),
        (pump("power_w", power_kw=1), "did you mean power_w?"),
        ("pump", "must be a table"),
    ],
)
def test_a_bad_load_is_one_problem(data, problems, load, message):
    [problem] = problems(data | {"load": [load]}, checks=RUN_CHECKS)
    assert problem.startswith("[[load]] #1")
    assert message in problem


def test_loads_on_one_bus_each_need_an_id(data, problems):
    assert problems(data | {"load": [PUMP, PUMP]}) == [
        '[[load]] #2 ("b"), id: duplicate id; [[load]] #1 has it too; '
        "loads on one bus each need an id"
    ]


def test_the_plural_and_an_object_are_read(data):
    scenario = build_scenario(data | {"loads": [PUMP]})
    assert scenario == build_scenario(data | {"load": [PUMP]}) == check_scenario(scenario)


def test_a_table_of_loads_is_named_under_grid(data, problems):
    assert problems(data | {"loads": "l.csv"}) == [
        "loads: the name of a table belongs under [grid]"
    ]
    data["bus"][0]["loads"] = 100
    assert "the keys here are id, load_z_w" in problems(data)[0]


@pytest.mark.parametrize(
    ("table", "key", "advice"),
    [
        ("grid", "load_w", "the keys here are"),
        ("backup", "power_w", "the keys here are"),
        ("backup", "import_w", "the keys here are"),
        ("backup", "export_kw", "did you mean export_w?"),
    ],
)
def test_a_key_is_suggested_only_where_it_may_be_meant(data, problems, table, key, advice):
    data[table][key] = 5
    [problem] = problems(data)
    assert advice in problem


def test_bad_loads_hide_no_problem_of_a_later_one(data, problems):
    data["load"] = [pump(bus="z"), pump("value"), pump(id="kiln", power_w=3e6)]
    data["backup"]["export_w"] = -1
    found = problems(data, checks=RUN_CHECKS)
    assert len(found) == 4
    assert found[-1].startswith('[[load]] #3 ("kiln"), power_w: the lines cannot carry 3,000,000 W')


def test_loads_that_can_be_shed_are_never_hopeless(data, tmp_path):
    del data["backup"]
    (tmp_path / "p.csv").write_text("p\n0\n100\n900000\n100\n")
    data["load"] = [pump(id=number, power_w=60_000) for number in range(5)]
    data["load"] += [pump(bus="a", power_w=1e9), pump(power_w={"file": "p.csv", "column": "p"})]
    build_scenario(data, tmp_path, epochs=4, checks=RUN_CHECKS)


def test_a_wrong_scale_is_caught_though_the_run_starts_at_night(data, problems, tmp_path):
    (tmp_path / "p.csv").write_text("p\n0\n0\n0\n2500\n")
    data["load"] = [pump(power_w={"file": "p.csv", "column": "p", "scale": 1000})]
    [problem] = problems(data, epochs=4, checks=RUN_CHECKS)
    # Two lines of 1 ohm in parallel, from 415 V.
    assert "collapses at 86,112 W; check the units" in problem


def test_lines_that_fail_the_buses_own_load_are_one_problem(data, problems):
    for line in data["line"]:
        line["r_ohm"] = 1000
    [problem] = problems(data | {"load": [PUMP]}, checks=RUN_CHECKS)
    assert "cannot carry its load of 200 W" in problem


def test_a_flow_says_that_it_sheds_nothing(data, problems):
    del data["backup"]
    [problem] = problems(data | {"load": [pump(power_w=5000)]}, checks=[flow_problems])
    assert problem.startswith("load: a flow has every load on, and 5,200 W is more than")


def test_a_negative_profile_is_clipped_with_a_note(data, tmp_path):
    (tmp_path / "p.csv").write_text("time,p\n0:00,-70\n0:05,5\n")
    profile = {"file": "p.csv", "column": "p"}
    data["bus"][0]["load_p_w"] = profile
    assert Timeline(build_scenario(data, tmp_path)).notes == []
    timeline = Timeline(build_scenario(data | {"load": [pump(power_w=profile)]}, tmp_path))
    assert timeline.at(0).wanted_w.tolist() == [0]
    [note] = timeline.notes
    assert "clipped 1 negative value to no load (as far as -70); if consumption is negative" in note


def test_loads_count_towards_the_values_of_an_epochs_steps(data, problems):
    data["bus"] += [{"id": number} for number in range(90)]
    data["line"] += [{"from": "a", "to": number, "r_ohm": 1} for number in range(90)]
    data["field"] = {"step_s": 0.003}
    build_scenario(data)
    [problem] = problems(data | {"load": [pump(id=number) for number in range(119)]})
    assert problem.startswith("field.step_s: must be at least 0.004")


@pytest.mark.parametrize(
    ("export_w", "message"),
    [(-1, "at least 0"), (-math.inf, "at least 0"), (math.nan, "not nan"), (1e15, "the limit")],
)
def test_a_bad_export_limit(data, problems, export_w, message):
    data["backup"] |= {"export_w": export_w, "cost": 1, "export_price": 2}
    [problem] = problems(data)
    assert problem.startswith("backup.export_w: ")
    assert message in problem


def test_a_finite_export_limit_allows_an_export_price_above_the_cost(data, problems):
    data["backup"] |= {"cost": 1, "export_price": 2, "export_w": math.inf}
    assert "earn without end; lower it, or give a capacity_w or an export_w" in problems(data)[0]
    for data["backup"]["export_w"] in (0, 3680):
        build_scenario(data)


def test_a_sag_must_fit_the_band(data, problems):
    build_scenario(data | {"dispatch": {"sag_v": 29}})
    [problem] = problems(data | {"dispatch": {"sag_v": 380}}, checks=RUN_CHECKS)
    assert problem.startswith("dispatch.sag_v: a drop of 380 V along the lines does not fit")


def test_any_surveyed_sag_loads_again(data):
    data |= {"grid": {"rated_v": 400, "min_v": 396, "max_v": 404}, "load": [PUMP]}
    build_scenario(data | {"dispatch": {"sag_v": max(sag_steps_v(build_scenario(data)))}})


@pytest.mark.parametrize("export_w", [100, math.inf])
def test_a_run_folder_with_loads_runs_again(data, tmp_path, export_w):
    (tmp_path / "p.csv").write_text("p\n300\n2000\n-1\n")
    (tmp_path / "loads.csv").write_text("name,bus,Power (kW),value,dimmable\ncar,c,1,15,yes\n")
    data["grid"]["loads"] = "loads.csv"
    data["load"] = [pump(power_w={"file": "p.csv", "column": "p"})]
    data["backup"] |= {"export_w": export_w, "export_price": 13 if export_w == 100 else 2}
    scenario = build_scenario(data, tmp_path, epochs=3, faults=["outage,epoch=1,duration_s=200"])
    first = run(scenario, tmp_path / "first", in_process=True).summary
    for name in ("p.csv", "loads.csv"):
        (tmp_path / name).unlink()
    archived = load_scenario(tmp_path / "first" / "scenario.toml")
    again = run(archived, tmp_path / "again", in_process=True).summary
    assert first["loads"]["b"]["shed_wh"] > 0
    assert (again["loads"], again["cost"]) == (first["loads"], first["cost"])
