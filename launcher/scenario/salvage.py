"""Validates a draft against the schema, and keeps all that is valid for the later checks."""

from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from launcher.scenario.draft import Draft, Key
from launcher.scenario.schema import Scenario
from launcher.scenario.spelling import ENTRIES, SETTINGS
from launcher.scenario.wording import nearest, shown

# For required values that were rejected. They are forgiving, so as to cause no further problem.
STAND_INS: dict[str, dict[str, Any]] = {
    "grid": {"rated_v": 400.0},
    "backup": {"bus": "?"},
    "bus": {"id": "?"},
    "line": {"from": "?", "to": "?", "r_ohm": 1e-3},
    "der": {"bus": "?", "capacity_w": 1e6},
    "source": {"bus": "?", "voltage_v": 400.0},
    "fault": {"kind": "kill"},
}
UNION_TAGS = {"Number", "Profile", "Uniform"}

DEMANDS = {
    "float_type": "must be a number",
    "float_parsing": "must be a number",
    "finite_number": "must be a finite number",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "string_type": "must be text in quotes",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "tuple_type": "must be a list of two numbers",
    "greater_than": "must be more than {gt:,g}",
    "greater_than_equal": "must be at least {ge:,.0f}",
    "less_than": "must be less than {lt:,.0f}",
    "less_than_equal": "must be at most {le:,.0f}",
    "literal_error": "must be {expected}",
}


def salvage(draft: Draft) -> Scenario:
    """The draft as a scenario, with a default or a stand-in for each value that it rejects."""
    try:
        return Scenario.model_validate(draft.data)
    except ValidationError as failure:
        errors = [e for e in failure.errors() if e["type"] != "default_factory_not_called"]
    keys = [tuple(part for part in error["loc"] if part not in UNION_TAGS) for error in errors]
    for key, error in zip(keys, errors, strict=True):
        if not draft.doubts(*key[:3]) or not _follows_from_doubt(draft, key):
            draft.reject(key, explain(error))
    repaired = {
        name: [_copy(entry) for entry in value] if name in ENTRIES else _copy(value)
        for name, value in draft.data.items()
    }
    for key in keys:
        _repair(repaired, key)
    return Scenario.model_validate(repaired)


def _follows_from_doubt(draft: Draft, key: Key) -> bool:
    """A list that lacks entries is in doubt, but the entries that it has are still checked."""
    return draft.doubts(*key) and not (key[0] in ENTRIES and draft.doubts(key[0]))


def explain(error: ErrorDetails) -> str:
    """One of pydantic's errors in plain words."""
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind in ("too_long", "missing") and "power_range" in error["loc"]:
        return DEMANDS["tuple_type"]
    if kind == "missing":
        return "is missing" + ("; it needs rated_v" if error["loc"] == ("grid",) else "")
    if kind == "value_error":
        return str(context["error"])
    if kind not in DEMANDS:
        return error["msg"]
    cause = f"{DEMANDS[kind].format(**context)}, not {shown(value)}".replace("'", '"', 99)
    if kind == "literal_error" and (near := nearest(str(value), context["expected"].split("'"))):
        return f'{cause}; did you mean "{near}"?'
    return cause


def _copy(value: object) -> object:
    return dict(value) if isinstance(value, dict) else value


def _repair(data: dict[str, Any], key: Key) -> None:
    section = str(key[0])
    if section not in SETTINGS and section not in ENTRIES:
        data.pop(section, None)
        return
    stand_ins = STAND_INS.get(section, {})
    holder, place, names = (
        (data[section], key[1], key[2:]) if section in ENTRIES else (data, section, key[1:])
    )
    if not names:
        holder[place] = dict(stand_ins)
    elif names[0] in stand_ins:
        holder[place][names[0]] = stand_ins[str(names[0])]
    else:
        holder[place].pop(names[0], None)
