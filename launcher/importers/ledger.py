"""What an import left out or changed, with the elements concerned and their power."""

from collections import defaultdict
from typing import NamedTuple

from launcher.scenario.wording import listed


class Entry(NamedTuple):
    name: str
    mw: float = 0.0
    """What a load takes, or a generator gives."""
    detail: str = ""

    def __str__(self) -> str:
        facts = [kilo(self.mw)] * bool(self.mw) + [self.detail] * bool(self.detail)
        return f"{self.name} ({', '.join(facts)})" if facts else self.name


def kilo(mega: float, unit: str = "kW") -> str:
    """To the watt, or to three digits of less."""
    number = 1e3 * mega
    digits = f"{number:,.3f}".rstrip("0").rstrip(".") if abs(number) >= 0.001 else f"{number:.3g}"
    return f"{digits} {unit}"


class Ledger:
    def __init__(self) -> None:
        self.entries: dict[str, list[Entry]] = defaultdict(list)

    def drop(self, what: str, *elements: str | Entry) -> None:
        self.note(f"dropped {what}", *elements)

    def note(self, what: str, *elements: str | Entry) -> None:
        self.entries[what] += [Entry(each) if isinstance(each, str) else each for each in elements]

    def lines(self, most_elements: int) -> list[str]:
        return [_line(what, entries, most_elements) for what, entries in self.entries.items()]


def _line(what: str, entries: list[Entry], most_elements: int) -> str:
    if not entries:
        return what
    line = f"{what} ({len(entries):,}): {listed(entries, most_elements)}"
    # A list that is shown whole has every figure already.
    if len(entries) > most_elements and (total_mw := sum(entry.mw for entry in entries)):
        line += f"; {kilo(total_mw)} in all"
    return line
