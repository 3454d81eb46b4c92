"""The per-slot tables of a run folder, as CSV. Users' ids appear only behind a column's prefix."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

import numpy as np
from pydantic_core import to_json

from gridsim.records.message_log import MessageLog
from gridsim.records.record import EpochRecord
from powertalk.plan import Plan
from powertalk.readings import READING
from powertalk.signals import Charge, Measurement, SetPoint

#: Release 0.1 wrote only the first twelve.
MEASUREMENT_COLUMNS = (
    *("life", *Measurement._fields, *SetPoint._fields),
    *("charge_v", "charge_slope", *Charge._fields, "protocol", "ahead"),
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
    trajectory = record.trajectory
    states = map(
        trajectory.by_slot, (trajectory.backup_w, trajectory.voltage_v, trajectory.power_w)
    )
    numbers = np.column_stack([time_s, lengths_s, 1000 * record.lag_s, *states])
    form, late = "%d,%d,%s,%d" + ",%.11g" * numbers.shape[1] + "\n", set(record.late_slots)
    return "".join(
        form % (epoch, slot, phase, slot in late, *row.tolist())
        for slot, (phase, row) in enumerate(zip(plan.phases(epoch), numbers, strict=True))
    )


def measurement_rows(messages: MessageLog) -> str:
    """What one agent was told and what it answered, to the last bit, for replay.

    `ahead` is empty but in a batch's last row, where it counts the further set-points handed over.
    """
    if not messages.exchanges:
        return ""
    records = np.frombuffer(messages.readings, READING)
    lives: list[int] = []
    endings: list[str] = []
    for life, protocol, readings, ahead in messages.exchanges:
        lives += [life] * readings
        endings += [f"{protocol},"] * (readings - 1) + [f"{protocol},{ahead}"]
    cells = {answer: _cells(answer) for answer in set(messages.answers)}
    told = [records[name] for name in Measurement._fields]
    charges = [records[name].tolist() for name in Charge._fields]
    columns = [
        lives,
        *((column.view(np.uint8) if column.dtype == bool else column).tolist() for column in told),
        map(cells.__getitem__, messages.answers),
        *([[",,"] * len(records)] if math.isnan(charges[0][0]) else charges),
        endings,
    ]
    # This writes a float exactly in a tenth of the time that `repr` takes.
    rows = to_json(list(zip(*columns, strict=True)))
    return rows[2:-2].replace(b"],[", b"\n").replace(b'"', b"").decode() + "\n"


def _cells(set_point: SetPoint) -> str:
    """Six cells, of which only a two-sided droop fills the last two."""
    return ",".join([*map(str, set_point), "", ""][:6])
