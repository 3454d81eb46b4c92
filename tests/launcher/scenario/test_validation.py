import contextlib
import copy
import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from launcher.prepare.checks import plan_problems
from launcher.scenario.limits import MAX_DERS
from launcher.scenario.load import build_scenario, check_scenario
from launcher.scenario.schema import Bus, Der, Grid, Scenario
from powertalk.errors import InputError

REMOVE = object()


def change(data, path, value):
    *parents, last = (int(part) if part.isdigit() else part for part in path.split("."))
    for part in parents:
        data = data[part] if isinstance(data, list) else data.setdefault(part, {})
    if value is REMOVE:
        del data[last]
    elif isinstance(data, list):
        data[last : last + 1] = [value]
    else:
        data[last] = value


def rename(path, key, value):
    return {path: REMOVE, f"{path.rpartition('.')[0]}.{key}".lstrip("."): value}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (rename("grid.rated_v", "rated_kv", 0.4) | {"grid.min_v": 385}, "did you mean rated_v?"),
        (rename("line.0.from", "form", "a"), "form: unknown key; did you mean from?"),
        (rename("der.0.capacity_w", "capacity", 5), "did you mean capacity_w?"),
        (rename("grid", "gird", {"rated_v": 400}), "gird: unknown key; did you mean grid?"),
        ({"training": {"plan": "paper", "slot_s": 0.05}}, "did you mean slot_ms?"),
        ({"grid.seed": 3}, "grid.seed: unknown key; it belongs at the top of the file"),
        ({"training.epoch_s": 3}, "it belongs under [dispatch]"),
        (
            {"backup.colour": "red"},
            "the keys here are bus, capacity_w, cost, export_price and export_w",
        ),
        ({"der.0.capacity_w": {"min": 0, "mx": 5}}, "capacity_w.mx: unknown key; did you mean max"),
        ({"der": {"bus": "a", "capacity_w": 1}}, "write [[der]], in double brackets"),
        ({"grid": REMOVE}, "grid: is missing; it needs rated_v"),
        ({"bus": REMOVE}, "there are no buses"),
        ({"line": 3}, "line: must be a list of [[line]] tables, not 3"),
        ({"line.1": "b-c"}, '[[line]] #2: must be a table, not "b-c"'),
        ({"der.1.bus": "C"}, '[[der]] #2 ("C"), bus: unknown bus "C"; did you mean "c"?'),
        ({"der.1.bus": REMOVE}, "[[der]] #2, bus: is missing"),
        ({"backup.bus": "z"}, 'backup.bus: unknown bus "z"'),
        ({"line.1.to": "z"}, '[[line]] #2 ("b" to "z"), to: unknown bus "z"'),
        ({"line.1.to": "b"}, "joins a bus to itself"),
        ({"line.1": REMOVE}, '("c"): is on an island: no line joins "c" to bus "a"'),
        ({"bus.3": {"id": "b"}}, "duplicate id; [[bus]] #2 has it too"),
        ({"der.1.bus": "a"}, "DERs on one bus each need an id"),
        ({"source": [{"bus": "a", "voltage_v": 400}] * 2}, "[[source]] #1 already holds this bus"),
        ({"line.0.r_ohm": 0}, "r_ohm: must be more than 0, not 0"),
        ({"line.0.r_ohm": -1}, "r_ohm: must be more than 0, not -1"),
        ({"line.0.r_ohm": 1e-300}, "is below the limit"),
        ({"bus.1.load_p_w": math.nan}, "load_p_w: must be a finite number, not nan"),
        ({"bus.1.load_p_w": 1e300}, "is beyond the limit"),
        ({"backup.capacity_w": math.nan}, "must be a number or inf, not nan"),
        ({"der.0.capacity_w": math.inf}, "must be a finite number, not inf"),
        ({"der.0.capacity_w": -5}, "must not be negative, and is -5"),
        ({"der.0.capacity_w": {"min": -1, "max": 5}}, "capacity_w.min: must not be negative"),
        ({"bus.0.load_z_w": {"min": 9, "max": 5}}, "min (9) is above max (5)"),
        ({"der.0.capacity_w": True}, "must be a number, not true"),
        ({"epochs": True}, "epochs: must be a number, not true"),
        ({"training.power_range": [False, 1]}, "must be a number, not false"),
        ({"epochs": 1.5}, "epochs: must be a whole number, not 1.5"),
        ({"bus.2.id": " "}, "id: must not be empty"),
        ({"bus.2.id": "c\x1b[0m"}, r'"c\x1b[0m" holds a control character'),
        ({"bus.2.id": 1.5}, "id: must be text in quotes, not 1.5"),
        ({"grid.min_v": 415, "grid.max_v": 385}, "must be below max_v (385), not 415"),
        ({"grid.max_v": 390}, "grid.max_v: must be above rated_v (400), not 390"),
        ({"grid.rated_v": "high", "grid.min_v": 900}, 'must be a number, not "high"'),
        ({"dispatch.dead_band_v": 15}, "must lie inside the voltage band: less than 15"),
        ({"training.slot_ms": 2.5}, "must be longer than the settling time"),
        ({"training.plan": "paper", "measurement.settle_ms": 60}, "settle_ms (60), not 50"),
        ({"training.slot_ms": 2.51}, "not one sample"),
        ({"training.slots": 600}, 'is only for plan = "paper", and the plan is "auto"'),
        ({"training": {"plan": "paper", "commission_every": 2}}, 'is only for plan = "auto"'),
        ({"training": {"plan": "Paper", "slots": 600}}, 'did you mean "paper"?'),
        ({"training": {"plan": "paper", "slots": 10**9}}, "must be at most 100,000"),
        ({"training.power_range": [0.1, 1]}, "must cover 0 to 1"),
        ({"training.power_range": [1]}, "must be a list of two numbers"),
        ({"der.0.application": "m:A", "der.0.controller": "m:B"}, "cannot go with application"),
        ({"der.0.application": "mine.py"}, "must read file.py:Class or module:Class"),
        ({"der.0.controller": "mine.py:A"}, "mine.py: no such file"),
        ({"der.0.options": {"gain": 1}}, "has no application or controller"),
        ({"der.0.controller": "m:A", "der.0.options": {"a": [None]}}, "may hold only text"),
        ({"grid.min_v": 0.95}, "grid.min_v: is in volts, not per unit: 0.95 pu is 380 V"),
        ({"grid.max_v": 1.05}, "grid.max_v: is in volts, not per unit: 1.05 pu is 420 V"),
        ({"dispatch.source_v": 0.98}, "source_v: is in volts, not per unit"),
        ({"dispatch.source_v": 380}, "source_v: must lie inside the voltage band, 385 to 415 V"),
        ({"dispatch.source_v": 402, "dispatch.storage_v": 401}, "must be below storage_v (401)"),
        ({"dispatch.storage_v": 386}, "dispatch.storage_v: must be above source_v"),
        ({"training.plan": "paper", "grid.min_v": 399.9}, "grid.min_v: must be more than 0.25 V"),
        (rename("line.0.to", "to_bus", "z"), 'to_bus: unknown bus "z"'),
        ({"der.0.storage_wh": 9, "der.0.soc": 50}, "from 0 to 1, not 50; it is a share, so 50%"),
        ({"der.0.storage_wh": 9, "der.0.soc": -0.1}, "soc: is the state of charge, and must be"),
        ({"der.0.storage_wh": 9, "der.0.efficiency": 0}, "efficiency: must be more than 0"),
        ({"der.0.storage_wh": 9, "der.0.efficiency": 90}, "so 90% is 0.9"),
        ({"der.0.storage_wh": 9, "der.0.reserve": 1}, "reserve: must be less than 1"),
        ({"der.0.storage_wh": 9, "der.0.charge_w": -5}, "charge_w: must be at least 0"),
        ({"der.0.storage_wh": -9, "der.0.soc": 1}, "storage_wh: must be more than 0"),
        ({"der.0.soc": 0.8}, "soc: is only for a battery; give this DER storage_wh"),
        ({"der.0.capacity_kwh": 5, "der.0.soc": 1}, "unknown key; did you mean storage_wh?"),
        ({"der.0.power_range": [0, 0.8]}, "power_range: must cover 0 to 1"),
        ({"der.0.cost": {"min": 0, "max": 1}}, "cost: must be a number or a profile"),
        ({"backup.export_price": 13}, "export_price: 13 is above the import price, backup.cost"),
        ({"backup.export_price": "high"}, 'backup.export_price: must be a number, not "high"'),
        ({"field.hardware": "calibratd"}, 'did you mean "calibrated"?'),
        ({"field.mains_hz": 400}, "field.mains_hz: must be 50 or 60, not 400"),
        ({"field.voltage_gain": 0.5}, "it is a share, so 0.5% is 0.005"),
        ({"field.load_jitter": 2}, "field.load_jitter: must be at most 0.5"),
        ({"field.step_s": 1e-4}, "field.step_s: must be at least 0.003"),
        ({"field.switching": 0.5}, "field.switching: needs steps to move in"),
        ({"der.0.drift": 0.5}, "drift: needs steps to move in"),
        ({"dispatch.step_s": 1}, "it belongs under [field]"),
        ({"format": 2, "novelty": 1}, "format: is 2, and this version of powertalk reads 1"),
        ({"der": [{}] * (MAX_DERS + 1)}, "der: has too many entries: 129; the limit is 128"),
    ],
)
def test_one_mistake_gives_one_message(data, problems, changes, message):
    for path, value in changes.items():
        change(data, path, value)
    [problem] = problems(data)
    assert message in problem


