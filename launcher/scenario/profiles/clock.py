"""The time that has really passed at each row of a profile."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from launcher.scenario.files import refusal
from launcher.scenario.profiles.dates import (
    DAY_S,
    DateOrder,
    day_number,
    day_of,
    describe,
    has_date,
    parse_stamp,
)
from launcher.scenario.profiles.time_column import read_wall_times, usual_step_s
from launcher.scenario.tables.table import Table
from launcher.scenario.wording import counted, quoted
from powertalk.arrays import Floats, Indices

HOUR_S = 3600
# With rows this far apart, a fraction of a second in a time means nothing.
WHOLE_SECONDS_FROM_S = 5
# Any year with no 29 February would do.
TYPICAL_YEAR = 2001
SUNDAY = 6
# Of either hemisphere.
CLOCK_CHANGE_MONTHS = {3, 4, 9, 10, 11}
CLOCK_CHANGE_BEFORE_S = 5 * HOUR_S


@dataclass(frozen=True)
class Clock:
    """A table's rows in order of time. Each holds until the next, and the last for one step."""

    rows: Indices
    elapsed_s: Floats
    wall_s: Floats
    utc_s: Floats | None
    step_s: float
    order: DateOrder
    notes: tuple[str, ...]

    @property
    def end_s(self) -> float:
        return float(self.elapsed_s[-1]) + self.step_s

    def wall_at(self, elapsed_s: float) -> float:
        row = int(np.searchsorted(self.elapsed_s, elapsed_s, side="right")) - 1
        return float(self.wall_s[row] + elapsed_s - self.elapsed_s[row])

    def elapsed_at(self, text: str) -> float:
        """Seconds from the first row to a moment. Raises ValueError if no row covers it."""
        stamp = parse_stamp(text)
        day = (
            day_number(stamp.date, self.order) if stamp and stamp.date else self.wall_s[0] // DAY_S
        )
        if stamp is None or day is None:
            raise ValueError(f"{quoted(text)} is not a time like 2016-06-21 12:00 or 12:00")
        moment_s, times_s = day * DAY_S + (stamp.time_s or 0), self.wall_s
        if stamp.date is None and moment_s < times_s[0]:
            moment_s += DAY_S
        if stamp.utc_offset_s is not None and self.utc_s is not None:
            moment_s, times_s = moment_s - stamp.utc_offset_s, self.utc_s
        # An hour that comes twice is taken the first time.
        row = int(np.searchsorted(np.maximum.accumulate(times_s), moment_s, side="left"))
        if row == len(times_s) or times_s[row] > moment_s:
            row -= 1
        elapsed_s = float(self.elapsed_s[row] + moment_s - times_s[row])
        if row < 0 or elapsed_s >= self.end_s:
            span = f"from {describe(self.wall_s[0])} to {describe(self.wall_s[-1])}"
            raise ValueError(f"{quoted(text)} is outside the profile, which runs {span}")
        return elapsed_s


@lru_cache(maxsize=16)
def read_clock(table: Table, order: DateOrder | None) -> Clock | None:
    times = read_wall_times(table, order)
    if times is None:
        return None
    notes = [times.note] if times.note else []
    wall_s = _in_one_year(_without_drift(times.wall_s), notes)
    rows = np.arange(len(wall_s))
    true_s = wall_s if times.utc_offset_s is None else wall_s - times.utc_offset_s
    if np.sign(np.diff(true_s)).sum() < 0:
        rows = rows[::-1]
    true_s = true_s[rows]
    if times.utc_offset_s is None:
        true_s = _without_clock_changes(true_s, notes)
    if (np.diff(true_s) < 0).any() or rows[0]:
        notes.append("put the rows in order of time")
    by_time = np.argsort(true_s, kind="stable")
    rows, true_s = rows[by_time], true_s[by_time]

    steps_s = np.diff(true_s)
    if (repeats := np.flatnonzero(steps_s == 0)).size:
        first, again = sorted(table.rows[row].number for row in rows[repeats[0] :][:2])
        cause = f"has the same time as row {first}; remove one, or give the times UTC offsets"
        raise refusal(table.sheet.path, cause, f"row {again}")
    step_s = usual_step_s(true_s)
    wall_s = wall_s[rows]
    if (gaps := np.flatnonzero(steps_s > 1.5 * step_s)).size:
        longest = int(np.argmax(steps_s))
        notes.append(
            f"held the last value over {counted(gaps.size, 'gap')} in time; the longest is "
            f"from {describe(wall_s[longest])} to {describe(wall_s[longest + 1])}"
        )
    utc_s = None if times.utc_offset_s is None else true_s
    return Clock(rows, true_s - true_s[0], wall_s, utc_s, step_s, times.order, tuple(notes))


def _without_drift(wall_s: Floats) -> Floats:
    """Times filled down a spreadsheet drift, and 00:15:00.003 would miss the epoch at 00:15."""
    return wall_s.round() if usual_step_s(wall_s) >= WHOLE_SECONDS_FROM_S else wall_s


def _in_one_year(wall_s: Floats, notes: list[str]) -> Floats:
    """A typical meteorological year has its months in order, each from a year of its own."""
    if not (has_date(wall_s.min()) and has_date(wall_s.max())):
        return wall_s
    days = np.datetime64("0000-12-31") + (wall_s // DAY_S).astype("timedelta64[D]")
    months = days.astype("datetime64[M]")
    of_year, steps = months.astype(int) % 12, np.diff(months.astype(int))
    in_order = np.array_equal(np.diff(of_year), steps != 0)
    if not in_order or np.count_nonzero(np.abs(steps) > 1) < 2:
        return wall_s
    notes.append(f"took its months, from different years, as one typical year: {TYPICAL_YEAR}")
    moved = np.datetime64(f"{TYPICAL_YEAR}-01") + of_year.astype("timedelta64[M]")
    shift_s: Floats = (moved.astype("datetime64[s]") - months).astype(float)
    return wall_s + shift_s


def _without_clock_changes(wall_s: Floats, notes: list[str]) -> Floats:
    """Local time, less the hour that it skips or repeats early on a Sunday in spring or autumn."""
    steps_s, step_s = np.diff(wall_s), usual_step_s(wall_s)
    if step_s > HOUR_S:
        return wall_s
    true_s = wall_s.copy()
    for row in np.flatnonzero(np.abs(steps_s - step_s) == HOUR_S) + 1:
        jump_s = steps_s[row - 1] - step_s
        if _is_when_clocks_change(wall_s[row]):
            true_s[row:] -= jump_s
            way = "forward" if jump_s > 0 else "back"
            notes.append(f"took the jump to {describe(wall_s[row])} as the clocks going {way}")
    return true_s


def _is_when_clocks_change(wall_s: float) -> bool:
    if not has_date(wall_s) or wall_s % DAY_S >= CLOCK_CHANGE_BEFORE_S:
        return False
    day = day_of(wall_s)
    return day.weekday() == SUNDAY and day.month in CLOCK_CHANGE_MONTHS
