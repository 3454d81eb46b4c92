"""From a profile's keys to its series: header, rows, clock, cells, unit, and the run's time."""

import dataclasses
from pathlib import Path

import numpy as np

from launcher.scenario.files import refusal
from launcher.scenario.profiles.body import body_of
from launcher.scenario.profiles.clock import Clock, read_clock
from launcher.scenario.profiles.column import Column, read_column
from launcher.scenario.profiles.dates import DAY_S, describe
from launcher.scenario.profiles.header import find_column
from launcher.scenario.profiles.quantity import as_power, as_price
from launcher.scenario.profiles.repeats import without_repeats
from launcher.scenario.profiles.sensors import refuse_mixed_series, rows_where
from launcher.scenario.profiles.series import Series
from launcher.scenario.tables.search import choose_sheets
from launcher.scenario.tables.sheets import Sheet, read_sheets
from launcher.scenario.tables.table import Table
from launcher.scenario.varying import Profile
from launcher.scenario.wording import counted
from powertalk.errors import InputError


class SeriesReader:
    """Reads the profiles of one scenario, each file and column once."""

    def __init__(self, epoch_s: float) -> None:
        self._epoch_s = epoch_s
        self._sheets: dict[str, tuple[Sheet, ...]] = {}
        self._series: dict[tuple[str, bool, bool], Series | InputError] = {}

    def read(self, profile: Profile, *, is_price: bool = False) -> Series:
        """Profiles that differ only in the size of their scale share one series."""
        key = (repr(profile.model_copy(update={"scale": None})), profile.scale is None, is_price)
        if key not in self._series:
            try:
                self._series[key] = self._read(profile, is_price=is_price)
            except InputError as error:
                self._series[key] = error
        if isinstance(series := self._series[key], InputError):
            raise series
        return series

    def _read(self, profile: Profile, *, is_price: bool) -> Series:
        table, index = self._find(profile)
        clock = read_clock(table, profile.date_order, profile.time_column)
        if profile.where != {}:
            refuse_mixed_series(table, index, clock)
        column = read_column(table, index, profile.decimal)
        if clock:
            column = without_repeats(column, clock, profile.same_time)
        column = as_price(column, profile) if is_price else as_power(column, clock, profile)
        column = column.filled()
        if clock and not column.is_from_totals:
            clock = clock.from_starts(profile.times_mark)
        series = self._timed(column, clock, profile) if clock else self._untimed(column, profile)
        file_notes = [*table.notes, *(clock.notes if clock else _notes_without_clock(table))]
        # A day's schedule lists only its changes.
        if clock and not (clock.is_time_of_day and (is_price or profile.repeat)):
            file_notes += clock.notes_on_gaps()
        return dataclasses.replace(
            series,
            unit_scale=column.unit_scale,
            is_linear=profile.between == "linear",
            repeats=profile.repeat,
            notes=(*(f"{table.sheet.path.name}: {note}" for note in file_notes), *column.notes),
        )

    def _find(self, profile: Profile) -> tuple[Table, int]:
        path = Path(profile.file)
        if profile.file not in self._sheets:
            self._sheets[profile.file] = read_sheets(path)
        sheets = choose_sheets(path, self._sheets[profile.file], profile.sheet)
        sheet, header_index, column = find_column(path, sheets, profile.column)
        table = body_of(sheet, header_index, profile.first_row)
        return rows_where(table, tuple((profile.where or {}).items())), column

    def _untimed(self, column: Column, profile: Profile) -> Series:
        if profile.start is not None:
            raise refusal(profile.file, "has no time column, so its profile cannot have a start")
        edges_s = self._epoch_s * np.arange(len(column.values) + 1, dtype=np.float64)
        return Series(column.label, column.values, edges_s[:-1], float(edges_s[-1]), self._epoch_s)

    def _timed(self, column: Column, clock: Clock, profile: Profile) -> Series:
        end_s = clock.elapsed_s[-1] if column.is_from_totals else clock.end_s
        if profile.repeat and clock.is_time_of_day:
            # A tariff that lists only its changes still means whole days.
            end_s = DAY_S * (column.starts_s[-1] // DAY_S + 1)
        if clock.written.is_exact:
            *_, end_s = times_s = clock.wall_s
            return Series(column.label, column.values[:-1], times_s[:-1], end_s, self._epoch_s)
        try:
            start_s = 0.0 if profile.start is None else clock.elapsed_at(profile.start, end_s)
        except ValueError as error:
            raise refusal(profile.file, str(error), "start") from None
        return Series(
            column.label,
            column.values,
            column.starts_s - start_s,
            float(end_s - start_s),
            self._epoch_s,
            start=describe(clock.wall_at(start_s)),
        )


def _notes_without_clock(table: Table) -> list[str]:
    notes = ["has no time column, so each row is one epoch"]
    blank = table.rows[-1].number - table.rows[0].number + 1 - len(table.rows)
    if blank and not table.is_selection:
        notes.append(f"passed over {counted(blank, 'row')} with no data")
    return notes
