"""The keys that a table's rows leave to be worked out, and those that the scenario adds."""

import math
from collections.abc import Mapping, Set
from typing import Any

from launcher.scenario.draft import Draft, Key
from launcher.scenario.schema import BATTERY_KEYS
from launcher.scenario.tables.naming import id_of
from launcher.scenario.tables.units import tidy
from launcher.scenario.wording import unknown

Entries = dict[Key, dict[str, Any]]


def complete(draft: Draft, section: str, entries: Entries, columns: Set[str]) -> None:
    for key, entry in entries.items():
        if section == "line":
            _settle_resistance(draft, key, entry)
        elif section == "der":
            _settle_der(draft, key, entry, columns)


def amend(draft: Draft, key: Key, entries: Entries, changes: Mapping[str, dict[str, Any]]) -> None:
    by_id = {id_of(entry): place for place, entry in entries.items()}
    for name, keys in changes.items():
        if not name or name not in by_id:
            draft.report(key, unknown("id", name, by_id))
            continue
        entries[by_id[name]] |= keys
        for each in keys:
            draft.amended[(*by_id[name], each)] = (*key, name)


def _settle_der(draft: Draft, key: Key, entry: dict[str, Any], columns: Set[str]) -> None:
    if "capacity_w" not in columns:
        if "rating_w" in entry:
            entry["capacity_w"] = entry["rating_w"]
        elif draft.doubts(*key, "rating_w"):
            draft.doubt((*key, "capacity_w"))
    # A table fills a battery's columns with zeros in the rows of other DERs.
    has_no_storage = entry.get("storage_wh") == 0
    for name in ("storage_wh", *BATTERY_KEYS):
        if has_no_storage or (entry.get(name) == 0 and "storage_wh" not in entry):
            entry.pop(name, None)


def _settle_resistance(draft: Draft, key: Key, entry: dict[str, Any]) -> None:
    per_km, length_km = entry.pop("r_ohm_per_km", None), entry.pop("length_km", None)
    if per_km is not None and length_km is not None:
        r_ohm = tidy(per_km * length_km)
        if min(per_km, length_km) <= 0:
            draft.reject((*key, "r_ohm"), "length and ohms per km must be more than 0")
        elif not math.isclose(entry.setdefault("r_ohm", r_ohm), r_ohm, rel_tol=0.02):
            cause = f"is {entry['r_ohm']:g}, but length times ohms per km is {r_ohm:g}"
            draft.reject((*key, "r_ohm"), cause)
    elif "r_ohm" not in entry:
        if draft.doubts(*key, "r_ohm_per_km") or draft.doubts(*key, "length_km"):
            draft.doubt((*key, "r_ohm"))
        elif per_km is not None:
            draft.reject((*key, "r_ohm"), "ohms per km are given, but no length")
