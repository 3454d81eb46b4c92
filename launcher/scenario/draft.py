"""A scenario on its way to being valid: its data, where each part came from, and its problems."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from launcher.scenario.wording import quoted
from powertalk.errors import Problem

# The way to a value, such as ("grid", "rated_v") or ("line", 3, "r_ohm").
Key = tuple[str | int, ...]
# What a check yields: where each problem is, and its cause.
Findings = Iterator[tuple[Key, str]]


@dataclass(frozen=True)
class Origin:
    """Where an entry was written, when that was not in the scenario itself."""

    file: str
    place: str
    columns: Mapping[str, str] = field(default_factory=dict)
    """The name of the column that gave each key."""


class Draft:
    def __init__(self, data: dict[str, Any], file: str) -> None:
        self.data = data
        self.file = file
        self.problems: list[Problem] = []
        self.origins: dict[Key, Origin] = {}
        self.amended: dict[Key, Key] = {}
        """For a key that the scenario sets in a table's entry, where it does so."""
        self.notes: list[str] = []
        """What is no problem, but may surprise."""
        self.spellings: dict[Key, str] = {}
        """The keys that the user wrote in another accepted way."""
        self._doubted: set[Key] = set()
        self._holding_doubt: set[Key] = set()

    def add_entry(self, section: str, entry: dict[str, Any], origin: Origin) -> Key:
        entries = self.data.setdefault(section, [])
        key = (section, len(entries))
        entries.append(entry)
        self.origins[key] = origin
        return key

    def report(self, key: Key, cause: str) -> None:
        self.problems.append(self.problem(key, cause))

    def reject(self, key: Key, cause: str) -> None:
        """Report a value, and keep later checks from drawing conclusions from it."""
        self.report(key, cause)
        self.doubt(key)

    def doubt(self, key: Key) -> None:
        self._doubted.add(key)
        self._holding_doubt.update(key[:length] for length in range(len(key)))

    def doubts(self, *key: str | int) -> bool:
        """Whether this value, or a table around it, was rejected.

        A list of entries is in doubt when some may be lost. That is no slur on the rest.
        """
        shortest = 2 if len(key) > 1 and isinstance(key[1], int) else 1
        return any(key[:length] in self._doubted for length in range(shortest, len(key) + 1))

    def trusts(self, *key: str | int) -> bool:
        """Whether this value, and all within it, is as the user meant it."""
        return not self._doubted or not (key in self._holding_doubt or self.doubts(*key))

    def doubted_keys(self) -> frozenset[Key]:
        return frozenset(self._doubted)

    def problem(self, key: Key, cause: str) -> Problem:
        if amendment := self.amended.get(key[:3]):
            return Problem(self.file, _dotted((*amendment, *key[2:])), cause)
        key = tuple(self.spellings.get(key[:length], part) for length, part in enumerate(key, 1))
        match key:
            case (str(section), int(index), *rest):
                origin = self.origins.get(key[:2], Origin(self.file, f"[[{section}]] #{index + 1}"))
                entry = f"{origin.place} {_nickname(self.data[section][index])}".strip()
                names = [_dotted(tuple(rest))]
                if rest and (column := origin.columns.get(str(rest[0]), rest[0])) != rest[0]:
                    names = [f"column {quoted(str(column))}", _dotted(tuple(rest[1:]))]
                return Problem(origin.file, ", ".join(filter(None, [entry, *names])), cause)
        if origin_of_key := self.origins.get(key):
            return Problem(origin_of_key.file, origin_of_key.place, cause)
        return Problem(self.file, _dotted(key), cause)


def _dotted(key: Key) -> str:
    names = [part for part in key if isinstance(part, str)]
    return ".".join(name if name.isidentifier() else quoted(name) for name in names)


def _nickname(entry: object) -> str:
    """What the user would know an entry by: its id, its bus, or its two ends."""
    if isinstance(entry, Mapping) and "kind" not in entry:
        for keys in (("id",), ("from", "to"), ("bus",)):
            names = [entry.get(key) for key in keys]
            if all(type(name) in (str, int) for name in names):
                return f"({' to '.join(quoted(str(name)) for name in names)})"
    return ""
