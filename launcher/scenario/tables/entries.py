"""Turns the rows of a bus, line, DER or load table into entries of a draft."""

import math
import re
import tomllib
from pathlib import Path
from typing import Any

from launcher.scenario.draft import Draft, Key, Origin
from launcher.scenario.files import locate, refusal
from launcher.scenario.limits import MAX_ENTRIES
from launcher.scenario.spelling import ENTRIES, TABLE_KEYS, respelled_entry
from launcher.scenario.tables.cells import Percentage, cell_text
from launcher.scenario.tables.columns import LAYOUTS
from launcher.scenario.tables.completion import amend, complete
from launcher.scenario.tables.headings import Heading, Headings
from launcher.scenario.tables.naming import give_ids
from launcher.scenario.tables.search import find_header
from launcher.scenario.tables.source import TableFile
from launcher.scenario.tables.table import Numbers, Table
from launcher.scenario.tables.units import PRICES, WATT_HOURS, WATTS, plain_name, tidy
from launcher.scenario.wording import listed, quoted

WITH_SHEET = re.compile(r"(.+\.xls[xm])#(.+)", re.IGNORECASE)
WHOLE_NUMBER_WITH_POINT = re.compile(r"\d+\.0")
PAIR = re.compile(r"[\[(]?\s*(-?[\d.]+)\s*(?:[,;\N{EN DASH}-]|to|\.\.)\s*(-?[\d.]+)\s*[])]?")
#: What people type where a column does not apply to a row.
NOT_APPLICABLE = ("-", "\N{EN DASH}", "\N{EM DASH}", "n/a", "N/A")
ALWAYS_APPLICABLE = {"capacity_w", "r_ohm", "r_ohm_per_km", "cost", "power_w", "value"}
#: A spreadsheet writes TRUE and FALSE to a CSV file in its user's language.
FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "\N{CHECK MARK}"), True),
    **dict.fromkeys(("wahr", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("false", "no", "n", "0", "0.0"), False),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar"), False),
}


def add_table(draft: Draft, table_key: str, folder: Path, source: TableFile) -> None:
    """Append a table's rows to the draft. Raises InputError if the file cannot be read at all."""
    section = TABLE_KEYS[table_key]
    if named := WITH_SHEET.fullmatch(source.file):
        source = source.model_copy(update={"file": named[1], "sheet": source.sheet or named[2]})
    sheet, header_index = find_header(locate(folder, source.file), source, LAYOUTS[section])
    table = Table(sheet, header_index, MAX_ENTRIES[section])
    if section == "bus" and not table.rows and not draft.data[section]:
        raise refusal(sheet.path, "has a header, but no buses", table.place())
    headings = Headings(table, LAYOUTS[section], source, table_key)
    entries = _TableReader(draft, section, table, headings).read()
    draft.problems += headings.problems
    columns = headings.found.keys() | headings.unreadable
    give_ids(draft, section, list(entries.values()), columns, source)
    complete(draft, section, entries, columns)
    amend(draft, ("grid", table_key, "amend"), entries, source.amend)
    for key, entry in entries.items():
        respelled = respelled_entry(draft, key, entry, ENTRIES[section])
        entry.clear()
        entry |= respelled


