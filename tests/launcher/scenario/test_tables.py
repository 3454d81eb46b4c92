import contextlib
import io
import zipfile

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from launcher.scenario.limits import MAX_BUSES
from launcher.scenario.load import build_scenario
from launcher.scenario.schema import Uniform
from powertalk.errors import InputError

CLEAN = "id,load_p_w\nSüd,1234.5\n2,-70\n"
LOADS = {"Süd": 1234.5, "2": -70}


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.fixture
def with_buses(tmp_path):
    def make(content, name="buses.csv"):
        content = content.encode() if isinstance(content, str) else content
        (tmp_path / name.partition("#")[0]).write_bytes(content)
        line = {"from": "Süd", "to": 2, "r_ohm": 1}
        return {"grid": {"rated_v": 400, "buses": name}, "line": [line]}

    return make


@pytest.fixture
def with_lines(tmp_path):
    def make(text):
        (tmp_path / "lines.csv").write_text(text, encoding="utf-8")
        return {"grid": {"rated_v": 400, "lines": "lines.csv"}, "bus": [{"id": 1}, {"id": 2}]}

    return make


SAVED_FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "cp1252": CLEAN.encode("cp1252"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal comma": "id;load_p_w\nSüd;1234,5\n2;-70\n",
    "thousands points": "id;load_p_w\nSüd;1.234,5\n2;-70\n",
    "thousands spaces": "id;load_p_w\nSüd;1\xa0234,5\n2;\u221270\n",
    "thousands commas": 'id,load_p_w\nSüd,"1,234.5"\n2,(70)\n',
    "title and blanks": "Loads, by bus\n\nID , Load P (W)\n\nSüd , 1234.5\n,\n2,-70,\n",
    "separator line": "sep=|\nid|load_p_w\nSüd|1234.5\n2|-70",
    "kilowatts": "bus,LOAD_P_KW\nSüd,1.2345\n2,-0.07\n",
    "megawatts": "id,load_p [MW]\nSüd,0.0012345\n2,-7E-5\n",
    "units row": "id,load_p\n,kW\nSüd,1.2345\n2,-0.07\n",
    "units in cells": "id,load_p\nSüd,1.2345 kW\n2,-0.07 kW\n",
    "total row": CLEAN + "Total,1164.5\n",
    "remarks": ",id,load_p_w,Notes,#owner\n0,Süd,1234.5,new,a\n1,2,-70,,b\n",
    "xlsx": workbook(
        About=[["Loads"]],
        Data=[
            ["Feeder 7"],
            [],
            [None, "Id", "load_p_kw"],
            [None, "Süd", 1.2345],
            [None, 2, "-0,07"],
        ],
    ),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_table_reads_the_same_however_it_was_saved(with_buses, tmp_path, form):
    scenario = build_scenario(with_buses(SAVED_FORMS[form]), tmp_path)
    assert {bus.id: bus.load_p_w for bus in scenario.buses} == LOADS


@pytest.mark.parametrize(
    ("separator", "cell", "other", "watts"),
    [
        (",", "1.234", "7", 1.234),
        (";", "1,234", "7", 1.234),
        (";", "1.234", "7,5", 1234),
        (";", "1.234", "7.5", 1.234),
        (";", "1,234", "7.5", 1234),
        (",", '"1,234"', '"1,000,000"', 1234),
    ],
)
def test_other_numbers_settle_a_decimal_mark(with_buses, tmp_path, separator, cell, other, watts):
    text = f"id|load_p_w\nSüd|{cell}\n2|{other}".replace("|", separator)
    assert build_scenario(with_buses(text), tmp_path).buses[0].load_p_w == watts


BAD_TABLES = {
    'row 2 ("Süd"), load_p_w: "1.234" may mean 1.234 or 1234': "id;load_p_w\nSüd;1.234\n2;0",
    '"1,234" may mean 1.234 or 1234': 'id,load_p_w\nSüd,"1,234"\n2,0',
    'row 4 ("2"), load_p_w: "NaN" is not a number': "id,load_p_w\nSüd,1\n\n2,NaN",
    "row 2: has more cells than the header": "id,load_p_w,\nSüd,12,5\n2,0",
    "row 2: has a quote that is never closed": 'id,note\nSüd,"new\n2,old\n',
    'column "laod_p_kw": unknown column; did you mean load_p_kw?': "id,laod_p_kw\nSüd,1\n2,1",
    'column "load_p": needs a unit': "id,load_p\nSüd,1\n2,1",
    "disagree on the unit: kw and w": "id,load_p_w\n,kW\nSüd,1\n2,1",
    '"2 W" is not in the unit of the rows above': "id,load_p\nSüd,1 kW\n2,2 W",
    'gives the same as column "load_p_w"': "id,load_p_w,load_p_kw\nSüd,1,1\n2,1,1",
    "has no column id": "load_p_w\n1\n2",
    "has no header row that names id": "Süd,1\n2,1",
    "row 3, id: is missing": "id,load_p_w\nSüd,1\n,1",
    "is empty": "",
    "has a header, but no buses": "id,load_p_w",
    "the limit is 10,000": "id\n" + "x\n" * (MAX_BUSES + 1),
    "is an old .xls workbook": b"\xd0\xcf\x11\xe0",
    "is damaged": workbook(Buses=[["id"]])[:-99],
    "open the workbook and save it": workbook(B=[["id", "load_p_w"], ["Süd", "=2*3"], [2, 0]]),
    'sheets "A" and "B" could each be meant': workbook(A=[["id"], [1]], B=[["id"], [2]]),
}


@pytest.mark.parametrize("message", BAD_TABLES)
def test_a_bad_table_gives_one_message_that_names_it(with_buses, problems, message):
    [problem] = problems(with_buses(BAD_TABLES[message]))
    assert problem.startswith("buses.csv: ")
    assert message in problem


def test_a_workbook_that_unpacks_to_too_much_is_refused(with_buses, problems, monkeypatch):
    monkeypatch.setattr("launcher.scenario.tables.xlsx.MAX_XLSX_UNPACKED_BYTES", 1_000_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2_000_000))
    assert problems(with_buses(packed.getvalue())) == [
        "buses.csv: is too large: 2 MB unpacked; the limit is 1 MB"
    ]


