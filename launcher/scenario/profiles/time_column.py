"""Finds a table's time column, and reads what the wall clock showed in each row."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from launcher.scenario.files import refusal
from launcher.scenario.profiles.dates import (
    DAY_S,
    DateOrder,
    Stamp,
    day_number,
    needs_order,
    parse_stamp,
)
from launcher.scenario.tables.cells import cell_text
from launcher.scenario.tables.numbers import is_number
from launcher.scenario.tables.table import Table
from launcher.scenario.tables.units import plain_name
from launcher.scenario.wording import quoted
from powertalk.arrays import Floats
from powertalk.errors import InputError

INSTANT_S = 1e-3
LARGEST_COUNT = 1e15
TIME_NAMES = {"time", "timestamp", "time_stamp", "datetime", "date_time", "date", "measured_on"}
TIME_LIKE = re.compile(r"\d:\d\d|\d{4}-\d\d-\d\d")
DATE_PARTS = ("year", "month", "day")
SECONDS_PER = {
    **dict.fromkeys(("time_s", "t_s", "second", "seconds"), 1),
    **dict.fromkeys(("time_min", "t_min", "minute", "minutes"), 60),
    **dict.fromkeys(("time_h", "t_h", "hour", "hours"), 3600),
}
# Counts since a day zero: the range in which we recognise each, its unit in seconds, and that day.
SERIALS = {
    "spreadsheet days": (20_000, 80_000, DAY_S, date(1899, 12, 30)),
    "Unix seconds": (5e8, 5e9, 1, date(1970, 1, 1)),
    "Unix milliseconds": (5e11, 5e12, 1e-3, date(1970, 1, 1)),
}


@dataclass(frozen=True)
class WallTimes:
    """Seconds from the calendar's day zero, or from midnight where rows have no date."""

    wall_s: Floats
    utc_offset_s: Floats | None = None
    order: DateOrder = "day-first"
    note: str | None = None


def read_wall_times(table: Table, order: DateOrder | None) -> WallTimes | None:
    """The time of each row, or None for a table with no time column."""
    names = [plain_name(name) for name in table.names]
    firsts = [
        next((r.cell(n) for r in table.rows if r.cell(n) != ""), "") for n in range(len(names))
    ]
    stamps = {n: stamp for n, cell in enumerate(firsts) if (stamp := parse_stamp(cell_text(cell)))}
    counters = {names[n]: n for n, cell in enumerate(firsts) if is_number(cell)}
    elapsed = {SECONDS_PER[name]: n for name, n in counters.items() if name in SECONDS_PER}
    dated = next((n for n, stamp in stamps.items() if stamp.date), None)
    timed = next((n for n, stamp in stamps.items() if not stamp.date), None)

    dates = None
    if dated is not None:
        dates = _stamps(table, dated, with_date=True)
    elif counters.keys() >= set(DATE_PARTS):
        dated, dates = counters["day"], _dates_in_parts(table, [counters[p] for p in DATE_PARTS])
    if dated is not None and dates:
        if any(stamp.time_s for stamp in dates) or (timed is None and not elapsed):
            return _from_stamps(table, dated, dates, order)
        if timed is not None:
            times = _stamps(table, timed, with_date=False)
        else:
            times = [Stamp(None, seconds, None) for seconds in _elapsed_s(table, elapsed)]
        joined = [time._replace(date=day.date) for day, time in zip(dates, times, strict=True)]
        return _from_stamps(table, dated, joined, order)
    if timed is not None:
        time_s = np.array([stamp.time_s for stamp in _stamps(table, timed, with_date=False)])
        return WallTimes(_past_midnight(time_s))
    if elapsed:
        return WallTimes(_past_midnight(_elapsed_s(table, elapsed)))
    for column, name in enumerate(names):
        if name in TIME_NAMES and name in counters:
            return _from_serials(table, column)
        # Taken for no time column, its rows would pass at one an epoch, whatever they say.
        if (name in TIME_NAMES and firsts[column] != "") or TIME_LIKE.search(str(firsts[column])):
            raise _not_a_time(table, 0, column)
    return None


def usual_step_s(times_s: Floats) -> float:
    """The commonest time between rows. A lone row is an instant."""
    steps_s = np.abs(np.diff(times_s)).round(6)
    lengths_s, counts = np.unique(steps_s[steps_s > 0], return_counts=True)
    return float(lengths_s[np.argmax(counts)]) if counts.size else INSTANT_S