class _TableReader:
    def __init__(self, draft: Draft, section: str, table: Table, headings: Headings) -> None:
        self.draft, self.table, self.headings = draft, table, headings
        self.entries: dict[Key, dict[str, Any]] = {}
        names = {key: table.names[found.index_in_row] for key, found in headings.found.items()}
        for row in table.rows:
            entry: dict[str, Any] = {}
            origin = Origin(str(table.sheet.path), table.place(row), names)
            self.entries[draft.add_entry(section, entry, origin)] = entry

    def read(self) -> dict[Key, dict[str, Any]]:
        readers = {"pair": self._read_pairs, "number": self._read_numbers, "flag": self._read_flags}
        for heading in self.headings.found.values():
            readers.get(heading.column.kind, self._read_text)(heading)
        for key in self.entries:
            for name in self.headings.unreadable:
                self.draft.doubt((*key, name))
        return self.entries

    def _read_text(self, heading: Heading) -> None:
        texts = [cell_text(cell) for cell in self.table.column(heading.index_in_row)]
        # pandas writes ids as 1.0, 2.0 once their column has been through floats.
        if all(WHOLE_NUMBER_WITH_POINT.fullmatch(text) for text in texts if text):
            texts = [text.removesuffix(".0") for text in texts]
        for entry, text in zip(self.entries.values(), texts, strict=True):
            if text:
                entry[heading.column.key] = (
                    text if heading.column.kind == "text" else plain_name(text)
                )

    def _read_pairs(self, heading: Heading) -> None:
        name, cells = heading.column.key, self.table.column(heading.index_in_row)
        for (key, entry), text in zip(self.entries.items(), map(cell_text, cells), strict=True):
            if pair := PAIR.fullmatch(text):
                entry[name] = list(pair.groups())
            elif text and text not in NOT_APPLICABLE:
                self.draft.reject((*key, name), f"{quoted(text)} is not two numbers like 0 to 1")

    def _read_flags(self, heading: Heading) -> None:
        name, cells = heading.column.key, self.table.column(heading.index_in_row)
        for (key, entry), text in zip(self.entries.items(), map(cell_text, cells), strict=True):
            if (flag := FLAGS.get(text.casefold())) is not None:
                entry[name] = flag
            elif text and text not in NOT_APPLICABLE:
                self.draft.reject((*key, name), f"must be yes or no, not {quoted(text)}")

    def _read_numbers(self, heading: Heading) -> None:
        column, cells = heading.column, self.table.column(heading.index_in_row)
        inline = {cell for cell in cells if column.may_vary and str(cell).startswith("{")}
        blanks = () if column.key in ALWAYS_APPLICABLE else NOT_APPLICABLE
        numeric = [
            h.index_in_row for h in self.headings.found.values() if h.column.kind == "number"
        ]
        numbers = self.table.numbers(
            heading.index_in_row, numeric_columns=numeric, skip={"", *blanks, *inline}
        )
        if (factor := self._factor(heading, numbers)) is None:
            self.headings.unreadable.add(column.key)
            return
        if column.units is PRICES and factor != 1:
            self._note_prices(heading, factor)
        for row, (key, entry) in enumerate(self.entries.items()):
            value, cell = numbers.values[row], cells[row]
            if row in numbers.causes:
                self.draft.reject((*key, column.key), numbers.causes[row])
            elif cell in inline:
                self._read_inline(key, column.key, str(cell), factor)
            elif not math.isnan(value):
                is_as_meant = factor == 1 or isinstance(cell, Percentage)
                entry[column.key] = float(value) if is_as_meant else tidy(value * factor)

    def _factor(self, heading: Heading, numbers: Numbers) -> float | None:
        """From the column's unit to its key's. None, with a report, if that is not known."""
        column, stated = heading.column, {heading.unit, numbers.unit} - {""}
        if column.units is PRICES and len(stated) > 1:
            # $3 under a name in $/MWh.
            stated = {unit for unit in stated if unit.endswith("wh")} or {heading.unit}
        unit = next(iter(stated), heading.assumed_unit)
        if len({column.units.get(each, each) for each in stated}) > 1:
            cause = f"its name and its cells disagree on the unit: {listed(sorted(stated))}"
        elif column.units is WATTS and unit in WATT_HOURS:
            cause = f"is energy, and {column.key} is power"
            cause += "" if column.key == "power_w" else "; a battery's energy is storage_wh"
        elif unit not in column.units:
            cause = f"is in {unit}, which is no unit of" if unit else "needs a unit, as in"
            cause += f" {column.key}"
        elif unit == "percent" and self._looks_like_shares(heading, numbers):
            cause = "is in percent, but its numbers look like shares; write 90 for 90%"
        else:
            return column.units[unit]
        self.headings.report(heading.index_in_row, cause)
        return None

    def _note_prices(self, heading: Heading, factor: float) -> None:
        """The scenario's other prices may be meant in this column's unit, and are not converted."""
        name = quoted(self.table.names[heading.index_in_row])
        self.draft.notes.append(
            f"{self.table.sheet.path.name}, column {name}: multiplied by {factor:,g}, to give a "
            "price per kWh. No other price is rescaled, so give those per kWh too"
        )

    def _looks_like_shares(self, heading: Heading, numbers: Numbers) -> bool:
        """No battery is under 1% efficient, and a whole fleet is hardly that empty."""
        cells = self.table.column(heading.index_in_row)
        values = [
            value
            for value, cell in zip(numbers.values, cells, strict=True)
            if value > 0 and not isinstance(cell, Percentage) and "%" not in str(cell)
        ]
        return heading.column.key in ("soc", "efficiency") and 0 < max(values, default=0) <= 1

    def _read_inline(self, key: Key, name: str, text: str, factor: float) -> None:
        """A cell that holds a profile or a range, as it would be written in the scenario."""
        if factor != 1:
            unit = "prices per kWh" if name.startswith("cost") else "watts"
            self.draft.reject((*key, name), f"a profile or range needs a column in {unit}: {name}")
            return
        try:
            self.entries[key][name] = tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            example = "{min = 0, max = 200}"
            self.draft.reject((*key, name), f"{quoted(text)} is not a TOML table like {example}")