@pytest.mark.parametrize(
    "text",
    [
        "from,to,r_ohm\n1.0,2.0,0.05",
        "From Bus,To Bus,R (mΩ)\n1,2,50",
        "from,to,r_ohm_per_km,length_km\n1,2,0.2,0.25",
        "from,to,R [Ω/km],Length (m),x_ohm_per_km\n1,2,0.2,250,0.08",
        "from,to,r_ohm,r_ohm_per_km,length_m\n1,2,,0.2,250",
        "from,to,r_ohm,length_m\n1,2,0.05,250",
    ],
)
def test_resistance_in_any_unit(with_lines, tmp_path, text):
    assert build_scenario(with_lines(text), tmp_path).lines[0].r_ohm == 0.05


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,r_ohm_per_km\n1,2,0.2", "needs a column length_km or length_m"),
        ("from,to,r_ohm_per_km,length\n1,2,0.2,250", "needs a unit, as in length_km"),
        ("from,to,r_ohm_per_km,length_km\n1,2,-1,-1", "must be more than 0"),
        ("from,to,r_ohm_per_km,length_km\n1,2,1,", "ohms per km are given, but no length"),
        ("from,to,r_ohm,r_ohm_per_km,length_km\n1,2,5,1,1", "length times ohms per km is 1"),
        ("from,to,r_ohm,in_service\n1,2,1,0", 'column "in_service": unknown column'),
        ("from,to,r_ohm\n1,3,1", 'lines.csv: row 2 ("1" to "3"), to: unknown bus "3"'),
    ],
)
def test_a_bad_line_table_gives_one_message(with_lines, problems, text, message):
    [problem] = problems(with_lines(text))
    assert message in problem


def test_one_workbook_holds_every_table_beside_inline_entries(tmp_path):
    content = workbook(
        Sources=[["id", "bus", "capacity_w"], ["pv", 2, "{min = 0, max = 9}"]],
        Buses=[["id"], [2]],
        Cables=[["from", "to", "r_ohm"], [1, 2, 0.5]],
    )
    (tmp_path / "g.xlsx").write_bytes(content)
    grid = {"rated_v": 48, "buses": "g.xlsx", "lines": "g.xlsx#cables", "ders": "g.xlsx"}
    scenario = build_scenario({"grid": grid, "bus": [{"id": 1}]}, tmp_path)
    assert [bus.id for bus in scenario.buses] == ["1", "2"]
    assert scenario.lines[0].r_ohm == 0.5
    assert scenario.ders[0].capacity_w == Uniform(min=0, max=9)


def test_a_der_may_be_called_total_and_its_cost_may_have_a_currency(tmp_path):
    text = "id,bus,capacity_w,cost\n,,-,$\npv,x,5,$3\nTotal,x,7,4 €\n"
    (tmp_path / "ders.csv").write_text(text, encoding="utf-8")
    data = {"grid": {"rated_v": 48, "ders": "ders.csv"}, "bus": [{"id": "x"}]}
    ders = build_scenario(data, tmp_path).ders
    assert [(der.id, der.cost) for der in ders] == [("pv", 3), ("Total", 4)]


PIECES = ["id", "load_p_w", "Süd", "2", "1.234", "kW", "{", "e9", *',,;\t\n\n\n"\0-#']


@settings(
    derandomize=True, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck)
)
@given(pieces=st.lists(st.sampled_from(PIECES), max_size=15))
def test_junk_in_a_table_is_refused_or_valid(with_buses, tmp_path, pieces):
    with contextlib.suppress(InputError):
        build_scenario(with_buses("id,load_p_w" + "".join(pieces)), tmp_path)
