"""What the wall clock showed in each row, from the cells that say so."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from launcher.scenario.files import refusal
from launcher.scenario.profiles.clock_changes import is_when_clocks_change
from launcher.scenario.profiles.dates import (
    DAY_S,
    LEAP_YEAR,
    TYPICAL_YEAR,
    DateOrder,
    Stamp,
    day_number,
    has_year,
    needs_order,
)
from launcher.scenario.tables.cells import cell_text
from launcher.scenario.tables.table import Table
from launcher.scenario.wording import quoted
from powertalk.arrays import Floats
from powertalk.errors import InputError

INSTANT_S = 1e-3
#: Dates with no year that go back by more than this have passed New Year.
NEW_YEAR_DAYS = 300
# Counts since a day zero: the range in which we recognise each, its unit in seconds, and that day.
SERIALS = {
    "spreadsheet days": (20_000, 80_000, DAY_S, date(1899, 12, 30)),
    "Unix seconds": (5e8, 5e9, 1, date(1970, 1, 1)),
    "Unix milliseconds": (5e11, 5e12, 1e-3, date(1970, 1, 1)),
    "Unix microseconds": (5e14, 5e15, 1e-6, date(1970, 1, 1)),
    "Unix nanoseconds": (5e17, 5e18, 1e-9, date(1970, 1, 1)),
}


@dataclass(frozen=True)
class WallTimes:
    """Seconds from the calendar's day zero, or from midnight where rows have no date."""

    wall_s: Floats
    utc_offset_s: Floats | None = None
    order: DateOrder | None = None
    """Of day and month, where the user or the dates show it."""
    has_year: bool = True
    is_time_of_day: bool = False
    marks_ends: bool = False
    is_exact: bool = False
    """A run folder's own times need no mending, and their last row marks the end."""
    notes: tuple[str, ...] = ()


def usual_step_s(times_s: Floats) -> float:
    """The commonest time between rows. A lone row is an instant."""
    steps_s = np.abs(np.diff(times_s)).round(6)
    lengths_s, counts = np.unique(steps_s[steps_s > 0], return_counts=True)
    return float(lengths_s[np.argmax(counts)]) if counts.size else INSTANT_S


def not_a_time(table: Table, row: int, column: int) -> InputError:
    text = cell_text(table.rows[row].cell(column))
    cause = f"{quoted(text)} is not a time like 2024-01-31 13:00" if text else "has no time"
    return refusal(table.sheet.path, cause, table.place(table.rows[row], column))


def from_serials(counts: Floats) -> WallTimes | None:
    for kind, (least, most, unit_s, day_zero) in SERIALS.items():
        if least <= counts.min() and counts.max() <= most:
            seconds = np.round(counts * unit_s, 0 if unit_s == DAY_S else 3)
            wall_s = seconds + day_zero.toordinal() * DAY_S
            return WallTimes(wall_s, notes=(f"read times as {kind}",))
    return None


def from_stamps(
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
    days = {each: _day_numbers(dates, each) for each in orders}
    readings = {
        each: np.array(numbers, dtype=float) * DAY_S + time_s
        for each, numbers in days.items()
        if None not in numbers
    }
    if not readings:
        raise not_a_time(table, max(numbers.index(None) for numbers in days.values()), column)
    chosen, notes = _choose_order(table, column, readings, dates[0])
    return WallTimes(
        readings[chosen],
        None if None in offsets else np.array(offsets, dtype=float),
        chosen if is_open else order,
        has_year(dates[0]),
        notes=notes,
    )


def _day_numbers(dates: list[str], order: DateOrder) -> list[int | None]:
    """Dates with no year start in the typical year, or so that their 29 February exists."""
    with_year = has_year(dates[0])
    days = [day_number(text, order) if has_year(text) == with_year else None for text in dates]
    if with_year or None in days:
        return days
    steps = np.diff(np.array(days, dtype=float), prepend=days[0] or 0)
    years = np.cumsum((steps < -NEW_YEAR_DAYS).astype(int) - (steps > NEW_YEAR_DAYS))
    leap_day = date(LEAP_YEAR, 2, 29).toordinal()
    years += LEAP_YEAR - years[days.index(leap_day)] if leap_day in days else TYPICAL_YEAR
    return [day_number(text, order, year) for text, year in zip(dates, years.tolist(), strict=True)]


def _choose_order(
    table: Table, column: int, readings: dict[DateOrder, Floats], example: str
) -> tuple[DateOrder, tuple[str, ...]]:
    """Of two readings with the same step, the right one has no month-long holes."""
    order = min(readings, key=lambda each: (np.ptp(readings[each]), _lacks_cause(readings[each])))
    if len(readings) == 1 or np.array_equal(readings["day-first"], readings["month-first"]):
        return order, ()
    if len(set(map(usual_step_s, readings.values()))) > 1:
        advice = 'give the profile date_order = "day-first" or "month-first"'
        cause = f"dates such as {quoted(example)} can be read in two ways; {advice}"
        raise refusal(table.sheet.path, cause, table.place(column=column))
    return order, (f"read dates such as {quoted(example)} as {order}",)


def _lacks_cause(wall_s: Floats) -> bool:
    """Whether time first stands still, or goes back, on a day when no clocks change."""
    repeats_s = wall_s[1:][np.diff(wall_s) <= 0]
    return bool(repeats_s.size) and not is_when_clocks_change(repeats_s[0])
