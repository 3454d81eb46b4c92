"""Validates a draft against the schema, and keeps all that is valid for the later checks."""

from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from launcher.scenario.draft import Draft, Key
from launcher.scenario.schema import VARYING_KEYS, Scenario
from launcher.scenario.spelling import ENTRIES, SETTINGS
from launcher.scenario.varying import varying_form
from launcher.scenario.wording import WHAT_A_VALUE_IS, nearest, shown

NO_ID = "(unreadable)"
# For required values that were rejected. They are forgiving, so as to cause no further problem.
STAND_INS: dict[str, dict[str, Any]] = {
    "grid": {"rated_v": 400.0},
    "backup": {"bus": NO_ID},
    "bus": {"id": NO_ID},
    "line": {"from": NO_ID, "to": NO_ID, "r_ohm": 1e-3},
    "der": {"bus": NO_ID, "capacity_w": 1e6},
    "load": {"bus": NO_ID, "power_w": 0.0, "value": 1.0},
    "source": {"bus": NO_ID, "voltage_v": 400.0},
    "fault": {"kind": "kill"},
}
#: Nothing else refers to these entries, so the later checks can go on without one.
LEFT_OUT_IF_DOUBTED = ("load", "fault")
UNION_TAGS = {"Number", "Profile", "Uniform", "[key]"}

DEMANDS = {
    "float_type": "must be a number",
    "float_parsing": "must be a number",
    "finite_number": "must be a finite number",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "string_type": "must be text in quotes",
    "model_type": "must be a table",
    "bool_type": "must be true or false",
    "list_type": "must be a list, in square brackets",
    "dict_type": "must be a table",
    "tuple_type": "must be a list of two numbers",
    "greater_than": "must be more than {gt:,g}",
    "greater_than_equal": "must be at least {ge:,.10g}",
    "less_than": "must be less than {lt:,.0f}",
    "less_than_equal": "must be at most {le:,.10g}",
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
        if not draft.doubts(*key):
            draft.reject(key, explain(error))
    repaired = {
        name: [_copy(entry) for entry in value] if name in ENTRIES else _copy(value)
        for name, value in draft.data.items()
    }
    for key in keys:
        _repair(repaired, key)
    return Scenario.model_validate(repaired)


def sound_part(scenario: Scenario, draft: Draft) -> Scenario | None:
    """The scenario less its rejected faults, loads, capacities and prices.

    None if the network or the plan is in doubt, as checks on those would then mislead.
    """
    doubted = draft.doubted_keys()
    if not all(_can_do_without(key) for key in doubted):
        return None
    if not doubted:
        return scenario
    entries: dict[str, list[Any]] = {"bus": list(scenario.buses), "der": list(scenario.ders)}
    backup = scenario.backup
    for key in doubted:
        match key:
            case (str(section), int(index), str(name), *_) if name in VARYING_KEYS:
                if section in entries:
                    update = {name: STAND_INS[section].get(name, 0.0)}
                    entries[section][index] = entries[section][index].model_copy(update=update)
            case ("backup", *_) if backup:
                backup = backup.model_copy(update={"cost": 0.0, "export_price": None})
    loads = tuple(scenario.loads[index] for index in sound_entries(draft, "load"))
    faults = tuple(scenario.faults[index] for index in sound_entries(draft, "fault"))
    parts = {"buses": tuple(entries["bus"]), "ders": tuple(entries["der"]), "faults": faults}
    return scenario.model_copy(update=parts | {"loads": loads, "backup": backup})


def sound_entries(draft: Draft, section: str) -> list[int]:
    return [index for index in range(len(draft.data[section])) if draft.trusts(section, index)]


def _can_do_without(key: Key) -> bool:
    match key:
        case ("load" | "fault" | "seed" | "format", *_) | ("dispatch", "lost_load_cost"):
            return True
        case ("backup", "cost" | "export_price" | "capacity_w" | "export_w", *_):
            return True
        case ("bus" | "der" | "line", int(), name, *_):
            return name not in ("id", "bus", "from", "to", "rating_w", "min_ramp_v")
    return False


def explain(error: ErrorDetails) -> str:
    """One of pydantic's errors in plain words."""
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind in ("too_long", "missing") and "power_range" in error["loc"]:
        return DEMANDS["tuple_type"]
    if error["loc"][::2] == ("load", "value"):
        if kind == "missing":
            return f"is missing; {WHAT_A_VALUE_IS}. One that never gives way is a bus's load_p_w"
        if varying_form(value):
            return "must be one number for the whole run, not a profile or a range"
    if kind == "missing":
        return "is missing" + ("; it needs rated_v" if error["loc"] == ("grid",) else "")
    if kind == "value_error":
        return str(context["error"])
    if kind not in DEMANDS:
        return error["msg"]
    demand = DEMANDS[kind].format(**context).replace("'", '"')
    if error["loc"][-1] == "soc" and kind.endswith("than_equal"):
        demand = "is the state of charge, and must be from 0 to 1"
    cause = f"{demand}, not {shown(value)}"
    if kind == "literal_error" and (near := nearest(str(value), context["expected"].split("'"))):
        return f'{cause}; did you mean "{near}"?'
    is_share = context.get("le", context.get("lt", 2)) <= 1 and isinstance(value, int | float)
    if is_share and value <= 100:
        return f"{cause}; it is a share, so {value:g}% is {value / 100:g}"
    return cause


def _copy(value: object) -> object:
    return dict(value) if isinstance(value, dict) else value


def _repair(data: dict[str, Any], key: Key) -> None:
    section = str(key[0])
    if section not in SETTINGS and section not in ENTRIES:
        data.pop(section, None)
        return
    stand_ins = STAND_INS.get(section, {})
    holder: Any = data[section] if section in ENTRIES else data
    place, *names = key[1:] if section in ENTRIES else key
    if not names:
        holder[place] = dict(stand_ins)
    elif names[0] in stand_ins:
        holder[place][names[0]] = stand_ins[str(names[0])]
    else:
        holder[place].pop(names[0], None)
