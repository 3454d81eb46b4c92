import pytest

from launcher.scenario.load import build_scenario
from launcher.scenario.schema import Load, Uniform
from tests.launcher.scenario.test_tables import workbook

PUMP = Load(id="pump", bus="b", power_w=2500, value=1.5)
CAR = Load(id="car", bus="b", power_w=7400, value=0.2, dimmable=True)
HEADER = "id,bus,power_w,value,dimmable\n"


@pytest.fixture
def with_loads(data, tmp_path):
    def make(content, name="loads.csv", **keys):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        data["grid"]["loads"] = {"file": name} | keys if keys else name
        return data

    return make


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "pump,b,2500,1.5,false\ncar,b,7400,0.2,true",
        "Name;Bus;Power (kW);Value (€/kWh);Dimmable?\npump;b;2,5;1,5;\ncar;b;7,4;0,2;x",
        "Load,Node,Load (kW),Value ($/MWh),Dimmable\npump,b,2.5,1500,0\ncar,b,7.4,200,1",
        "Site\n\nLoad,Bus,Demand,Worth,Dimmable\n,,kW,EUR/kWh,\npump,b,2.5,1.5,N\ncar,b,7.4,.2,Y",
        "name,bus,power,value,dimmable,room\npump,b,2.5 kW,$1.50,-,1\ncar,b,7.4 kW,$0.20,YES,2",
        (HEADER + "pump,b,2500,1.5,FALSCH\ncar,b,7400,0.2,WAHR\nTotal,,9900,,").encode("utf-16"),
    ],
)
def test_each_form_gives_the_same_loads(with_loads, tmp_path, content):
    assert build_scenario(with_loads(content), tmp_path).loads == (PUMP, CAR)


def test_one_workbook_holds_ders_and_loads(with_loads, tmp_path):
    book = workbook(
        DERs=[["Name", "Bus", "Power (kW)"], ["pv", "b", 3]],
        Loads=[
            ["Name", "Bus", "Power (kW)", "Value", "Dimmable"],
            ["pump", "b", 2.5, 1.5, False],
            ["car", "b", 7.4, 0.2, True],
        ],
    )
    data = with_loads(book, "site.xlsx")
    data["grid"]["ders"] = "site.xlsx"
    scenario = build_scenario(data, tmp_path)
    assert (scenario.loads, scenario.ders[-1].capacity_w) == ((PUMP, CAR), 3000)


def test_the_long_form_maps_ignores_and_amends(with_loads, tmp_path):
    data = with_loads(
        "Name,Panel,Size,Priority,Loss\npump,b,2.5,1,1.5\ncar,b,7.4,2,",
        columns={"bus": "Panel", "power_kw": "Size", "value": "Loss"},
        ignore=["Priority"],
        amend={"car": {"value": 0.2, "dimmable": True}},
    )
    assert build_scenario(data, tmp_path).loads == (PUMP, CAR)


def test_a_value_per_mwh_is_noted(with_loads, tmp_path):
    notes = []
    build_scenario(with_loads("bus,power_w,Value (€/MWh)\nb,1,900"), tmp_path, notes=notes)
    assert "multiplied by 0.001" in notes[0]


def test_a_cell_of_power_holds_a_range_or_a_profile(with_loads, tmp_path):
    (tmp_path / "day.csv").write_text("pump\n7\n")
    text = "bus;power_w;value\na;{min = 0, max = 9};1\nb;{file = 'day.csv', column = 'pump'};1"
    drawn, followed = build_scenario(with_loads(text), tmp_path).loads
    assert drawn.power_w == Uniform(min=0, max=9)
    assert followed.power_w.file == str(tmp_path / "day.csv")


def test_names_that_repeat_leave_the_buses_as_ids(with_loads, tmp_path):
    data = with_loads("name,bus,power_w,value\nlights,a,1,1\nlights,b,1,1")
    data["load"] = [{"bus": "c", "power_w": 1, "value": 1}]
    assert [load.id for load in build_scenario(data, tmp_path).loads] == ["c", "a", "b"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "p,b,1,,", 'row 2 ("p"), value: is missing'),
        (HEADER + "p,b,1,high,", 'value: "high" is not a number'),
        (HEADER + "p,b,1,{min = 1},", "is not a number"),
        (HEADER + "p,b,-,1,", 'power_w: "-" is not a number'),
        (HEADER + "p,b,-5,1,", "power_w: must not be negative"),
        (HEADER + "p,z,1,1,", 'bus: unknown bus "z"'),
        (HEADER + "p,b,1,1,on/off", 'dimmable: must be yes or no, not "on/off"'),
        (HEADER + "p,b,1,1,\np,c,1,1,", 'row 3 ("p"), id: duplicate id; row 2 of loads.csv'),
        ("name,bus,power_w,value\np,b,1,1\np,b,1,1", 'row 3 ("p"), id: duplicate id'),
        ("name,bus,power_w,value\np\x1b,b,1,1\nq,b,1,1", "holds a control character"),
        ("bus,power_w\nb,1", "has no column value"),
        ("bus,power,value\nb,1,1", "needs a unit, as in power_w"),
        ("bus,power,value\nb,1 kWh,1", "is energy, and power_w is power"),
        ("bus,power_w,Priority\nb,1,1", "give a value in its place"),
        ("bus,power_w,value,Sheddable\nb,1,1,yes", "every [[load]] gives way"),
        ("bus,power_w,value,dimable\nb,1,1,yes", "did you mean dimmable?"),
    ],
)
def test_a_mistake_is_one_problem(with_loads, problems, content, message):
    [problem] = problems(with_loads(content))
    assert problem.startswith("loads.csv: ")
    assert message in problem
