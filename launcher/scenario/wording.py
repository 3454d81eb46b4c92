"""Small pieces of the messages about bad input."""

import difflib
from collections.abc import Iterable, Mapping, Sequence

LONGEST_QUOTE = 60
WHAT_A_VALUE_IS = "a load's value is what a kWh of it is worth, and the lowest gives way first"


def quoted(text: str) -> str:
    """The user's text in quotes, short and safe to print on a terminal."""
    if len(text) > LONGEST_QUOTE:
        text = text[:LONGEST_QUOTE] + "..."
    return f'"{printable(text)}"'


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def shown(value: object) -> str:
    """A value as the user would have written it."""
    match value:
        case bool():
            return str(value).lower()
        case str():
            return quoted(value)
        case float():
            return f"{value:g}"
        case int() if abs(value) >= 10**LONGEST_QUOTE:
            return "a number of that size"
        case Mapping():
            return "a table"
        case list() | tuple():
            return "a list"
    return str(value)[:LONGEST_QUOTE]


def listed(items: Sequence[object], most: int = 8) -> str:
    """`a, b and c`, or `a, b and 12 more`."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def unknown(noun: str, name: str, known: Iterable[str], *, lists_all: bool = True) -> str:
    """That there is no such thing, and what there is."""
    names = [each for each in dict.fromkeys(known) if each]
    parts = [f"unknown {printable(noun)} {quoted(name)}"]
    if names and lists_all:
        parts.append(f"the known ones are {listed(list(map(quoted, names)), most=20)}")
    if near := nearest(name, names):
        parts.append(f"did you mean {quoted(near)}?")
    return "; ".join(parts)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.65) -> str | None:
    """The known word that `word` is most likely a slip for."""
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold()[:200], by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None
