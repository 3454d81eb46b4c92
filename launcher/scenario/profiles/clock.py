"""The time that has really passed at each row of a profile."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from launcher.scenario.profiles.clock_changes import without_clock_changes
from launcher.scenario.profiles.dates import (
    DAY_S,
    TYPICAL_YEAR,
    DateOrder,
    Stamp,
    day_number,
    day_of,
    describe,
    has_date,
    has_year,
    needs_order,
    parse_stamp,
)
from launcher.scenario.profiles.time_column import read_wall_times
from launcher.scenario.profiles.wall_times import WallTimes, usual_step_s
from launcher.scenario.tables.table import Table
from launcher.scenario.wording import counted, quoted
from powertalk.arrays import Floats, Indices

# With rows this far apart, a fraction of a second in a time means nothing.
WHOLE_SECONDS_FROM_S = 5
#: Rows that are more than this many usual steps apart have a gap between them.
GAP_STEPS = 1.5


@dataclass(frozen=True, eq=False)
class Clock:
    """A table's rows in order of time. Each holds until the next, and the last for one step."""

    rows: Indices
    elapsed_s: Floats
    wall_s: Floats
    utc_s: Floats | None
    step_s: float
    written: WallTimes
    was_shuffled: bool
    notes: tuple[str, ...]

    @property
    def end_s(self) -> float:
        return float(self.elapsed_s[-1]) + self.step_s

    @property
    def is_time_of_day(self) -> bool:
        return self.written.is_time_of_day

    def from_starts(self, times_mark: Literal["start", "end"] | None) -> "Clock":
        """With the time at which each row's interval starts, where the file gives its end."""
        if times_mark == "start" or not (times_mark or self.written.marks_ends):
            return self
        utc_s = None if self.utc_s is None else self.utc_s - self.step_s
        notes = (*self.notes, "took each time as the end of its row's interval")
        return dataclasses.replace(self, wall_s=self.wall_s - self.step_s, utc_s=utc_s, notes=notes)

    def notes_on_gaps(self) -> list[str]:
        steps_s = np.diff(self.elapsed_s)
        if self.written.is_exact or not (gaps := int((steps_s > GAP_STEPS * self.step_s).sum())):
            return []
        longest = int(np.argmax(steps_s))
        span = f"from {describe(self.wall_s[longest])} to {describe(self.wall_s[longest + 1])}"
        return [f"held the last value over {counted(gaps, 'gap')} in time; the longest is {span}"]

    def wall_at(self, elapsed_s: float) -> float:
        row = int(np.searchsorted(self.elapsed_s, elapsed_s, side="right")) - 1
        return float(self.wall_s[row] + elapsed_s - self.elapsed_s[row])

    def elapsed_at(self, text: str, end_s: float) -> float:
        """Seconds from the first row to a moment. Raises ValueError if no row covers it."""
        stamp = parse_stamp(text) or parse_stamp(f"{text} 00:00")
        if stamp is None or not (days := self._days_meant(stamp.date)):
            raise ValueError(f"{quoted(text)} is not a time like 2016-06-21 12:00 or 12:00")
        for day in days:
            if 0 <= (elapsed_s := self._elapsed_on(day, stamp)) < end_s:
                return elapsed_s
        span = f"from {describe(self.wall_s[0])} to {describe(self.wall_s[-1])}"
        raise ValueError(f"{quoted(text)} is outside the profile, which runs {span}")

    def _days_meant(self, date: str | None) -> list[int]:
        """In order. What the moment or the file leaves out is taken from the first row on."""
        first_s, last_s = self.wall_s[0], self.wall_s[-1]
        if date is None:
            return [int(first_s // DAY_S), int(first_s // DAY_S) + 1]
        years: list[int | None] = [None]
        if (
            has_date(first_s)
            and has_date(last_s)
            and not (has_year(date) and self.written.has_year)
        ):
            years = list(range(day_of(first_s).year, day_of(last_s).year + 1))
        days = (day_number(date, self.written.order or _order_of(date), year) for year in years)
        return [day for day in days if day is not None]

    def _elapsed_on(self, day: int, stamp: Stamp) -> float:
        moment_s, times_s = day * DAY_S + (stamp.time_s or 0), self.wall_s
        if stamp.utc_offset_s is not None and self.utc_s is not None:
            moment_s, times_s = moment_s - stamp.utc_offset_s, self.utc_s
        # An hour that comes twice is taken the first time.
        row = int(np.searchsorted(np.maximum.accumulate(times_s), moment_s, side="left"))
        if row == len(times_s) or (row and times_s[row] > moment_s):
            row -= 1
        return float(self.elapsed_s[row] + moment_s - times_s[row])


def _order_of(date: str) -> DateOrder:
    """Of a start, where the file shows no order. 02-03 is an ISO date without its year."""
    if has_year(date) or not needs_order(date):
        return "day-first"
    day_first, month_first = day_number(date, "day-first"), day_number(date, "month-first")
    if "/" in date and day_first and month_first and day_first != month_first:
        raise ValueError(f"{quoted(date)} can be read in two ways; write it as 2 Mar or 03-02")
    return "month-first" if month_first else "day-first"


@lru_cache(maxsize=16)
def read_clock(table: Table, order: DateOrder | None, time_column: str | None) -> Clock | None:
    times = read_wall_times(table, order, time_column)
    if times is None:
        return None
    if times.is_exact:
        elapsed_s, rows = times.wall_s - times.wall_s[0], np.arange(len(times.wall_s))
        return Clock(rows, elapsed_s, times.wall_s, None, 0.0, times, False, ())
    times = _in_one_year(_without_drift(times))
    notes = list(times.notes)
    rows = np.arange(len(times.wall_s))
    true_s = times.wall_s if times.utc_offset_s is None else times.wall_s - times.utc_offset_s
    if np.sign(np.diff(true_s)).sum() < 0:
        rows = rows[::-1]
    true_s = true_s[rows]
    if times.utc_offset_s is None and times.has_year:
        true_s = without_clock_changes(true_s, usual_step_s(np.unique(true_s)), notes)
    was_shuffled = bool((np.diff(true_s) < 0).any())
    if was_shuffled or rows[0]:
        notes.append("put the rows in order of time")
    by_time = np.argsort(true_s, kind="stable")
    rows, true_s = rows[by_time], true_s[by_time]
    step_s, wall_s = usual_step_s(true_s), times.wall_s[rows]
    utc_s = None if times.utc_offset_s is None else true_s
    return Clock(rows, true_s - true_s[0], wall_s, utc_s, step_s, times, was_shuffled, (*notes,))


def _without_drift(times: WallTimes) -> WallTimes:
    """Times filled down a spreadsheet drift, and 00:15:00.003 would miss the epoch at 00:15."""
    is_coarse = usual_step_s(times.wall_s) >= WHOLE_SECONDS_FROM_S
    return dataclasses.replace(times, wall_s=times.wall_s.round()) if is_coarse else times


def _in_one_year(times: WallTimes) -> WallTimes:
    """A typical meteorological year has its months in order, each from a year of its own."""
    wall_s = times.wall_s
    if not (has_date(wall_s.min()) and has_date(wall_s.max())):
        return times
    days = np.datetime64("0000-12-31") + (wall_s // DAY_S).astype("timedelta64[D]")
    months = days.astype("datetime64[M]")
    of_year, steps = months.astype(int) % 12, np.diff(months.astype(int))
    in_order = np.array_equal(np.diff(of_year), steps != 0)
    if not in_order or np.count_nonzero(np.abs(steps) > 1) < 2:
        return times
    note = f"took its months, from different years, as one typical year: {TYPICAL_YEAR}"
    moved = np.datetime64(f"{TYPICAL_YEAR}-01") + of_year.astype("timedelta64[M]")
    wall_s = wall_s + (moved.astype("datetime64[s]") - months).astype(float)
    return dataclasses.replace(times, wall_s=wall_s, has_year=False, notes=(*times.notes, note))
