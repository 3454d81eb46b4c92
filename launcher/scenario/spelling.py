"""Finds unknown keys, and reads on as if each were the key that was probably meant."""

from collections.abc import Collection, Mapping
from functools import cache
from typing import Any

from pydantic import BaseModel

from launcher.scenario import schema
from launcher.scenario.draft import Draft, Key
from launcher.scenario.load_words import instead_of
from launcher.scenario.tables.units import names_energy
from launcher.scenario.values import Table
from launcher.scenario.varying import varying_form
from launcher.scenario.wording import listed, nearest, shown

SETTINGS: dict[str, type[Table]] = {
    "grid": schema.Grid,
    "field": schema.Conditions,
    "measurement": schema.Measurement,
    "training": schema.Training,
    "dispatch": schema.Dispatch,
    "backup": schema.Backup,
}
ENTRIES: dict[str, type[Table]] = {
    "bus": schema.Bus,
    "line": schema.Line,
    "der": schema.Der,
    "load": schema.Load,
    "source": schema.Source,
    "fault": schema.Fault,
}
# The keys of [grid] that name a table, and the entries that its rows become.
TABLE_KEYS = {"buses": "bus", "lines": "line", "ders": "der", "loads": "load"}
MAY_HOLD_STRAYS = {schema.Scenario, *SETTINGS.values(), *ENTRIES.values()} - {schema.Fault}
UNIT_SUFFIXES = {"v", "w", "wh", "s", "hz", "ms", "khz", "ohm"}


@cache
def keys_of(model: type[BaseModel]) -> dict[str, str]:
    """Each accepted spelling of a model's keys, with the one that files use."""
    keys = {name: field.alias or name for name, field in model.model_fields.items()}
    tables = list(TABLE_KEYS) if model is schema.Grid else []
    return keys | {key: key for key in [*keys.values(), *tables]}


def respell(draft: Draft) -> None:
    """Leave only known keys in the draft, and a list under each kind of entry."""
    for key in draft.data.keys() & TABLE_KEYS.keys():
        if isinstance(draft.data[key], str):
            draft.report((key,), "the name of a table belongs under [grid]")
            draft.doubt((TABLE_KEYS[key],))
            del draft.data[key]
    data = draft.data = _respelled(draft, (), draft.data, schema.Scenario)
    for section, model in SETTINGS.items():
        if section in data:
            data[section] = respelled_entry(draft, (section,), data[section], model)
    for section, model in ENTRIES.items():
        entries = data[section] = _as_list(draft, section)
        for index, entry in enumerate(entries):
            entries[index] = respelled_entry(draft, (section, index), entry, model)


def respelled_entry(draft: Draft, key: Key, entry: object, model: type[Table]) -> Any:
    table = _respelled(draft, key, entry, model)
    if isinstance(table, dict):
        for name in schema.VARYING_KEYS:
            if form := varying_form(table.get(name)):
                table[name] = _respelled(draft, (*key, name), table[name], form)
    return table


def _as_list(draft: Draft, section: str) -> list[Any]:
    entries = draft.data.get(section, [])
    if isinstance(entries, list | tuple):
        return list(entries)
    if isinstance(entries, Mapping):
        draft.report((section,), f"write [[{section}]], in double brackets, above each one")
        return [entries]
    draft.reject((section,), f"must be a list of [[{section}]] tables, not {shown(entries)}")
    return []


def _respelled(draft: Draft, key: Key, table: object, model: type[Table]) -> Any:
    is_object = isinstance(table, BaseModel)
    if isinstance(table, BaseModel):
        table = {name: value for name, value in table if value is not None}
    if not isinstance(table, Mapping):
        return table
    keys = keys_of(model)
    known: dict[str, Any] = {}
    for name in filter(keys.__contains__, table):
        if keys[name] in known:
            draft.report((*key, name), f"{keys[name]} is given twice, under two spellings")
        elif name != keys[name] and key and not is_object:
            draft.spellings[(*key, keys[name])] = name
        known.setdefault(keys[name], table[name])
    for name in (name for name in table if name not in keys):
        if model is schema.Load and (instead := instead_of(str(name))):
            draft.report((*key, str(name)), f"unknown key; {instead.advice}")
            if instead.key and instead.key not in known:
                draft.doubt((*key, instead.key))
            continue
        meant = _meant_key(str(name), model, known)
        if meant == "loads" and isinstance(table[name], int | float):
            # A number of watts is no slip for the name of a table.
            meant = None
        draft.report((*key, str(name)), f"unknown key; {_advice(str(name), meant, model)}")
        if meant in known:
            if meant in ENTRIES and model is schema.Scenario:
                draft.doubt((meant,))
        elif meant:
            known[meant] = table[name]
            if not _same_unit(str(name), meant):
                draft.doubt((*key, meant))
    return known


def _meant_key(name: str, model: type[Table], given: Collection[str]) -> str | None:
    keys = keys_of(model)
    if name not in keys.values() and _home_of(name, model) and model in MAY_HOLD_STRAYS:
        return None
    if names_energy(name) and "per" not in name and "storage_wh" in keys:
        return "storage_wh"
    # Energy is never a slip for power.
    keys = {key: keys[key] for key in keys if not (names_energy(name) and key.endswith("_w"))}
    # Nor is `import_w` or `power_w` for the limit in the other direction.
    keys = {key: keys[key] for key in keys if key != "export_w" or "ex" in name.casefold()}
    unused = [key for key in keys if keys[key] not in given]
    meant = nearest(name, unused) or nearest(name, keys)
    return keys[meant] if meant else None


def _home_of(name: str, found_in: type[Table]) -> str | None:
    """Where a key of this name belongs, if it is a setting."""
    if name == "loads" and found_in is schema.Bus:
        # Its own load is meant, and not a table.
        return None
    if name in ("format", "seed", "epochs"):
        return "at the top of the file, above the first [table]"
    homes = (home for home, model in SETTINGS.items() if name in keys_of(model))
    return next((f"under [{home}]" for home in homes if home != "backup"), None)


def _advice(name: str, meant: str | None, model: type[Table]) -> str:
    if meant:
        return f"did you mean {meant}?"
    if home := _home_of(name, model):
        return f"it belongs {home}"
    return f"the keys here are {listed(list(dict.fromkeys(keys_of(model).values())), most=30)}"


def _same_unit(written: str, meant: str) -> bool:
    """`capacty_w = 5` is surely 5 W, but `capacity_kw = 5` is not."""
    unit = meant.rpartition("_")[2]
    return unit not in UNIT_SUFFIXES or written.casefold().endswith(f"_{unit}")
