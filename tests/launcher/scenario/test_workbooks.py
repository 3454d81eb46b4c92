"""A lab's own tables, which the scenario describes so that they need no editing."""

import openpyxl
import pytest

from launcher.scenario.load import build_scenario


@pytest.fixture
def with_ders(data, tmp_path):
    def make(text, **source):
        (tmp_path / "ders.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        data["grid"]["ders"] = {"file": "ders.csv"} | source
        return data | {"der": []}

    return make


@pytest.mark.parametrize(
    ("text", "source", "expected"),
    [
        ("Name,Bus,Capacity (W)|east,a,5", {}, {"id": "east"}),
        ("Name,ID,Bus,Capacity (W)|East roof,e,a,5", {}, {"id": "e"}),
        ("Name,Bus,Capacity (W)|PV,a,5|PV,b,5", {}, {"id": "a"}),
        ('Name,Bus,Capacity (W)|"east|roof",a,5', {}, {"id": "east roof"}),
        ("Name,Bus,Capacity (W)|b,a,5|,b,5", {}, {"id": "a"}),
        (f"Name,Bus,Capacity (W)|{'long ' * 30},a,5", {}, {"id": "a"}),
        ("bus,power_w,cost|a,5,€-0.2", {}, {"cost": -0.2}),
        ("bus,power_w,Hardware|a,5,Calibrated", {}, {"hardware": "calibrated"}),
        ("Bus,Type,Rated power (kW)|a,PV,2", {}, {"capacity_w": 2000, "rating_w": 2000}),
        ("bus,power_w,Cost (€/kWh)|a,5,-0.1", {}, {"cost": -0.1}),
        ("bus,power_w,Price USD/MWh|a,5,$80", {}, {"cost": 0.08}),
        ("bus,power_w,cost|a,5,0.2 EUR/kWh", {}, {"cost": 0.2}),
        (
            "Bus,Capacity (kW),Capacity (kWh),Charge (kW),SoC (%),Efficiency,Reserve|"
            "a,2,6.5,1,80,92%,0.1",
            {},
            {"storage_wh": 6500, "charge_w": 1000, "soc": 0.8, "efficiency": 0.92, "reserve": 0.1},
        ),
        ("bus,capacity_w,Min ramp (V)|a,5,2.8", {}, {"min_ramp_v": 2.8}),
        ("bus,capacity_w,storage_kwh,soc|a,5,0,0", {}, {"storage_wh": None, "cost": 1}),
        ("bus,capacity_w,storage_kwh,soc|a,5,-,n/a", {}, {"storage_wh": None}),
        ("bus,capacity_w,power_range|a,5,-0.5 to 1", {}, {"power_range": (-0.5, 1)}),
        ('bus,capacity_w,power_range|a,5,"[0, 1]"', {}, {"power_range": (0, 1)}),
        ("bus,capacity_w,Hardware,Ripple (%)|a,5,ideal,0.1", {}, {"ripple": 0.001}),
        (
            "Knoten,Leistung (kW),Alter|a,2,7",
            {"columns": {"bus": "Knoten", "capacity_w": "Leistung (kW)"}, "ignore": ["alter"]},
            {"bus": "a", "capacity_w": 2000},
        ),
        ("bus,Size|a,2", {"columns": {"capacity_kw": "Size"}}, {"capacity_w": 2000}),
        ("bus,capacity_w,cost|a,2,high", {"ignore": ["cost"]}, {"cost": 1}),
        ("name,bus,capacity_w|pv,a,2", {"amend": {"pv": {"capacity_w": 9}}}, {"capacity_w": 9}),
    ],
)
def test_a_der_table_is_read_as_it_is(with_ders, tmp_path, text, source, expected):
    der = build_scenario(with_ders(text, **source), tmp_path).ders[0]
    assert {key: getattr(der, key) for key in expected} == expected


@pytest.mark.parametrize(
    ("text", "source", "message"),
    [
        ("bus,Capacity (kWh)|a,2", {}, "has no column capacity_w"),
        ("bus,capacity_w,Capacty (kWh)|a,2,3", {}, "did you mean capacity_kwh?"),
        ("bus,capacity_w,Usable (kWh)|a,2,3", {}, "did you mean storage_kwh?"),
        ("bus,capacity_w,Yield per year (kWh)|a,2,3", {}, "ignore = "),
        ("bus,capacity_w,Annual production (kWh)|a,2,3", {}, "kWh is energy, not power"),
        ("bus,Capacity|a,2 kWh", {}, "is energy, and capacity_w is power"),
        ("bus,Size (kWh)|a,2", {"columns": {"capacity_w": "Size (kWh)"}}, "is energy"),
        ("bus,capacity_w,Age|a,2,3", {}, 'ders = { file = "ders.csv", ignore = ["Age"] }'),
        ("bus,Capacity (kW)|a,-2", {}, 'row 2 ("a"), column "Capacity (kW)": must not be negative'),
        ("bus,power_w,storage_wh,SoC|a,2,9,80", {}, 'column "SoC": is the state of charge'),
        ("bus,power_w,storage_wh,SoC (%)|a,2,9,0.8", {}, "its numbers look like shares"),
        ("bus,capacity_w|a,2", {"ignore": ["Age"]}, 'grid.ders.ignore: unknown column "Age"'),
        ("bus,capacity_w|a,2", {"ignore": "Age"}, "grid.ders.ignore: must be a list"),
        ("bus,capacity_w|a,2", {"ignor": []}, "grid.ders.ignor: unknown key; did you mean ignore?"),
        ("bus,capacity_w|a,2", {"columns": {"Fee": "cost"}}, 'turn it round: cost = "Fee"'),
        ("bus,capacity_w|a,2", {"amend": {"b": {}}}, 'grid.ders.amend: unknown id "b"'),
        ("bus,capacity_w|a,2", {"amend": {"a": {"cost": "x"}}}, "grid.ders.amend.a.cost: must be"),
    ],
)
def test_a_bad_der_table_gives_one_message(with_ders, problems, text, source, message):
    [problem] = problems(with_ders(text, **source))
    assert message in problem


def test_a_der_with_a_name_still_answers_to_its_bus(with_ders, tmp_path):
    data = with_ders("Name,Bus,Capacity (W)|east,a,5")
    scenario = build_scenario(data, tmp_path, faults=["kill,der=a", "trip,der=east"])
    assert [fault.der for fault in scenario.faults] == ["east", "east"]


def test_a_workbook_needs_only_its_kind_of_load_said(tmp_path, problems):
    book = openpyxl.Workbook()
    book.active.append(["Name", "A. Lab"])
    for name, rows in {
        "Nodes": [["Name", "Room", "Load (kW)"], ["a", "roof", 0.3]],
        "Units": [["Bus", "Power (W)", "Energy (Wh)", "SoC (%)"], ["a", 50, 900, 0.25]],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["Units"]["D2"].number_format = "0%"
    book.save(tmp_path / "lab.xlsx")
    grid = {"rated_v": 48, "buses": "lab.xlsx", "ders": "lab.xlsx"}
    [problem] = problems({"grid": grid})
    assert all(kind in problem for kind in ("load_p_w", "load_z_w", "load_i_w"))
    assert 'buses = { file = "lab.xlsx", columns.load_p_w = "Load (kW)" }' in problem
    grid["buses"] = {"file": "lab.xlsx", "columns": {"load_p_w": "Load (kW)"}}
    scenario = build_scenario({"grid": grid}, tmp_path)
    assert (scenario.buses[0].load_p_w, scenario.ders[0].soc) == (300, 0.25)
