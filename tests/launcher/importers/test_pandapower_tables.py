"""What pandapower's tables become. `test_pandapower.py` holds the result against its solvers."""

import math

import pytest
from click.testing import CliRunner

from launcher.api import run
from launcher.commands import import_grid
from launcher.scenario.load import load_scenario
from powertalk.errors import InputError
from tests.launcher.importers.nets import buses, import_tables, line, price, vsc, write_net

UTILITY = {"bus": 0, "vm_pu": 1}
FEEDER = {
    "bus": buses(3),
    "line": [line(0, 1), line(1, 2)],
    "ext_grid": [UTILITY],
    "load": [{"bus": 2, "p_mw": 0.012}],
}
#: A genset holds up buses 1 to 3, which the utility's bus would join at bus 1.
ISLAND = {
    "bus": buses(4),
    "line": [line(1, 2), line(2, 3)],
    "ext_grid": [UTILITY],
    "gen": [{"bus": 1, "vm_pu": 1, "p_mw": 0, "slack": True, "max_p_mw": 0.025}],
    "sgen": [{"bus": 3, "p_mw": 0.008, "controllable": True}],
    "load": [{"bus": 2, "p_mw": 0.012}],
    "poly_cost": [price("ext_grid", 0, 90), price("gen", 0, 280), price("sgen", 0, 40)],
}
OPEN_TIES = {
    "bus switch": {"switch": [{"bus": 0, "element": 1, "et": "b", "closed": False}]},
    "line switch": {
        "line": [*ISLAND["line"], line(0, 1)],
        "switch": [{"bus": 0, "element": 2, "et": "l", "closed": False}],
    },
    "line out of service": {"line": [*ISLAND["line"], line(0, 1) | {"in_service": False}]},
    "nothing": {},
}
HYBRID = FEEDER | {
    "bus_dc": buses(2, 0.7),
    "line_dc": [line(0, 1, 0.1, "_dc")],
    "load_dc": [{"bus_dc": 1, "p_dc_mw": 0.069}],
    "vsc": [vsc(1, 0, "vm_pu", 1)],
    "poly_cost": [price("ext_grid", 0, 90)],
}
BATTERY = {"bus": 1, "p_mw": 0, "max_e_mwh": 0.02, "controllable": True}


@pytest.mark.parametrize("tie", OPEN_TIES)
@pytest.mark.parametrize("utility_load", [[], [{"bus": 0, "p_mw": 0.003}]])
def test_an_island_stays_one_with_its_own_slack(tmp_path, tie, utility_load):
    tables = ISLAND | OPEN_TIES[tie] | {"load": ISLAND["load"] + utility_load}
    scenario, said = import_tables(tmp_path, tables)
    assert [bus.id for bus in scenario.buses] == ["1", "2", "3"]
    backup = scenario.backup
    assert (backup.bus, backup.capacity_w, backup.cost) == ("1", 25_000, 280)
    assert "ext_grid0 (at bus 0, no limit)" in said
    assert ("0 (3 kW)" in said) == bool(utility_load)


def test_the_islands_optimum_pays_for_the_genset(tmp_path):
    scenario, _ = import_tables(tmp_path, ISLAND | OPEN_TIES["bus switch"])
    [epoch] = run(scenario, tmp_path / "run", in_process=True).epochs
    assert epoch["operation"]["optimal_cost"] == pytest.approx(8000 * 40 + 4000 * 280, rel=0.01)


def test_two_connections_are_joined_unless_an_open_tie_parts_them(tmp_path):
    two = {
        "bus": buses(4),
        "line": [line(0, 2), line(1, 3)],
        "ext_grid": [UTILITY, UTILITY | {"bus": 1}],
        "load": [{"bus": 2, "p_mw": 0.001}, {"bus": 3, "p_mw": 0.002}],
    }
    joined, said = import_tables(tmp_path, two)
    assert (len(joined.buses), "1 into 0" in said) == (3, True)
    for options, kept in (({}, ["1", "3"]), ({"island": "2"}, ["0", "2"])):
        parted, _ = import_tables(tmp_path, two | OPEN_TIES["bus switch"], **options)
        assert [bus.id for bus in parted.buses] == kept


def test_the_dc_side_is_preferred_however_small_and_its_slack_has_the_utilitys_price(tmp_path):
    scenario, said = import_tables(tmp_path, HYBRID)
    assert (scenario.grid.rated_v, [bus.load_p_w for bus in scenario.buses]) == (700, [0, 69_000])
    assert (scenario.backup.cost, scenario.backup.export_price) == (90, 90)
    assert "--side ac imports, with its buses and loads (3): 0, 1 and 2 (12 kW)" in said


def test_the_ac_side_carries_the_dc_side_as_a_load(tmp_path):
    arguments = [str(write_net(tmp_path, HYBRID)), "--side", "AC", "--out", str(tmp_path)]
    done = CliRunner().invoke(import_grid.command, arguments)
    # 100 A reach the DC load at 690 V.
    assert "vsc0 (70 kW)" in done.stdout
    assert load_scenario(tmp_path / "net.toml").buses[1].load_p_w == pytest.approx(70_000)


def test_a_converter_on_a_dead_ac_bus_is_no_slack(tmp_path):
    tables = HYBRID | {"ext_grid": [UTILITY | {"in_service": False}]}
    tables["source_dc"] = [{"bus_dc": 1, "vm_pu": 1}]
    scenario, said = import_tables(tmp_path, tables)
    assert [source.bus for source in scenario.sources] == ["1"]
    assert "converters whose AC side is dead (1): vsc0" in said


