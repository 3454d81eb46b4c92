"""docs/scenario.md against the schema. A failure prints the table to paste."""

import re
import tomllib

import pytest
import tomli_w

from launcher.scenario import limits
from launcher.scenario.faults import KEYS
from launcher.scenario.load import build_scenario
from launcher.scenario.schema import Profile, Scenario, Uniform
from launcher.scenario.spelling import ENTRIES, SETTINGS
from tests.support import ROOT

MODELS = [Scenario, *SETTINGS.values(), *ENTRIES.values(), Profile, Uniform]


def page():
    return (ROOT / "docs/scenario.md").read_text(encoding="utf-8")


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
        if model is not Scenario or key not in SETTINGS | ENTRIES:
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
    if key_table(model) not in page():
        pytest.fail(f"docs/scenario.md needs this table:\n{key_table(model)}")


def test_the_fault_kinds_are_the_checked_ones():
    if fault_table() not in page():
        pytest.fail(f"docs/scenario.md needs this table:\n{fault_table()}")


def test_the_limits_are_the_enforced_ones():
    for name in ("buses", "lines", "DERs", "faults", "slots", "epochs"):
        most = getattr(limits, f"MAX_{name.upper()}")
        assert re.search(rf"^\| {name}\b.* \| {most:,} \|$", page(), re.MULTILINE | re.IGNORECASE)


def test_the_first_example_is_valid():
    example = re.search(r"```toml\n(.*?)```", page(), re.DOTALL)[1]
    assert len(build_scenario(tomllib.loads(example)).ders) == 2
