"""Which key each column of a bus, line, DER or load table gives."""

import re
from typing import NamedTuple

from launcher.scenario.load_words import instead_of
from launcher.scenario.tables.columns import Column, Layout, is_remark
from launcher.scenario.tables.source import TableFile
from launcher.scenario.tables.table import Table
from launcher.scenario.tables.units import UNITS, ending_unit, names_energy, plain_name
from launcher.scenario.wording import listed, quoted, unknown
from powertalk.errors import Problem

LOAD_OF_NO_KIND = re.compile(r"(load|demand|consumption|power|p)(_(w|kw|mw))?")
KINDS_OF_LOAD = (
    "a load is load_p_w (constant power, as most electronics are), load_z_w (constant "
    "conductance) or load_i_w (constant current)."
)
MOST_KEYS_LISTED = 13


class Heading(NamedTuple):
    index_in_row: int
    column: Column
    unit: str
    """In the column's own name."""
    assumed_unit: str = ""
    """In the key that the scenario maps it to. It counts where the file states none."""


class Headings:
    """`found` by key, the `problems`, and the `unreadable` keys that those leave in doubt."""

    def __init__(self, table: Table, layout: Layout, source: TableFile, table_key: str) -> None:
        self.table, self.layout, self.source, self.table_key = table, layout, source, table_key
        self.found: dict[str, Heading] = {}
        self.problems: list[Problem] = []
        self.unreadable: set[str] = set()
        self.stood_in_for: set[str] = set()
        """Keys whose absence the advice on another column explains."""
        ignored = {index for name in source.ignore for index in self._named(name, "ignore")}
        for key, name in source.columns.items():
            self._map(key, name)
        mapped, taken = set(self.found), {heading.index_in_row for heading in self.found.values()}
        for index, name in enumerate(table.names):
            if name and not name.startswith("#") and index not in ignored | taken:
                self._recognise(index, name, mapped)
        self._check_complete()

    def report(self, index: int | None, cause: str) -> None:
        place = self.table.place(column=index)
        self.problems.append(Problem(str(self.table.sheet.path), place, cause))

    def _named(self, name: str, setting: str) -> list[int]:
        names = self.table.names
        exact = [n for n, each in enumerate(names) if each == name]
        found = exact or [n for n, each in enumerate(names) if plain_name(each) == plain_name(name)]
        if not found:
            self.report(None, f"grid.{self.table_key}.{setting}: {unknown('column', name, names)}")
        return found

    def _map(self, key: str, name: str) -> None:
        if not (match := self.layout.find(key)):
            keys = [column.key for column in self.layout.columns]
            advice = f"; turn it round: {name} = {quoted(key)}" if name in keys else ""
            cause = f"{quoted(key)} is no key{advice}" if advice else unknown("key", key, keys)
            self.report(None, f"grid.{self.table_key}.columns: {cause}")
        elif indices := self._named(name, "columns"):
            column, assumed_unit = match
            unit = ending_unit(name, UNITS) if column.kind == "number" else ""
            self.found[column.key] = Heading(indices[0], column, unit, assumed_unit)
        else:
            self.unreadable.add(match[0].key)

    def _recognise(self, index: int, name: str, mapped: set[str]) -> None:
        if not (match := self.layout.find(name, self.table.unit_below(index))):
            if not is_remark(name):
                self._report_unknown(index, name)
        elif (key := match[0].key) not in mapped:
            first = self.found.setdefault(key, Heading(index, *match)).index_in_row
            if first != index and key != "name":
                same = f"gives the same as {self.table.place(column=first)}"
                self.report(index, f"{same}. {self._how_to('Pass over it', ignore=name)}")

    def _report_unknown(self, index: int, name: str) -> None:
        keys = [column.key for column in self.layout.columns]
        near, meant = self.layout.nearest(name), None
        if "load_p_w" in keys and LOAD_OF_NO_KIND.fullmatch(plain_name(name)):
            advice, meant = KINDS_OF_LOAD, "load_p_w"
        elif self.table_key == "loads" and (instead := instead_of(name)):
            advice = f"{instead.advice}."
            # Not offered for mapping: a priority of 1 is the highest, and a value of 1 is not.
            self.stood_in_for |= {instead.key} if instead.key else set()
        elif near and (match := self.layout.find(near)):
            advice, meant = f"did you mean {near}?", match[0].key
        elif names_energy(name) and "per" not in plain_name(name):
            meant = "storage_wh" if "storage_wh" in keys else None
            advice = "kWh is energy, not power" + ("; a battery's is storage_wh." if meant else ".")
        else:
            advice = f"the columns are {listed(keys, MOST_KEYS_LISTED)}."
        if meant:
            self.unreadable.add(meant)
            how = self._how_to("Map it", key=meant, name=name)
            how += f", or pass over it with ignore = [{quoted(name)}]"
        else:
            how = self._how_to("Pass over it", ignore=name)
        self.report(index, f"unknown column; {advice} {how}")

    def _how_to(self, verb: str, *, ignore: str = "", key: str = "", name: str = "") -> str:
        file = self.source.file + (f"#{self.source.sheet}" if self.source.sheet else "")
        setting = f"ignore = [{quoted(ignore)}]" if ignore else f"columns.{key} = {quoted(name)}"
        return f"{verb} under [grid] with {self.table_key} = {{ file = {quoted(file)}, {setting} }}"

    def _check_complete(self) -> None:
        given = self.found.keys() | self.unreadable
        for key in self.layout.missing_from(given):
            if key not in self.stood_in_for:
                self.report(None, f"has no column {key}")
            self.unreadable.add(key)
        if "r_ohm_per_km" in self.found and not {"length_km", "r_ohm"} & self.found.keys():
            if "length_km" not in given:
                index = self.found["r_ohm_per_km"].index_in_row
                self.report(index, "needs a column length_km or length_m")
            self.unreadable.add("length_km")