def test_mistakes_do_not_hide_each_other(data, problems):
    data["bus"] += [{"id": "far", "laod_p_w": 1}, {"id": "b"}]
    data["line"][0]["r_ohm"] = 0
    data["der"][0] |= {"bus": "nowhere", "cost": math.nan}
    data["training"] = {"slot_ms": 1}
    found = problems(data, faults=["kill,der=z"], epochs=0)
    causes = [
        "laod_p_w",
        "island",
        "duplicate",
        "r_ohm",
        "nowhere",
        "nan",
        "settling",
        "DER",
        "--ep",
    ]
    assert len(found) == len(causes)
    assert all(any(cause in problem for problem in found) for cause in causes)


def test_a_long_list_of_problems_is_cut_short(data, problems):
    data["line"] *= 200
    data["line"][0]["r_ohm"] = 0
    assert problems(data)[100:] == ["and 100 more problems"]


def test_further_checks_see_the_sound_part_and_are_named_as_the_user_wrote(data, problems):
    def too_late(scenario):
        assert scenario.buses[0].load_p_w == 0
        for index, fault in enumerate(scenario.faults):
            yield f"fault[{index}].slot", f"{fault.slot} is too late"

    data["bus"][0]["load_p_w"] = {"file": "absent.csv", "column": "x"}
    found = problems(data, faults=["kill,der=z", "kill,der=a,slot=9"], checks=[too_late])
    assert len(found) == 3
    assert found[-1] == '--fault "kill,der=a,slot=9": slot: 9 is too late'


