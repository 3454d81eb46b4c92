"""The cells of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import openpyxl

from launcher.scenario.files import refusal
from launcher.scenario.limits import MAX_XLSX_UNPACKED_BYTES
from launcher.scenario.tables.cells import Cell, Percentage, Row
from powertalk.errors import InputError

FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >]")


class Workbook:
    def __init__(self, path: Path, content: bytes) -> None:
        self._path, self._content = path, content
        with self._reading(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > MAX_XLSX_UNPACKED_BYTES:
                limit = f"the limit is {MAX_XLSX_UNPACKED_BYTES / 1e6:,.0f} MB"
                raise refusal(path, f"is too large: {unpacked / 1e6:,.0f} MB unpacked; {limit}")
            parts = [name for name in archive.namelist() if "worksheets/" in name]
            self._has_formulas = any(FORMULA_TAG.search(archive.read(name)) for name in parts)
        self._values = self._open(data_only=True)
        self.names = [sheet.title for sheet in self._values.worksheets]

    def rows(self, name: str) -> Iterator[Row]:
        """Values only. A formula that was never calculated comes as its text, not as a blank."""
        formulas = _cells(self._formulas, name) if self._has_formulas else None
        with self._reading():
            for number, cells in enumerate(_cells(self._values, name), 1):
                values = [_value_of(cell) for cell in cells]
                for column, written in enumerate(next(formulas) if formulas else ()):
                    if values[column] is None and cells[column].data_type == "n":
                        values[column] = written.value
                yield Row(number, [_as_cell(value) for value in values])

    @cached_property
    def _formulas(self) -> openpyxl.Workbook:
        return self._open(data_only=False)

    def _open(self, *, data_only: bool) -> openpyxl.Workbook:
        # openpyxl warns of styles and extensions that it skips; none of them holds a value.
        warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")
        with self._reading():
            stream = io.BytesIO(self._content)
            return openpyxl.load_workbook(stream, read_only=True, data_only=data_only)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            cause = f"is damaged, or is not an xlsx workbook; save it as xlsx or CSV ({error})"
            raise refusal(self._path, cause) from None


def _cells(book: openpyxl.Workbook, name: str) -> Iterator[Any]:
    sheet: Any = book[name]
    # Some programs state a wrong extent, which would cut the table short.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _value_of(cell: Any) -> object:
    is_percentage = type(cell.value) in (int, float) and cell.number_format.endswith("%")
    return Percentage(cell.value) if is_percentage else cell.value


def _as_cell(value: object) -> Cell:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case Percentage():
            return value
        case int() | float():
            return float(value)
        case datetime() | date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
