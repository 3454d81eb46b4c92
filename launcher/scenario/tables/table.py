"""A header and the rows of data below it."""

import copy
import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import islice, product

from launcher.scenario.files import refusal
from launcher.scenario.limits import MAX_ROWS
from launcher.scenario.tables.cells import Cell, Row, cell_text
from launcher.scenario.tables.numbers import (
    AmbiguousNumberError,
    decimal_marks,
    is_number,
    parse_number,
    plain_numbers,
)
from launcher.scenario.tables.sheets import Sheet
from launcher.scenario.tables.units import UNITS, plain_name
from launcher.scenario.wording import quoted

TOTAL_LABELS = {"total", "totals", "sum", "grand_total"}
INFLUX_ANNOTATIONS = {"#datatype", "#group", "#default"}
NO_UNIT = re.compile(r"[-%]?|\[.*]")


@dataclass
class Numbers:
    """One column's numbers, NaN where a cell is skipped or wrong."""

    unit: str
    values: list[float] = field(default_factory=list)
    causes: dict[int, str] = field(default_factory=dict)


class Table:
    def __init__(self, sheet: Sheet, header_index: int, most_rows: int = MAX_ROWS) -> None:
        self.sheet = sheet
        header = sheet.head[header_index]
        self.names = [cell_text(cell) for cell in header.cells]
        below = islice(sheet.rows(), header_index + 1, None)
        # Joined files repeat their header. One whose names are numbers looks like any row of data.
        repeat = None if all(map(is_number, filter(None, self.names))) else header.cells
        data = (row for row in below if row.cells != repeat and not _is_comment(row))
        self.rows = list(islice(data, most_rows + 3))
        self.lead = [self.rows.pop(0)] if _opens_with_units(self.rows) else []
        """The rows between the header and the data."""
        self.notes: list[str] = []
        self.is_selection = False
        if _ends_with_total(self.rows):
            self.rows.pop()
        if len(self.rows) > most_rows:
            raise refusal(sheet.path, f"has too many rows: the limit is {most_rows:,}")
        if sheet.separator:
            self._refuse_spilled_rows()

    def place(self, row: Row | None = None, column: int | None = None) -> str:
        """Where a row, a column or a cell is, in words."""
        parts = [f"sheet {quoted(self.sheet.name)}"] if self.sheet.name else []
        if row is not None:
            parts.append(f"row {row.number}")
        if column is not None:
            name = self.names[column]
            parts.append(f"column {quoted(name) if name else column + 1}")
        return ", ".join(parts)

    def column(self, column: int) -> list[Cell]:
        return [row.cell(column) for row in self.rows]

    def unit_below(self, column: int) -> str:
        units = (plain_name(cell_text(row.cell(column))) for row in self.lead)
        return next(filter(UNITS.__contains__, units), "")

    def selection(self, rows: list[Row]) -> "Table":
        table = copy.copy(self)
        table.rows, table.is_selection = rows, True
        return table

    def numbers(
        self,
        column: int,
        *,
        numeric_columns: Iterable[int],
        skip: Collection[Cell] = ("",),
        decimal: str | None = None,
        advice: str = "write it with no thousands mark, or with a fourth decimal",
    ) -> Numbers:
        """Read a column. Where a decimal mark is in doubt, the other numbers settle it."""
        numbers, cells = Numbers(self.unit_below(column)), self.column(column)
        if values := plain_numbers(cells):
            return Numbers(numbers.unit, values)
        marks: set[str] | None = {decimal} if decimal else None
        for index, cell in enumerate(cells):
            value, unit = math.nan, ""
            try:
                if cell not in skip:
                    try:
                        value, unit = parse_number(cell, None)
                    except AmbiguousNumberError:
                        if marks is None:
                            marks = self._decimal_marks(column, numeric_columns)
                        value, unit = parse_number(cell, self._decimal_for(str(cell), marks))
            except AmbiguousNumberError as error:
                numbers.causes[index] = f"{error}; {advice}"
            except ValueError as error:
                numbers.causes[index] = str(error)
            if math.isinf(value):
                numbers.causes[index] = f"{quoted(str(cell))} is not a finite number"
            if unit and numbers.unit not in ("", unit):
                numbers.causes[index] = f"{quoted(str(cell))} is not in the unit of the rows above"
            numbers.unit = numbers.unit or unit
            numbers.values.append(value)
        return numbers

    def _decimal_marks(self, column: int, others: Iterable[int]) -> set[str]:
        nearby = (row.cell(other) for other in others for row in self.rows[:1000])
        return decimal_marks(self.column(column)) or decimal_marks(nearby)

    def _decimal_for(self, text: str, marks: set[str]) -> str | None:
        if marks:
            return next(iter(marks)) if len(marks) == 1 else None
        # Semicolons are the sign of a locale with decimal commas. A mark that is unusual for the
        # separator could be either kind.
        usual = "," if self.sheet.separator == ";" else "."
        return usual if usual in text else None

    def _refuse_spilled_rows(self) -> None:
        width = max(column for column, name in enumerate(self.names) if name) + 1
        for row in self.rows:
            if any(row.cells[width:]):
                mark = quoted(self.sheet.separator)
                cause = f"has more cells than the header; put a value that holds {mark} in quotes"
                raise refusal(self.sheet.path, cause, self.place(row))


def _is_comment(row: Row) -> bool:
    return str(row.cells[0]).startswith("# ") or row.cells[0] in INFLUX_ANNOTATIONS


def _ends_with_total(rows: list[Row]) -> bool:
    """By its label and its arithmetic, as a bus or a DER may be called Total."""
    if not rows or TOTAL_LABELS.isdisjoint(plain_name(str(cell)) for cell in rows[-1].cells):
        return False
    for column, decimal in product(range(len(rows[-1].cells)), ".,"):
        cells = [row.cell(column) for row in rows]
        if is_number(cells[-1]):
            *values, total = (parse_number(cell, decimal)[0] for cell in cells if is_number(cell))
            if values and math.isclose(sum(values), total, rel_tol=1e-3):
                return True
    return False


def _opens_with_units(rows: list[Row]) -> bool:
    if not rows or any(map(is_number, rows[0].cells)):
        return False
    # A row with no time or id above one that has it is no row of data, even with no unit in it.
    lacks_label = any(
        cell != "" and not is_number(cell) and rows[0].cell(column) == ""
        for row in rows[1:2]
        for column, cell in enumerate(row.cells)
    )
    if lacks_label and all(NO_UNIT.fullmatch(str(cell)) for cell in rows[0].cells):
        return True
    return any(
        plain_name(str(cell)) in UNITS and any(is_number(row.cell(column)) for row in rows[1:])
        for column, cell in enumerate(rows[0].cells)
    )