@pytest.mark.parametrize("path", ["line.0.to", "dispatch.epoch_s", "grid.rated_v"])
def test_further_checks_wait_for_a_sound_network_and_plan(data, problems, path):
    change(data, path, "z")
    assert len(problems(data, checks=[lambda scenario: [("bus", "false alarm")]])) == 1


def test_a_refusal_of_the_plan_names_the_key_that_was_written(data, problems):
    data["grid"]["min_v"] = 40
    data["training"] = {"plan": "paper"}
    [problem] = problems(data, checks=[plan_problems])
    assert problem.startswith("grid.min_v: with this value, which is in volts, ")


def test_ids_have_one_spelling():
    scenario = build_scenario(
        {
            "grid": {"rated_v": 48},
            "bus": [{"id": 3}, {"id": "Su\u0308d\xa01"}],
            "line": [{"from": "3", "to": "Süd 1 ", "r_ohm": 1}],
            "der": [{"bus": 3, "capacity_w": 1}],
        }
    )
    assert [bus.id for bus in scenario.buses] == ["3", "Süd 1"]
    assert scenario.ders[0].id == "3"


def test_arguments_override_and_leave_the_dict_alone(data):
    data |= {"seed": 5, "fault": [{"kind": "kill", "der": "a"}]}
    before = copy.deepcopy(data)
    scenario = build_scenario(data, seed=0, epochs=7, faults=["trip,der=c"])
    assert (scenario.seed, scenario.epochs) == (0, 7)
    assert [fault.kind for fault in scenario.faults] == ["kill", "trip"]
    assert data == before


def test_an_object_is_checked_even_where_pydantic_was_bypassed():
    der = Der(bus="1", capacity_w=5)
    scenario = Scenario(grid=Grid(rated_v=48), buses=[Bus(id="1")], ders=[der])
    assert check_scenario(scenario) == scenario
    spoiled = scenario.model_copy(update={"ders": (der.model_copy(update={"cost_quadratic": -1}),)})
    with pytest.raises(InputError, match=r"mine: .*quadratic: must be at least 0, not -1"):
        check_scenario(spoiled, origin="mine")


KEYS = st.sampled_from(
    ["id", "bus", "file", "column", "min", "max", "kind", "der", "buses", "", "x"]
)
JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3) | KEYS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=4,
)
PLACES = """
    format seed epochs grid grid.rated_v grid.buses grid.min_v backup backup.bus bus bus.0 bus.0.id
    bus.1.load_p_w buses line line.0.from line.1.r_ohm der der.0.bus der.0.id der.1.capacity_w
    der.0.controller der.0.options training training.power_range training.plan fault source
    dispatch.epoch_s field field.step_s der.0.cost der.0.storage_wh der.0.power_range backup.cost
    backup.export_price grid.ders
"""
PATHS = st.sampled_from(PLACES.split())


@settings(
    derandomize=True, deadline=None, max_examples=400, suppress_health_check=list(HealthCheck)
)
@given(changes=st.dictionaries(PATHS, JUNK, min_size=1, max_size=3))
def test_junk_anywhere_is_refused_or_valid(data, tmp_path, changes):
    data = copy.deepcopy(data)
    for path in sorted(changes, reverse=True):
        change(data, path, changes[path])
    with contextlib.suppress(InputError):
        build_scenario(data, tmp_path)
