"""What a table's column of names makes of its rows' ids.

Release 0.1 passed over a DER's name and called it after its bus. Release 0.2 took the name. A DER
so answers to both: one is its id, and the other its alias.
"""

from collections import Counter
from collections.abc import Sequence, Set
from typing import Any

from launcher.scenario.draft import Draft
from launcher.scenario.tables.source import TableFile
from launcher.scenario.values import as_id

Entry = dict[str, Any]

#: Of a table of DERs with no ids, all that release 0.1 could read.
FIRST_COLUMNS = {
    *("name", "bus", "capacity_w", "rating_w", "cost", "cost_quadratic"),
    *("application", "controller"),
}


def give_ids(
    draft: Draft, section: str, entries: Sequence[Entry], columns: Set[str], source: TableFile
) -> None:
    names = [" ".join(entry.pop("name", "").split()) for entry in entries]
    named = [(entry, name) for entry, name in zip(entries, names, strict=True) if name]
    if "id" in columns or not named:
        return
    if section == "bus":
        for entry, name in named:
            entry["id"] = name
        return
    others = [each for each in draft.data[section][: -len(entries)] if isinstance(each, dict)]
    others += [entry for entry, name in zip(entries, names, strict=True) if not name]
    taken, names = set(map(id_of, others)), list(filter(None, names))
    by_bus = Counter([*taken, *(id_of(entry) for entry, _ in named)])
    if section == "load":
        # Where the buses cannot serve either, it is the names that the user should mend.
        if _can_be_ids(names, taken) or max(by_bus.values()) > 1:
            for entry, name in named:
                entry["id"] = name
        return
    if not _can_be_ids(names, taken):
        return
    is_amended = source.columns or source.ignore or source.amend
    both_read = columns <= FIRST_COLUMNS and max(by_bus.values()) == 1 and not is_amended
    if both_read and any(id_of(entry) in set(names) - {name} for entry, name in named):
        # A result's key would stand for another DER than it first did.
        for entry, name in named:
            entry.setdefault("alias", name)
        draft.notes.append(
            f"{source.file}: a DER's name is another's bus, so the buses are their ids; "
            'to make the names their ids, give the table columns.id = "Name"'
        )
        return
    for entry, name in named:
        if (bus := id_of(entry)) and by_bus[bus] == 1 and bus not in names:
            entry.setdefault("alias", bus)
        entry["id"] = name


def id_of(entry: Entry) -> str:
    return str(entry.get("id", entry.get("bus", "")))


def _can_be_ids(names: list[str], taken: set[str]) -> bool:
    """Names such as PV, PV and Battery say what each DER is, and not which."""
    try:
        return len(set(map(as_id, names)) - taken) == len(names)
    except ValueError:
        return False
