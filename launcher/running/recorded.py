"""Reading an agent's `measurements.csv` back, batch by batch."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from launcher.results.traces import MEASUREMENT_COLUMNS
from powertalk.errors import InputError, Problem
from powertalk.signals import Charge, Measurement, SetPoint

#: The columns of release 0.1, which knew no batteries and went slot by slot.
FIRST_COLUMNS = MEASUREMENT_COLUMNS[:12]
_AS_IF_FIRST = dict.fromkeys(MEASUREMENT_COLUMNS, "") | {"protocol": "1", "ahead": "0"}


class Batch(NamedTuple):
    life: int
    protocol: int
    measurements: list[Measurement]
    answers: list[SetPoint]


def batches(path: Path, first_epoch: int = 0) -> Iterator[Batch]:
    """A last line that was cut short is left out, and its batch with it."""
    number, measurements, answers = 1, [], []
    try:
        with path.open(newline="", encoding="utf-8") as file:
            rows = csv.reader(line for line in file if line.endswith("\n"))
            columns = tuple(next(rows, ()))
            if columns not in (MEASUREMENT_COLUMNS, FIRST_COLUMNS):
                raise ValueError("these are not the columns that a run writes")
            for cells in rows:
                number = rows.line_num
                if len(cells) != len(columns):
                    raise ValueError(f"has {len(cells)} cells, and not {len(columns)}")
                if first_epoch and int(cells[columns.index("epoch")]) < first_epoch:
                    continue
                row = _AS_IF_FIRST | dict(zip(columns, cells, strict=True))
                measurements.append(_measurement(row))
                answers.append(_set_point(row))
                if row["ahead"]:
                    yield Batch(int(row["life"]), int(row["protocol"]), measurements, answers)
                    measurements, answers = [], []
    except OSError as error:
        raise InputError(Problem(str(path), "", error.strerror or str(error))) from error
    except (ValueError, csv.Error) as error:
        raise InputError(Problem(str(path), f"row {number}", str(error))) from error


def _measurement(row: dict[str, str]) -> Measurement:
    measurement = Measurement(
        int(row["epoch"]),
        int(row["slot"]),
        float(row["voltage_v"]),
        float(row["current_a"]),
        float(row["capacity_w"]),
        row["limited"] == "1",
        row["applied"] == "1",
    )
    if not row["soc"]:
        return measurement
    return measurement.with_charge(Charge._make(float(row[name]) for name in Charge._fields))


def _set_point(row: dict[str, str]) -> SetPoint:
    names = [*SetPoint._fields[1:], *(("charge_v", "charge_slope") if row["charge_v"] else ())]
    return SetPoint.from_values([row["mode"], *(float(row[name]) for name in names)])
