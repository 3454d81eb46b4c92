"""The numbers of a profile's column, on their way to being a series."""

import dataclasses
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from launcher.scenario.files import refusal
from launcher.scenario.limits import MAX_MAGNITUDE
from launcher.scenario.tables.table import Table
from launcher.scenario.wording import counted, quoted
from powertalk.arrays import Floats, Indices
from powertalk.errors import InputError, Problem

GAP_WORDS = (
    *("", "-", "--", "---", "?", "\N{EN DASH}", "\N{EM DASH}", "NaN", "na", "n/a", "n.a.", "#n/a"),
    *("#nv", "n/e", "null", "none", "<na>", "unavailable", "unknown", "undefined", "missing"),
    *("no data", "\\N"),
)
GAPS = {
    spelling
    for word in GAP_WORDS
    for spelling in (word, word.lower(), word.upper(), word.capitalize(), word.title())
}
LOGGERS_GAP = -9999
MOST_BAD_CELLS = 5
#: The times in a run folder's profiles: epochs, or seconds from the start of the run.
EPOCH, RUN_TIME = "epoch", "run_s"
ARCHIVED_NAME = re.compile(r"p\d+_\w*")


@dataclass(frozen=True, eq=False)
class Column:
    table: Table
    index: int
    values: Floats
    """NaN is a gap."""
    rows: Indices
    """Where in the table each value is."""
    starts_s: Floats
    """When each value begins to hold, from the first; with no clock, its place."""
    cell_unit: str
    unit_scale: float = 1.0
    is_from_totals: bool = False
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.table.names[self.index]

    @property
    def label(self) -> str:
        return f"{self.table.sheet.path.name}, column {quoted(self.name)}"

    @property
    def is_archived(self) -> bool:
        """A run folder's own copy is already what the run used, whatever its name suggests."""
        time_name, *names = self.table.names
        return time_name in (EPOCH, RUN_TIME) and all(map(ARCHIVED_NAME.fullmatch, names))

    def changed(self, note: str = "", **fields: Any) -> "Column":
        notes = (*self.notes, f"{self.label}: {note}") if note else self.notes
        return dataclasses.replace(self, notes=notes, **fields)

    def only(self, kept: Indices, note: str = "") -> "Column":
        values, rows, starts_s = self.values[kept], self.rows[kept], self.starts_s[kept]
        return self.changed(note, values=values, rows=rows, starts_s=starts_s)

    def filled(self) -> "Column":
        """Each gap takes the value before it; one at the start takes the first value."""
        known = ~np.isnan(self.values)
        if known.all():
            return self
        sources = np.where(known, np.arange(len(known)), np.argmax(known))
        source = "the value before" + ("" if known[0] else " (at the start, the first one)")
        first = f"the first is in row {self.row_number(int(np.argmin(known)))}"
        note = f"filled {counted(int((~known).sum()), 'blank value')} with {source}; {first}"
        return self.changed(note, values=self.values[np.maximum.accumulate(sources)])

    def row_number(self, place: int) -> int:
        return self.table.rows[int(self.rows[place])].number

    def refusal(self, cause: str) -> InputError:
        return refusal(self.table.sheet.path, cause, self.table.place(column=self.index))


@lru_cache(maxsize=256)
def read_column(table: Table, index: int, decimal: str | None) -> Column:
    numbers = table.numbers(
        index,
        numeric_columns=range(len(table.names)),
        skip=GAPS,
        decimal=decimal,
        advice='give the profile decimal = "." or ","',
    )
    values = np.array(numbers.values)
    values[values == LOGGERS_GAP] = np.nan
    for row in np.flatnonzero(np.abs(values) > MAX_MAGNITUDE).tolist():
        numbers.causes.setdefault(row, f"{values[row]:g} is beyond the limit of {MAX_MAGNITUDE:g}")
    if numbers.causes:
        raise InputError(_bad_cells(table, index, numbers.causes))
    if any(str(row.cell(index)).endswith("%") for row in table.rows[:100]):
        # The same numbers as in the workbook that this was saved from.
        values /= 100
    rows = np.arange(len(values))
    column = Column(table, index, values, rows, rows.astype(float), numbers.unit)
    if np.isnan(values).all():
        raise column.refusal("has no numbers")
    return column


def _bad_cells(table: Table, index: int, causes: dict[int, str]) -> list[Problem]:
    file = str(table.sheet.path)
    problems = [
        Problem(file, table.place(table.rows[row], index), cause)
        for row, cause in sorted(causes.items())[:MOST_BAD_CELLS]
    ]
    if more := len(causes) - len(problems):
        place = table.place(column=index)
        problems.append(Problem(file, place, f"has {counted(more, 'more bad cell')}"))
    return problems
