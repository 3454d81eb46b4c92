"""The matrices of a `.m` or `.mat` case, as rows with named columns."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from launcher.importers.matlab import read_variables
from launcher.scenario.files import refusal
from powertalk.arrays import Floats

Row = dict[str, float]

# The distribution cases say this beside a matrix that their last lines convert.
OTHER_UNITS = re.compile(r"^\s*\w+\.(bus|branch)\s*=\s*\[\s*%.*\bin (kW|kVA|ohms)\b", re.M | re.I)
# PowerModels goes by the names in this comment, so a file may have its columns in any order.
COLUMN_NAMES = re.compile(r"^[ \t]*%+(?:column_names%)?(.*)\n\s*(?:\w+\.)?(\w+)\s*=\s*[\[{]", re.M)


@dataclass
class Tables:
    path: Path
    matrices: dict[str, Floats]
    headers: dict[str, list[str]] = field(default_factory=dict)
    """The words of the comment above each matrix, in lower case."""
    read: set[str] = field(default_factory=set)

    def first_of(self, *names: str) -> str:
        """The first of these names that the file has, or else the first."""
        return next((name for name in names if name in self.matrices), names[0])

    def matrix(self, name: str) -> Floats:
        self.read.add(name)
        return self.matrices.get(name, np.empty((0, 0)))

    def positive(self, name: str) -> float:
        value = self.matrix(name)
        if value.size != 1 or not 0 < value.item() < np.inf:
            raise refusal(self.path, "must be one number, more than 0", f"mpc.{name}")
        return float(value.item())

    def header(self, name: str, needed: Collection[str]) -> list[str] | None:
        """The comment above the matrix, if it names each column and has those needed."""
        header = self.headers.get(name, [])
        has_needed = all(column.lower() in header for column in needed)
        return header if has_needed and len(header) == self.matrix(name).shape[-1] else None

    def rows(self, name: str, usual: str, needed: str, *, by_header: bool = False) -> list[Row]:
        """`usual` names the leading columns. Those `needed` must be there, and finite."""
        matrix, columns = self.matrix(name), usual.split()
        if not matrix.size:
            return []
        if by_header and (header := self.header(name, needed.split())):
            spelling = {column.lower(): column for column in columns}
            columns = [spelling.get(word, word) for word in header]
        least = 1 + max(map(columns.index, needed.split()))
        if matrix.ndim != 2 or matrix.shape[1] < least:
            cause = f"has {matrix.shape[1]} columns, and needs at least {least}"
            raise refusal(self.path, cause, f"mpc.{name}")
        for column, values in zip(columns, matrix.T, strict=False):
            if column in needed.split() and (wrong := np.flatnonzero(~np.isfinite(values))).size:
                place = f"mpc.{name} row {wrong[0] + 1}, {column}"
                raise refusal(self.path, "must be a finite number", place)
        rows = (zip(columns, row, strict=False) for row in matrix.tolist())
        return [{column: value for column, value in row if not np.isnan(value)} for row in rows]

    def bus_numbers(self, name: str, buses: list[Row], column: str) -> set[float]:
        known: set[float] = set()
        for number, bus in enumerate(buses, 1):
            if bus[column] in known:
                cause = f"duplicate bus {bus_id(bus[column])}"
                raise refusal(self.path, cause, f"mpc.{name} row {number}")
            known.add(bus[column])
        return known

    def check_buses(self, name: str, rows: list[Row], known: set[float], *columns: str) -> None:
        for number, row in enumerate(rows, 1):
            for column in columns:
                if row[column] not in known:
                    cause = f"unknown bus {bus_id(row[column])}"
                    raise refusal(self.path, cause, f"mpc.{name} row {number}")

    def unread(self) -> list[str]:
        """The tables of numbers. A list of names, or a lone number, is no equipment."""
        left = {name: each for name, each in self.matrices.items() if name not in self.read}
        return [name for name, each in left.items() if np.isfinite(each).sum() > 1]


def bus_id(number: float) -> str:
    return repr(number).removesuffix(".0")


def tables_from_text(text: str, path: Path) -> Tables:
    matrices = read_variables(text, path)
    for matrix, unit in OTHER_UNITS.findall(text):
        if not re.search(rf"^[^%\n]*\.{matrix}\s*\([^=\n]*\)\s*=", text, re.MULTILINE):
            cause = f"is said to be in {unit}, but no code converts it; is the file cut short?"
            raise refusal(path, cause, f"mpc.{matrix}")
    headers = {name: words.lower().split() for words, name in COLUMN_NAMES.findall(text)}
    return Tables(path, matrices, headers)


def tables_from_binary(path: Path) -> Tables:
    from scipy.io import loadmat  # slow to import

    try:
        saved = loadmat(str(path), appendmat=False, simplify_cells=True)
    except Exception as error:  # scipy passes on whatever its parsers raise
        cause = f"is not a MAT-file that can be read; save it with -v7, or as .m ({error})"
        raise refusal(path, cause) from None
    # MatACDC keeps its AC and its DC tables in two structs.
    structs = [each for each in saved.values() if isinstance(each, dict)]
    matrices = {}
    for fields in reversed([*structs, saved]):
        for name, value in fields.items():
            if (
                isinstance(value, int | float | np.ndarray)
                and np.asarray(value).dtype.kind in "fiu"
            ):
                matrices[name] = np.array(value, dtype=float, ndmin=2)
    return Tables(path, matrices)
