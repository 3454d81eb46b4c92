"""Finds a profile's column, in whichever sheet and row its header is."""

import re
from functools import lru_cache
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from launcher.scenario.files import refusal
from launcher.scenario.profiles.column import GAPS
from launcher.scenario.profiles.dates import parse_stamp
from launcher.scenario.tables.cells import Row, cell_text
from launcher.scenario.tables.numbers import is_number
from launcher.scenario.tables.sheets import Sheet
from launcher.scenario.tables.table import Table
from launcher.scenario.tables.units import letters_of, plain_name
from launcher.scenario.wording import listed, nearest, quoted

# The second of the columns named Power.
NUMBERED_NAME = re.compile(r"(.+?) ?#([1-9]\d?)")
WHOLE_NUMBER = re.compile(r"\d+(\.0)?")


class Header(NamedTuple):
    sheet: Sheet
    row_index: int
    width: int
    columns_so_named: list[int]


@lru_cache(maxsize=256)
def find_column(path: Path, sheets: tuple[Sheet, ...], name: str) -> tuple[Sheet, int, int]:
    """The sheet, the index of its header among its rows, and the column."""
    found, nth = _headers_with(sheets, name), None
    if not found and (numbered := NUMBERED_NAME.fullmatch(name)):
        found, nth = _headers_with(sheets, numbered[1]), int(numbered[2])
    if not found:
        raise refusal(path, _no_such_column(sheets, name))
    if len(found) > 1 and found[0].sheet.name:
        names = listed([quoted(header.sheet.name) for header in found])
        raise refusal(path, f"sheets {names} each have {quoted(name)}; give the profile a sheet")
    sheet, row_index, _, columns = max(found, key=lambda header: header.width)
    if nth is None and len(columns) > 1:
        advice = f"pick one, as column = {quoted(name + '#2')}"
        raise refusal(path, f"has {len(columns)} columns named {quoted(name)}; {advice}")
    if nth and nth > len(columns):
        raise refusal(path, f"has no column {quoted(name)}: only {len(columns)} are so named")
    return sheet, row_index, columns[(nth or 1) - 1]


def column_named(table: Table, name: str, key: str) -> int:
    """Another column of the same table, which the profile's `key` names."""
    if columns := _columns_named(table.names, name):
        return columns[0]
    raise refusal(table.sheet.path, _not_among(table.names, name), key)


def _headers_with(sheets: tuple[Sheet, ...], name: str) -> list[Header]:
    return [header for sheet in _well_split(sheets) if (header := _header_with(sheet, name))]


@lru_cache(maxsize=8)
def _well_split(sheets: tuple[Sheet, ...]) -> list[Sheet]:
    """Less the readings of a text file that leave its times and its values in one cell."""
    timed = [sheet for sheet in sheets if sheet.separator and any(map(_is_timed_data, sheet.head))]
    return timed or list(sheets)


def _header_with(sheet: Sheet, name: str) -> Header | None:
    # Any row of data may hold the name too, if it is a number or a sensor's.
    above = _above_data(sheet.head) if is_number(name) else sheet.head
    rows = [(index, _names_in(row)) for index, row in enumerate(above) if not _is_timed_data(row)]
    # So may a title or a setting above the header, but it has less beside it.
    width = _width(sheet)
    rows.sort(key=lambda row: (sum(map(bool, row[1])) < 2, len(row[1]) < width and is_number(name)))
    for is_exact in (True, False):
        for index, names in rows:
            if (name.strip() in names) == is_exact and (columns := _columns_named(names, name)):
                return Header(sheet, index, len(names), columns)
    return None


def _columns_named(names: list[str], name: str) -> list[int]:
    for spelled in (str.strip,) if is_number(name) else (str.strip, plain_name, letters_of):
        wanted = spelled(name)
        if columns := [n for n, each in enumerate(names) if each and spelled(each) == wanted]:
            return columns
    return []


def _above_data(rows: list[Row]) -> list[Row]:
    """The rows that may be a header. Its names may be numbers, as pandas writes them."""
    above = list(takewhile(_has_words, rows))
    below = rows[len(above) :]
    if below and _may_be_names(below) and all(_filled(row) < _filled(below[0]) for row in above):
        return [*above, below[0]]
    return above


def _may_be_names(rows: list[Row]) -> bool:
    """Whether the first of these rows of numbers is unlike the data below it."""
    names = [name for name in _names_in(rows[0]) if name]
    if len(rows) > 1 and rows[0].cells[0] == "" and all(row.cells[0] != "" for row in rows[1:]):
        # pandas leaves the name of its index blank.
        return True
    if len(set(names)) < len(names) or not all(map(WHOLE_NUMBER.fullmatch, names)):
        return False
    firsts = [cell_text(row.cells[0]) for row in rows[:4]]
    counts_rows = len(firsts) > 2 and all(map(str.isdecimal, firsts))
    counts_rows = counts_rows and len({int(text) - n for n, text in enumerate(firsts)}) == 1
    return not counts_rows or names == [str(n) for n in range(len(names))]


def _has_words(row: Row) -> bool:
    texts = [text for text in _names_in(row) if text not in GAPS and not is_number(text)]
    return bool(texts) and not _is_timed_data(row) and not all(map(parse_stamp, texts))


def _is_timed_data(row: Row) -> bool:
    texts = _names_in(row)
    return any(is_number(text) or text in GAPS - {""} for text in texts) and any(
        map(parse_stamp, texts)
    )


def _names_in(row: Row) -> list[str]:
    return [cell_text(cell) for cell in row.cells]


def _filled(row: Row) -> int:
    return max((place for place, cell in enumerate(row.cells, 1) if cell != ""), default=0)


def _no_such_column(sheets: tuple[Sheet, ...], name: str) -> str:
    sheet = max(_well_split(sheets), key=_width)
    headers = [
        row
        for each in _well_split(sheets)
        if each.name or each is sheet
        for row in _above_data(each.head)
    ]
    if not headers:
        advice = f"add a first row that names the columns, one of them {quoted(name)}"
        return f"needs a header, and starts with data; {advice}"
    header = max(headers, key=lambda row: sum(not is_number(cell) for cell in row.cells if cell))
    names = _names_in(header)
    for row in sheet.head:
        if _is_timed_data(row) and name in _names_in(row)[: len(names)] and not is_number(name):
            holder = quoted(names[_names_in(row).index(name)])
            advice = f"name the column of numbers, and add where = {{ {holder} = {quoted(name)} }}"
            return f"has no column {quoted(name)}, which is a value of {holder}; {advice}"
    cause = _not_among(names, name)
    return cause if _has_words(header) else f"{cause}; if those are data, it needs a header"


def _width(sheet: Sheet) -> int:
    return max(map(_filled, sheet.head), default=0)


def _not_among(names: list[str], name: str) -> str:
    names = list(filter(None, names))
    if not is_number(name) and (near := nearest(name, names)):
        return f"has no column {quoted(name)}; did you mean {quoted(near)}?"
    return f"has no column {quoted(name)}; it has {listed([quoted(each) for each in names])}"
