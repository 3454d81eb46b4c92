"""The per-slot tables of a run folder, as CSV. Users' ids appear only behind a column's prefix."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gridsim.record import EpochRecord
from powertalk.plan import Plan
from powertalk.signals import Charge, Measurement, SetPoint

MEASUREMENT_COLUMNS = (
    *("life", *Measurement._fields, *SetPoint._fields),
    *("charge_v", "charge_slope", *Charge._fields),
)


def trace_columns(plan: Plan, bus_ids: Sequence[str]) -> list[str]:
    return [
        *("epoch", "slot", "phase", "late", "time_s", "length_s", "lag_ms", "backup_w"),
        *(f"voltage_v.{bus}" for bus in bus_ids),
        *(f"power_w.{der}" for der in plan.site.der_ids),
    ]


def heading(columns: Iterable[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(columns)
    return text.getvalue()


def trace_rows(plan: Plan, epoch: int, record: EpochRecord) -> str:
    """The true state in each slot."""
    lengths_s = np.array(plan.slot_lengths_s(epoch))
    time_s = epoch * plan.site.epoch_s + np.cumsum(lengths_s) - lengths_s
    course = record.course
    states = map(course.by_slot, (course.backup_w, course.voltage_v, course.power_w))
    numbers = np.column_stack([time_s, lengths_s, 1000 * record.lag_s, *states])
    form, late = "%d,%d,%s,%d" + ",%.11g" * numbers.shape[1] + "\n", set(record.late_slots)
    return "".join(
        form % (epoch, slot, phase, slot in late, *row)
        for slot, (phase, row) in enumerate(zip(plan.phases(epoch), numbers.tolist(), strict=True))
    )


def measurement_rows(journal: Iterable[Any]) -> str:
    """What one agent was told and what it answered, to the last bit, for replay."""
    form = "%d,%d,%d,%r,%r,%r,%d,%d,%s,%r,%r,%r,%s,%s,%s,%s,%s\n"
    return "".join(
        form % (life, *reading[1:8], *(*answer, "", "")[:6], *(reading[8] or ("", "", "")))
        for life, reading, answer in journal
    )