def test_storage_comes_with_its_energy_limits_and_cost(tmp_path):
    limits = {"min_p_mw": -0.005, "max_p_mw": 0.003, "min_e_mwh": 0.002, "soc_percent": 80}
    tables = {"storage": [BATTERY | limits], "poly_cost": [price("storage", 0, -150)]}
    [der] = import_tables(tmp_path, FEEDER | tables)[0].ders
    assert (der.storage_wh, der.soc, der.reserve) == (20_000, 0.8, 0.1)
    assert (der.capacity_w, der.charge_w, der.cost, der.power_range) == (5000, 3000, 150, None)


@pytest.mark.parametrize(
    ("known", "power_w"),
    [
        ({"sn_mva": 0.004}, 4000),
        ({"p_mw": 0.003}, 3000),
        ({"min_p_mw": -0.002}, 2000),
        ({}, 20_000),
    ],
)
def test_storage_without_limits_has_the_power_that_the_file_suggests(tmp_path, known, power_w):
    scenario, said = import_tables(tmp_path, FEEDER | {"storage": [BATTERY | known]})
    assert (scenario.ders[0].capacity_w, scenario.ders[0].charge_w) == (power_w, power_w)
    assert ("empties it in an hour" in said) == (not known)


def test_storage_that_is_not_controllable_keeps_its_power_unless_asked(tmp_path):
    tables = FEEDER | {"storage": [BATTERY | {"p_mw": 0.003, "controllable": None}]}
    fixed, said = import_tables(tmp_path, tables)
    assert (fixed.ders, fixed.buses[1].load_p_w) == ((), 3000)
    assert "--generators der makes them DERs (1): storage0 (-3 kW, up to 3 kW, 20 kWh)" in said
    free, _ = import_tables(tmp_path, tables, generators="der")
    assert (free.ders[0].storage_wh, free.buses[1].load_p_w) == (20_000, 0)


def test_no_generator_sinks_power_unless_the_file_lets_it(tmp_path):
    pv = {"bus": 1, "p_mw": 0.004}
    tables = FEEDER | {"sgen": [pv, pv | {"min_p_mw": -0.001}], "gen": [pv]}
    scenario, said = import_tables(tmp_path, tables, generators="der")
    ranges = {der.id: der.power_range for der in scenario.ders}
    assert ranges == {"gen0": (0, 1), "sgen0": (0, 1), "sgen1": None}
    assert "could take (1): sgen1 (1 kW)" in said


def test_a_unit_that_must_run_gives_its_power(tmp_path):
    unit = {"bus": 2, "p_mw": 0, "min_p_mw": 0.005, "max_p_mw": 0.005, "controllable": True}
    scenario, said = import_tables(tmp_path, FEEDER | {"sgen": [unit]})
    assert (scenario.ders, scenario.buses[2].load_p_w) == ((), 7000)
    assert "sgen0 (5 kW, not 0 kW)" in said


@pytest.mark.parametrize(
    ("limits", "capacity_w", "export_price", "listed"),
    [
        ({"min_p_mw": -1e9, "max_p_mw": 1e9}, math.inf, 90, None),
        ({"min_p_mw": 0, "max_p_mw": 0.05}, 50_000, None, "ext_grid0 (0 kW)"),
        ({"min_p_mw": -0.01, "max_p_mw": 0.05}, 50_000, 90, "ext_grid0 (-10 kW)"),
        ({"max_p_mw": 0}, math.inf, 90, "ext_grid0 (0 kW)"),
    ],
)
def test_a_slacks_limits_are_kept_or_listed(tmp_path, limits, capacity_w, export_price, listed):
    tables = {"ext_grid": [UTILITY | limits], "poly_cost": [price("ext_grid", 0, 90)]}
    scenario, said = import_tables(tmp_path, FEEDER | tables)
    assert (scenario.backup.capacity_w, scenario.backup.export_price) == (capacity_w, export_price)
    assert listed in said if listed else "ext_grid0" not in said


def test_equipment_of_an_unknown_kind_is_listed_with_its_power(tmp_path):
    _, said = import_tables(tmp_path, FEEDER | {"heat_pump": [{"bus": 1, "p_mw": 0.002}]})
    assert "dropped the table heat_pump (1): heat_pump0 (2 kW)" in said


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"load": [{"bus": 5, "p_mw": 1}]}, "load 0, bus: unknown bus 5"),
        ({"load": [{"bus": 0, "p_mw": None}]}, "load 0, p_mw: is missing"),
        ({"load": [{"bus": 0, "p_mw": "n/a"}]}, 'must be a number, not "n/a"'),
        ({"load": [{"bus": 0, "p_kw": 1}]}, "is from pandapower 1"),
        ({"line": {"_object": "[1]"}}, "line: is not a table as to_json writes it"),
        ({"bus": [{"vn_kv": 0.4, "in_service": False}] * 3}, "has no bus in service"),
        ({"storage": [BATTERY | {"soc_percent": 120}]}, "soc_percent: must be from 0 to 100"),
        ({"storage": [BATTERY | {"min_e_mwh": 1}]}, "min_e_mwh: must be from 0 to below"),
        (HYBRID | {"vsc": [vsc(1, 0, "droop", 1)]}, "control_mode_dc: must be vm_pu or p_mw"),
    ],
)
def test_a_bad_network_is_refused_with_the_cause(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        import_tables(tmp_path, FEEDER | tables)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"side": "dc"}, "has no DC bus in service"), ({"island": "9"}, 'has no bus "9"')],
)
def test_a_part_that_the_file_lacks_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        import_tables(tmp_path, FEEDER, **options)