def _not_a_time(table: Table, row: int, column: int) -> InputError:
    text = cell_text(table.rows[row].cell(column))
    cause = f"{quoted(text)} is not a time like 2024-01-31 13:00" if text else "has no time"
    return refusal(table.sheet.path, cause, table.place(table.rows[row], column))


def _stamps(table: Table, column: int, *, with_date: bool) -> list[Stamp]:
    stamps = []
    for row, cell in enumerate(table.column(column)):
        stamp = parse_stamp(cell_text(cell))
        if stamp is None or bool(stamp.date) != with_date:
            raise _not_a_time(table, row, column)
        stamps.append(stamp)
    return stamps


def _counts(table: Table, column: int) -> Floats:
    counts = np.array(table.numbers(column, numeric_columns=range(len(table.names))).values)
    if (wrong := np.flatnonzero(~(np.abs(counts) < LARGEST_COUNT))).size:
        raise _not_a_time(table, int(wrong[0]), column)
    return counts


def _dates_in_parts(table: Table, columns: list[int]) -> list[Stamp]:
    parts = zip(*(_counts(table, column) for column in columns), strict=True)
    return [Stamp(f"{year:04.0f}-{month:.0f}-{day:.0f}", None, None) for year, month, day in parts]


def _elapsed_s(table: Table, columns: dict[int, int]) -> Floats:
    """Columns of hours, minutes and seconds, added up."""
    parts = [unit_s * _counts(table, column) for unit_s, column in columns.items()]
    # Beside a column of hours, one that goes past 60 is the same time in a finer unit.
    finest = parts[int(np.argmin(list(columns)))]
    return finest if finest.max() >= 3600 and len(parts) > 1 else np.sum(parts, axis=0)


def _past_midnight(time_s: Floats) -> Floats:
    midnights = np.diff(time_s, prepend=time_s[0]) < -DAY_S / 2
    return time_s + DAY_S * np.cumsum(midnights)


def _from_serials(table: Table, column: int) -> WallTimes:
    counts = _counts(table, column)
    for kind, (least, most, unit_s, day_zero) in SERIALS.items():
        if least <= counts.min() and counts.max() <= most:
            seconds = np.round(counts * unit_s, 0 if unit_s == DAY_S else 3)
            return WallTimes(seconds + day_zero.toordinal() * DAY_S, note=f"read times as {kind}")
    cause = "has no unit; name it time_s, time_min or time_h, or epoch for one row per epoch"
    raise refusal(table.sheet.path, cause, table.place(column=column))


def _from_stamps(
    table: Table, column: int, stamps: list[Stamp], order: DateOrder | None
) -> WallTimes:
    offsets = [stamp.utc_offset_s for stamp in stamps]
    if 0 < offsets.count(None) < len(offsets):
        place = table.place(table.rows[offsets.index(None)], column)
        raise refusal(table.sheet.path, "has no UTC offset, though other rows have one", place)
    dates = [stamp.date or "" for stamp in stamps]
    time_s = np.array([stamp.time_s or 0.0 for stamp in stamps])
    is_open = order is None and any(map(needs_order, set(dates)))
    orders: list[DateOrder] = ["day-first", "month-first"] if is_open else [order or "day-first"]
    days = {each: [day_number(text, each) for text in dates] for each in orders}
    readings = {
        each: np.array(numbers, dtype=float) * DAY_S + time_s
        for each, numbers in days.items()
        if None not in numbers
    }
    if not readings:
        raise _not_a_time(table, max(numbers.index(None) for numbers in days.values()), column)
    chosen, note = _choose_order(table, column, readings, dates[0])
    utc_offset_s = None if None in offsets else np.array(offsets, dtype=float)
    return WallTimes(readings[chosen], utc_offset_s, chosen, note)


def _choose_order(
    table: Table, column: int, readings: dict[DateOrder, Floats], example: str
) -> tuple[DateOrder, str | None]:
    """Of two readings with the same step, the right one has no month-long holes."""
    order = min(readings, key=lambda each: np.ptp(readings[each]))
    if len(readings) == 1 or np.array_equal(readings["day-first"], readings["month-first"]):
        return order, None
    if len(set(map(usual_step_s, readings.values()))) > 1:
        advice = 'give the profile date_order = "day-first" or "month-first"'
        cause = f"dates such as {quoted(example)} can be read in two ways; {advice}"
        raise refusal(table.sheet.path, cause, table.place(column=column))
    return order, f"read dates such as {quoted(example)} as {order}"
