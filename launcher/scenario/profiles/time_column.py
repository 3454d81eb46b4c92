"""Finds the columns that give a table's times."""

import dataclasses
import re

import numpy as np

from launcher.scenario.files import refusal
from launcher.scenario.profiles.column import RUN_TIME
from launcher.scenario.profiles.dates import DAY_S, HOUR_S, MONTHS, DateOrder, Stamp, parse_stamp
from launcher.scenario.profiles.header import column_named
from launcher.scenario.profiles.wall_times import (
    WallTimes,
    from_serials,
    from_stamps,
    not_a_time,
)
from launcher.scenario.tables.cells import Cell, cell_text
from launcher.scenario.tables.numbers import is_number
from launcher.scenario.tables.table import Table
from launcher.scenario.tables.units import plain_name
from powertalk.arrays import Floats

LARGEST_COUNT = 1e19
TIME_NAMES = {"time", "timestamp", "time_stamp", "datetime", "date_time", "date", "measured_on"}
MAY_NAME_A_SERIAL = re.compile(r"time|stamp|unix|utc|date|epoch|(^|_)ts?$")
TIME_LIKE = re.compile(r"\d:\d\d|\d{4}-\d\d-\d\d")
NAMES_AN_END = re.compile(r"(^|_)(end|ending|ende|stop|until|bis)(_|$)")
SHORT_NAMES = {"yr": "year", "mo": "month", "dy": "day", "hr": "hour", "hour_ending": "hour"}
UNITS_S = {
    **{"ms": 1e-3, "s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60},
    **dict.fromkeys(("h", "hr", "hours"), HOUR_S),
}
SECONDS_PER: dict[str, float] = {
    **{"second": 1, "seconds": 1, "minute": 60, "minutes": 60, "hour": HOUR_S, "hours": HOUR_S},
    **{
        f"{stem}_{unit}": seconds
        for stem in ("time", "t", "elapsed", "elapsed_time")
        for unit, seconds in UNITS_S.items()
    },
}


def names_time(name: str) -> bool:
    return plain_name(name) in {*TIME_NAMES, *SECONDS_PER, *SHORT_NAMES, "year", "month", "day"}


def read_wall_times(table: Table, order: DateOrder | None, chosen: str | None) -> WallTimes | None:
    """The time of each row, or None for a table with no time column."""
    if not table.rows:
        return None
    if table.names[0] == RUN_TIME and _is_whole_run(_counts(table, 0)):
        return WallTimes(_counts(table, 0), is_exact=True)
    finder = _Finder(table, None if chosen is None else column_named(table, chosen, "time_column"))
    times = finder.with_dates(order) or finder.without_dates()
    if times is None:
        finder.refuse_unread_times()
        return None
    marks_ends = any(NAMES_AN_END.search(plain_name(table.names[n])) for n in finder.used)
    return dataclasses.replace(times, marks_ends=marks_ends)


class _Finder:
    def __init__(self, table: Table, chosen: int | None) -> None:
        self.table, self.chosen = table, chosen
        self.used: list[int] = []
        self.names = [self._name(column) for column in range(len(table.names))]
        self.firsts = [_first(table, column) for column in range(len(table.names))]
        self.counters = {self.names[n]: n for n, cell in enumerate(self.firsts) if is_number(cell)}
        counted = [
            (SECONDS_PER[name], n) for name, n in self.counters.items() if name in SECONDS_PER
        ]
        self.elapsed = dict([each for each in counted if each[1] == chosen] or counted)
        found = {
            n: stamp for n, c in enumerate(self.firsts) if (stamp := parse_stamp(cell_text(c)))
        }
        if chosen is not None and chosen not in found:
            found = {
                n: stamp for n, stamp in found.items() if self.elapsed and stamp.time_s is None
            }
        ranked = sorted(found, key=self._rank)
        self.dated = next((n for n in ranked if found[n].date), None)
        self.timed = next((n for n in ranked if not found[n].date), None)

    def with_dates(self, order: DateOrder | None) -> WallTimes | None:
        if self.dated is not None:
            column, dates = self.dated, self._stamps(self.dated, with_date=True)
        elif "day" in self.counters and "month" in self.names:
            column, dates = self.counters["day"], self._dates_in_parts()
        else:
            return None
        has_times = self.timed is not None or self.elapsed
        if has_times and not any(stamp.time_s for stamp in dates):
            if self.timed is not None:
                times = self._stamps(self.timed, with_date=False)
            else:
                times = [Stamp(None, seconds, None) for seconds in self._elapsed_s()]
            dates = [time._replace(date=day.date) for day, time in zip(dates, times, strict=True)]
        return from_stamps(self.table, column, dates, order)

    def without_dates(self) -> WallTimes | None:
        if self.timed is not None:
            time_s = np.array([stamp.time_s for stamp in self._stamps(self.timed, with_date=False)])
            return WallTimes(_past_midnight(time_s), is_time_of_day=True)
        if self.elapsed:
            is_hours = "hour" in self.counters and len(self.elapsed) == 1
            return WallTimes(_past_midnight(self._elapsed_s()), is_time_of_day=is_hours)
        for name, column in self.counters.items():
            is_meant = column == self.chosen or (name in TIME_NAMES and self.chosen is None)
            may_be = MAY_NAME_A_SERIAL.search(name) and len(cell_text(self.firsts[column])) >= 9
            if is_meant or (may_be and self.chosen is None):
                if times := from_serials(_counts(self.table, column)):
                    return times
                if is_meant:
                    cause = "name it time_s, time_min or time_h, or epoch for one row per epoch"
                    place = self.table.place(column=column)
                    raise refusal(self.table.sheet.path, f"has no unit; {cause}", place)
        return None

    def refuse_unread_times(self) -> None:
        """Taken for no time column, its rows would pass at one an epoch, whatever they say."""
        for column, (name, first) in enumerate(zip(self.names, self.firsts, strict=True)):
            is_named = column == self.chosen or (name in TIME_NAMES and first != "")
            last = self.table.rows[-1].cell(column)
            if is_named or TIME_LIKE.search(str(first)) or parse_stamp(cell_text(last)):
                raise not_a_time(self.table, 0, column)

    def _name(self, column: int) -> str:
        name = plain_name(self.table.names[column])
        units = (plain_name(cell_text(row.cell(column))) for row in self.table.lead)
        with_units = (f"{name}_{unit}" for unit in units)
        return next(filter(SECONDS_PER.__contains__, with_units), SHORT_NAMES.get(name, name))

    def _rank(self, column: int) -> tuple[bool, bool, bool]:
        """A query's bounds are the same in every row, and an interval is read by its start."""
        is_fixed = all(row.cell(column) == self.firsts[column] for row in self.table.rows)
        return column != self.chosen, is_fixed, bool(NAMES_AN_END.search(self.names[column]))

    def _stamps(self, column: int, *, with_date: bool) -> list[Stamp]:
        self.used.append(column)
        stamps = []
        for row, cell in enumerate(self.table.column(column)):
            stamp = parse_stamp(cell_text(cell))
            if stamp is None or bool(stamp.date) != with_date:
                raise not_a_time(self.table, row, column)
            stamps.append(stamp)
        return stamps

    def _dates_in_parts(self) -> list[Stamp]:
        names = {str(number): name for number, name in enumerate(MONTHS, 1)}
        months = [cell_text(cell).lower() for cell in self.table.column(self.names.index("month"))]
        months = [names.get(month.removesuffix(".0").lstrip("0"), month) for month in months]
        days = _counts(self.table, self.counters["day"])
        dates = [f"{day:.0f} {month}" for day, month in zip(days, months, strict=True)]
        if "year" in self.counters:
            years = _counts(self.table, self.counters["year"])
            dates = [f"{text} {year:04.0f}" for text, year in zip(dates, years, strict=True)]
        return [Stamp(text, None, None) for text in dates]

    def _elapsed_s(self) -> Floats:
        """Columns of hours, minutes and seconds, added up."""
        self.used += self.elapsed.values()
        parts = [unit_s * _counts(self.table, column) for unit_s, column in self.elapsed.items()]
        # Beside a column of hours, one that goes past 60 is the same time in a finer unit.
        finest = parts[int(np.argmin(list(self.elapsed)))]
        return finest if finest.max() >= HOUR_S and len(parts) > 1 else np.sum(parts, axis=0)


def _is_whole_run(times_s: Floats) -> bool:
    return bool(times_s[0] <= 0 < times_s[-1] and (np.diff(times_s) > 0).all())


def _first(table: Table, column: int) -> Cell:
    return next((row.cell(column) for row in table.rows if row.cell(column) != ""), "")


def _counts(table: Table, column: int) -> Floats:
    counts = np.array(table.numbers(column, numeric_columns=range(len(table.names))).values)
    if (wrong := np.flatnonzero(~(np.abs(counts) < LARGEST_COUNT))).size:
        raise not_a_time(table, int(wrong[0]), column)
    return counts


def _past_midnight(time_s: Floats) -> Floats:
    midnights = np.diff(time_s, prepend=time_s[0]) < -DAY_S / 2
    return time_s + DAY_S * np.cumsum(midnights)
