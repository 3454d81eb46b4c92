"""One epoch at a time of trace.csv, cut down to what a chart can show."""

import csv
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from powertalk.arrays import Floats
from powertalk.errors import InputError, Problem

#: How many numbers are parsed at once.
BLOCK_NUMBERS = 100_000
LATE, LAG_MS, LOWEST, HIGHEST, FIRST_BUS = range(5)


class Voltages:
    """Reads the voltage of the `drawn` buses, and the lowest and highest of all."""

    def __init__(self, path: Path, bus_ids: list[str], drawn: list[int], rated_v: float) -> None:
        self.path, self.drawn, self.rated_v = path, drawn, rated_v
        self.names = ["late", "lag_ms", *(f"voltage_v.{bus}" for bus in bus_ids)]
        # A millivolt at 400 V.
        self.unit_v = 10.0 ** (math.floor(math.log10(rated_v)) - 5)

    def epochs(self, allowances: Mapping[int, int]) -> Iterator[dict[str, Any] | None]:
        """For each epoch, in rising order, about that many numbers; None if it has no rows."""
        tables = self._tables(allowances)
        found, table = next(tables, (None, None))
        for epoch, allowance in allowances.items():
            if epoch != found or table is None:
                yield None
                continue
            yield self._thinned(table, allowance)
            found, table = next(tables, (None, None))

    def _tables(self, wanted: Mapping[int, int]) -> Iterator[tuple[int, Floats]]:
        # It is by far the largest file of a run, so people delete it.
        if not wanted or not self.path.exists():
            return
        try:
            with self.path.open(encoding="utf-8", newline="") as file:
                columns = self._columns(file.readline())
                whole_rows = (row for row in file if row.endswith("\n"))
                for epoch, rows in itertools.groupby(whole_rows, _epoch_of):
                    if epoch in wanted:
                        yield epoch, np.concatenate(list(self._blocks(rows, columns)))
        except (OSError, ValueError, csv.Error) as error:
            raise InputError(Problem(str(self.path), "", f"cannot be read: {error}")) from error

    def _columns(self, heading: str) -> list[int]:
        place = {name: number for number, name in enumerate(next(csv.reader([heading])))}
        if missing := [name for name in self.names if name not in place]:
            raise InputError(Problem(str(self.path), missing[0], "this column is missing"))
        return [place[name] for name in self.names]

    def _blocks(self, rows: Iterable[str], columns: list[int]) -> Iterator[Floats]:
        while block := list(itertools.islice(rows, 1 + BLOCK_NUMBERS // len(columns))):
            numbers = np.loadtxt(block, delimiter=",", usecols=columns, ndmin=2)
            if not np.isfinite(numbers).all():
                raise ValueError(f"epoch {_epoch_of(block[0])} has a value that is not finite")
            voltage_v = numbers[:, 2:]
            extremes = voltage_v.min(axis=1), voltage_v.max(axis=1)
            yield np.column_stack([numbers[:, :2], *extremes, voltage_v[:, self.drawn]])

    def _thinned(self, table: Floats, allowance: int) -> dict[str, Any]:
        """Over its allowance, each `stride` slots give their least and most: no peak is lost."""
        stride = 1 if table.size <= allowance else math.ceil(2 * table.size / allowance)
        starts = np.arange(0, len(table), stride)
        least, most = np.minimum.reduceat(table, starts), np.maximum.reduceat(table, starts)
        both = table if stride == 1 else np.hstack([least, most]).reshape(-1, table.shape[1])
        return {
            "slots": len(table),
            "stride": stride,
            "late": starts[most[:, LATE] > 0].tolist(),
            "lag_ms": most[:, LAG_MS].round(3).tolist(),
            "lowest": self._in_units(least[:, LOWEST]),
            "highest": self._in_units(most[:, HIGHEST]),
            "buses": self._in_units(both[:, FIRST_BUS:].T),
        }

    def _in_units(self, voltage_v: Floats) -> Any:
        return np.rint((voltage_v - self.rated_v) / self.unit_v).astype(int).tolist()


def _epoch_of(row: str) -> int:
    return int(row[: row.find(",")])
