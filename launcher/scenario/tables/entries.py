"""Turns the rows of a bus, line or DER table into entries of a draft."""

import math
import re
import tomllib
from pathlib import Path
from typing import Any

from launcher.scenario.draft import Draft, Key, Origin
from launcher.scenario.files import locate, refusal
from launcher.scenario.limits import MAX_ENTRIES
from launcher.scenario.spelling import ENTRIES, respelled_entry
from launcher.scenario.tables.cells import cell_text
from launcher.scenario.tables.columns import LAYOUTS, Column, find_header, is_remark
from launcher.scenario.tables.table import Table
from launcher.scenario.tables.units import WATTS, tidy
from launcher.scenario.wording import listed, quoted
from powertalk.errors import Problem

WITH_SHEET = re.compile(r"(.+\.xls[xm])#(.+)", re.IGNORECASE)
WHOLE_NUMBER_WITH_POINT = re.compile(r"\d+\.0")


def add_table(draft: Draft, section: str, folder: Path, name: str) -> None:
    """Append a table's rows to the draft. Raises InputError if the file cannot be read at all."""
    file, sheet_name = named.groups() if (named := WITH_SHEET.fullmatch(name)) else (name, None)
    sheet, header_index = find_header(locate(folder, file), sheet_name, LAYOUTS[section])
    table = Table(sheet, header_index, MAX_ENTRIES[section])
    if section == "bus" and not table.rows and not draft.data[section]:
        raise refusal(sheet.path, "has a header, but no buses", table.place())
    _TableReader(draft, section, table).read()


class _TableReader:
    def __init__(self, draft: Draft, section: str, table: Table) -> None:
        self.draft, self.section, self.table = draft, section, table
        self.layout = LAYOUTS[section]
        self.file = str(table.sheet.path)
        self.entries: dict[Key, dict[str, Any]] = {}
        self.unreadable_keys: set[str] = set()

    def read(self) -> None:
        for row in self.table.rows:
            entry: dict[str, Any] = {}
            origin = Origin(self.file, self.table.place(row))
            self.entries[self.draft.add_entry(self.section, entry, origin)] = entry
        columns = self._recognise_columns()
        numeric = [index for index, (column, _) in columns.items() if not column.is_text]
        for index, (column, _) in columns.items():
            if column.is_text:
                self._read_text(index, column)
        for index in numeric:
            self._read_numbers(index, *columns[index], numeric)
        for key, entry in self.entries.items():
            for name in self.unreadable_keys:
                self.draft.doubt((*key, name))
            if self.section == "line":
                self._settle_resistance(key, entry)
            entry |= respelled_entry(self.draft, key, entry, ENTRIES[self.section])

    def _report(self, index: int | None, cause: str) -> None:
        self.draft.problems.append(Problem(self.file, self.table.place(column=index), cause))

    def _recognise_columns(self) -> dict[int, tuple[Column, str]]:
        found: dict[int, tuple[Column, str]] = {}
        first_of: dict[str, int] = {}
        for index, name in enumerate(self.table.names):
            if not name or name.startswith("#"):
                continue
            if match := self.layout.find(name, self.table.unit_below(index)):
                first = first_of.setdefault(match[0].key, index)
                if first == index:
                    found[index] = match
                else:
                    self._report(index, f"gives the same as {self.table.place(column=first)}")
            elif not is_remark(name):
                self._report_unknown(index, name)
        for key in self.layout.missing_from(first_of.keys() | self.unreadable_keys):
            self._report(None, f"has no column {key}")
            self.unreadable_keys.add(key)
        if "r_ohm_per_km" in first_of and not {"length_km", "r_ohm"} & first_of.keys():
            if "length_km" not in self.unreadable_keys:
                self._report(first_of["r_ohm_per_km"], "needs a column length_km or length_m")
            self.unreadable_keys.add("length_km")
        return found

    def _report_unknown(self, index: int, name: str) -> None:
        near = self.layout.nearest(name)
        if near and (meant := self.layout.find(near)):
            self.unreadable_keys.add(meant[0].key)
        keys = listed([column.key for column in self.layout.columns])
        advice = f"did you mean {near}?" if near else f"the columns are {keys}."
        self._report(index, f"unknown column; {advice} Put # before its name to pass over it")

    def _read_text(self, index: int, column: Column) -> None:
        texts = [cell_text(cell) for cell in self.table.column(index)]
        # pandas writes ids as 1.0, 2.0 once their column has been through floats.
        if all(WHOLE_NUMBER_WITH_POINT.fullmatch(text) for text in texts if text):
            texts = [text.removesuffix(".0") for text in texts]
        for entry, text in zip(self.entries.values(), texts, strict=True):
            if text:
                entry[column.key] = text

    def _read_numbers(self, index: int, column: Column, unit: str, numeric: list[int]) -> None:
        cells = self.table.column(index)
        inline = {cell for cell in cells if column.units is WATTS and str(cell).startswith("{")}
        numbers = self.table.numbers(index, numeric_columns=numeric, skip={"", *inline})
        units = {unit, numbers.unit} - {""}
        if column.units and (len(units) != 1 or not units <= column.units.keys()):
            clash = f"its name and its cells disagree on the unit: {listed(sorted(units))}"
            self._report(index, clash if len(units) > 1 else f"needs a unit, as in {column.key}")
            self.unreadable_keys.add(column.key)
            return
        factor = column.units[units.pop()] if column.units else 1.0
        for row, (key, entry) in enumerate(self.entries.items()):
            value = numbers.values[row]
            if row in numbers.causes:
                self.draft.reject((*key, column.key), numbers.causes[row])
            elif cells[row] in inline:
                self._read_inline(key, column.key, str(cells[row]), factor)
            elif not math.isnan(value):
                entry[column.key] = value if factor == 1 else tidy(value * factor)

    def _read_inline(self, key: Key, name: str, text: str, factor: float) -> None:
        """A cell that holds a profile or a range, as it would be written in the scenario."""
        if factor != 1:
            self.draft.reject((*key, name), f"a profile or range needs a column in watts: {name}")
            return
        try:
            self.entries[key][name] = tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            example = "{min = 0, max = 200}"
            self.draft.reject((*key, name), f"{quoted(text)} is not a TOML table like {example}")

    def _settle_resistance(self, key: Key, entry: dict[str, Any]) -> None:
        per_km, length_km = entry.pop("r_ohm_per_km", None), entry.pop("length_km", None)
        if per_km is not None and length_km is not None:
            r_ohm = tidy(per_km * length_km)
            if min(per_km, length_km) <= 0:
                self.draft.reject((*key, "r_ohm"), "length and ohms per km must be more than 0")
            elif not math.isclose(entry.setdefault("r_ohm", r_ohm), r_ohm, rel_tol=0.02):
                cause = f"is {entry['r_ohm']:g}, but length times ohms per km is {r_ohm:g}"
                self.draft.reject((*key, "r_ohm"), cause)
        elif "r_ohm" not in entry:
            if self.draft.doubts(*key, "r_ohm_per_km") or self.draft.doubts(*key, "length_km"):
                self.draft.doubt((*key, "r_ohm"))
            elif per_km is not None:
                self.draft.reject((*key, "r_ohm"), "ohms per km are given, but no length")
