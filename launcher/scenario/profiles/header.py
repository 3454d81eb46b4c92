"""Finds a profile's column, in whichever sheet and row its header is."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from launcher.scenario.files import refusal
from launcher.scenario.profiles.dates import parse_stamp
from launcher.scenario.tables.cells import Row, cell_text
from launcher.scenario.tables.numbers import is_number
from launcher.scenario.tables.sheets import Sheet
from launcher.scenario.tables.table import Table
from launcher.scenario.tables.units import plain_name
from launcher.scenario.wording import listed, nearest, quoted


class Header(NamedTuple):
    sheet: Sheet
    row_index: int
    width: int
    columns_so_named: list[int]


def find_column(path: Path, sheets: tuple[Sheet, ...], name: str) -> tuple[Table, int]:
    found = [header for sheet in sheets if (header := _header_with(sheet, name))]
    if not found:
        raise refusal(path, _no_such_column(sheets, name))
    if len(found) > 1 and found[0].sheet.name:
        names = listed([quoted(header.sheet.name) for header in found])
        raise refusal(path, f"sheets {names} each have {quoted(name)}; give the profile a sheet")
    sheet, row_index, _, columns = max(found, key=lambda header: header.width)
    if len(columns) > 1:
        raise refusal(path, f"has {len(columns)} columns named {quoted(name)}; rename one")
    return _table_at(sheet, row_index), columns[0]


# Many profiles follow the columns of one table.
@lru_cache(maxsize=16)
def _table_at(sheet: Sheet, row_index: int) -> Table:
    """Less its footnotes: rows at the end, below a blank one, with no number and no time."""
    table = Table(sheet, row_index)
    rows = table.rows
    for index in range(len(rows) - 1, 0, -1):
        if any(is_number(cell) or parse_stamp(str(cell)) for cell in rows[index].cells):
            break
        if rows[index].number > rows[index - 1].number + 1:
            table.rows = rows[:index]
    return table


def _header_with(sheet: Sheet, name: str) -> Header | None:
    rows = [(index, _names_in(row)) for index, row in enumerate(sheet.head)]
    # A title may have the name too, but it has nothing else.
    rows.sort(key=lambda row: sum(map(bool, row[1])) < 2)
    if is_number(name):
        # So may any row of data.
        rows = rows[:1]
    for spelled in (str.strip, plain_name):
        wanted = spelled(name)
        for index, names in rows:
            if columns := [n for n, each in enumerate(names) if each and spelled(each) == wanted]:
                return Header(sheet, index, len(names), columns)
    return None


def _names_in(row: Row) -> list[str]:
    return [cell_text(cell) for cell in row.cells]


def _no_such_column(sheets: tuple[Sheet, ...], name: str) -> str:
    rows = (row for sheet in sheets for row in sheet.head)
    texts = ([cell for cell in _names_in(row) if cell and not is_number(cell)] for row in rows)
    names: list[str] = max(texts, key=len, default=[])
    if near := nearest(name, names):
        return f"has no column {quoted(name)}; did you mean {quoted(near)}?"
    known = f"; it has {listed([quoted(each) for each in names])}" if names else ", and no header"
    return f"has no column {quoted(name)}{known}"
