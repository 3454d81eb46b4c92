"""The docs' tables of keys against the schema. A failure prints the table to paste."""

import re
import tomllib

import pytest
import tomli_w

from launcher.scenario import limits
from launcher.scenario.examples import example_names
from launcher.scenario.faults import KEYS
from launcher.scenario.load import build_scenario
from launcher.scenario.schema import HardwareKeys, Profile, Scenario, Uniform
from launcher.scenario.spelling import ENTRIES, SETTINGS
from launcher.scenario.tables.source import TableFile
from powertalk.merit_droop import default_idle_v
from tests.support import ROOT, code_blocks

ELSEWHERE = {Profile: "profiles", TableFile: "tables"}
MODELS = [Scenario, *SETTINGS.values(), *ENTRIES.values(), HardwareKeys, Uniform, *ELSEWHERE]


def page(name="scenario"):
    return (ROOT / f"docs/{name}.md").read_text(encoding="utf-8")


def default_of(field):
    if field.is_required():
        return "required"
    if field.default is None or field.default_factory:
        return "none"
    written = tomli_w.dumps({"x": field.default}).removeprefix("x = ")
    return f"`{''.join(written.split()).replace(',]', ']').replace(',', ', ')}`"


def key_table(model):
    rows = ["| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in model.model_fields.items():
        key = field.alias or name
        has_own_table = model is Scenario and key in SETTINGS | ENTRIES
        if not has_own_table and (model is HardwareKeys or key not in HardwareKeys.model_fields):
            meaning, _, default = field.description.partition(" Default: ")
            rows.append(f"| `{key}` | {default.rstrip('.') or default_of(field)} | {meaning} |")
    return "\n".join(rows) + "\n\n"


def fault_table():
    rows = ["| Kind | Needs | May also have |", "|---|---|---|"]
    for kind, groups in KEYS.items():
        needed, optional = (", ".join(f"`{key}`" for key in keys) for keys in groups)
        rows.append(f"| `{kind}` | {needed} | {optional} |")
    return "\n".join(rows) + "\n\n"


@pytest.mark.parametrize("model", MODELS)
def test_the_keys_are_the_schemas(model):
    name = ELSEWHERE.get(model, "scenario")
    if key_table(model) not in page(name):
        pytest.fail(f"docs/{name}.md needs this table:\n{key_table(model)}")


def test_the_fault_kinds_are_the_checked_ones():
    if fault_table() not in page():
        pytest.fail(f"docs/scenario.md needs this table:\n{fault_table()}")


def test_the_limits_are_the_enforced_ones():
    for name in ("buses", "lines", "DERs", "loads", "faults", "slots", "epochs", "steps"):
        most = getattr(limits, f"MAX_{name.upper()}")
        assert re.search(rf"^\| {name}\b.* \| {most:,} \|$", page(), re.MULTILINE | re.IGNORECASE)


def test_the_first_example_is_valid():
    example = re.search(r"```toml\n(.*?)```", page(), re.DOTALL)[1]
    assert len(build_scenario(tomllib.loads(example)).ders) == 2


@pytest.mark.parametrize("exports", [False, True])
def test_the_default_idle_window_is_the_one_stated(exports):
    below, above = (abs(volts - 400) for volts in default_idle_v(400, 300, 500, exports))
    row = "An `export_price`" if exports else "None of these"
    assert f"| {row} | {below:g}% of the way from `rated_v` to `min_v` | {above:g}% of" in page()


def test_every_bundled_example_is_listed():
    assert all(f"\n| `{name}` | " in page() for name in example_names())


def test_the_der_table_is_read_as_printed(tmp_path):
    (tmp_path / "ders.csv").write_text(code_blocks("docs/tables.md", "csv")[0], encoding="utf-8")
    data = tomllib.loads(code_blocks("docs/scenario.md", "toml")[0]) | {"der": []}
    data["grid"]["ders"] = "ders.csv"
    roof, battery = build_scenario(data, tmp_path).ders
    assert (roof.id, roof.capacity_w, roof.power_range) == ("roof", 4500, (0, 1))
    assert (battery.storage_wh, battery.soc, battery.cost) == (6000, 0.8, 0.03)


def test_the_loads_are_read_as_printed(tmp_path):
    (tmp_path / "loads.csv").write_text(code_blocks("docs/tables.md", "csv")[1], encoding="utf-8")
    data = tomllib.loads("\n".join(code_blocks("docs/scenario.md", "toml")[:2]))
    data["grid"]["loads"] = "loads.csv"
    loads = build_scenario(data, tmp_path).loads
    assert [(load.id, load.power_w, load.value, load.dimmable) for load in loads] == [
        ("pump", 500, 8, False),
        ("freezer", 300, 20, False),
        ("charger", 7400, 4, True),
    ]
