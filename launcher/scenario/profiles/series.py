"""One column of a profile's file, as a value for each epoch."""

import dataclasses
import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from launcher.scenario.files import refusal
from launcher.scenario.limits import MAX_MAGNITUDE
from launcher.scenario.profiles.clock import Clock, read_clock
from launcher.scenario.profiles.dates import describe
from launcher.scenario.profiles.header import find_column
from launcher.scenario.schema import Profile
from launcher.scenario.tables.columns import choose_sheets
from launcher.scenario.tables.sheets import Sheet, read_sheets
from launcher.scenario.tables.table import Table
from launcher.scenario.tables.units import WATTS, names_energy, power_unit_in
from launcher.scenario.wording import counted, listed, quoted
from powertalk.arrays import Floats, Indices
from powertalk.errors import InputError, Problem

GAP_WORDS = ("", "-", "--", "nan", "NaN", "na", "n/a", "#n/a", "null", "none", "None", "<na>")
GAPS = {spelling for word in GAP_WORDS for spelling in (word, word.upper())}
LOGGERS_GAP = -9999
MOST_BAD_CELLS = 5
# So that rounding in epoch * epoch_s cannot pick the row before.
TIME_TOLERANCE_S = 1e-6


@dataclass(frozen=True, eq=False)
class Series:
    """A column's values, with gaps filled, in the file's own unit and in order of time."""

    label: str
    values: Floats
    starts_s: Floats
    """When each value begins to hold, from the start of the run."""
    epoch_s: float
    epochs: int
    unit_scale: float
    start: str | None
    notes: tuple[str, ...]

    def at(self, epoch: int) -> float:
        if not 0 <= epoch < self.epochs:
            raise refusal(self.label, f"has {counted(self.epochs, 'epoch')}, and no epoch {epoch}")
        return float(self.values[self._rows_at(np.array(epoch * self.epoch_s))])

    def means(self, edges_s: Floats) -> Floats:
        """The mean from each edge to the next, which keeps the energy."""
        first = self._rows_at(edges_s[:-1])
        last = self._rows_at(edges_s[1:] - 2 * TIME_TOLERANCE_S)
        if (last <= first).all():
            return self.values[first]
        changes_s = self.starts_s[first[0] + 1 : last[-1] + 1]
        cuts_s = np.union1d(edges_s, changes_s)
        areas = self.values[self._rows_at(cuts_s[:-1])] * np.diff(cuts_s)
        means = np.add.reduceat(areas, cuts_s.searchsorted(edges_s[:-1])) / np.diff(edges_s)
        return np.where(last <= first, self.values[first], means)

    def _rows_at(self, time_s: Floats) -> Indices:
        return self.starts_s.searchsorted(time_s + TIME_TOLERANCE_S, side="right") - 1

    def scale_for(self, profile: Profile) -> float:
        return self.unit_scale if profile.scale is None else profile.scale


class SeriesReader:
    """Reads the profiles of one scenario, each file and column once."""

    def __init__(self, epoch_s: float) -> None:
        self._epoch_s = epoch_s
        self._sheets: dict[str, tuple[Sheet, ...]] = {}
        self._series: dict[Profile, Series | InputError] = {}

    def read(self, profile: Profile, *, is_price: bool = False) -> Series:
        unscaled = profile.model_copy(update={"scale": None})
        if unscaled not in self._series:
            try:
                self._series[unscaled] = self._read(unscaled)
            except InputError as error:
                self._series[unscaled] = error
        if isinstance(series := self._series[unscaled], InputError):
            raise series
        if is_price:
            return dataclasses.replace(series, unit_scale=1.0)
        if profile.scale is None and names_energy(profile.column):
            advice = "give the scale that makes it watts, such as 4000 for kWh in 15 minutes"
            raise refusal(profile.file, f"{quoted(profile.column)} is energy, not power; {advice}")
        return series

    def _read(self, profile: Profile) -> Series:
        path = Path(profile.file)
        if profile.file not in self._sheets:
            self._sheets[profile.file] = read_sheets(path)
        sheets = choose_sheets(path, self._sheets[profile.file], profile.sheet)
        table, column = find_column(path, sheets, profile.column)
        values, unit = _read_values(table, column, profile.decimal)
        clock = read_clock(table, profile.date_order)
        label = f"{path.name}, column {quoted(table.names[column])}"
        notes = [f"{path.name}: {note}" for note in (clock.notes if clock else ())]
        rows = clock.rows if clock else np.arange(len(values))
        values = values[rows]
        if not clock:
            notes.append(f"{path.name}: has no time column, so each row is one epoch")
            if skipped := table.rows[-1].number - table.rows[0].number + 1 - len(table.rows):
                notes.append(f"{path.name}: passed over {counted(skipped, 'row')} with no data")
        if (blanks := rows[np.isnan(values)]).size:
            source = "the value before" + " (at the start, the first one)" * bool(
                blanks[0] == rows[0]
            )
            first = f"the first is in row {table.rows[blanks[0]].number}"
            notes.append(
                f"{label}: filled {counted(blanks.size, 'blank value')} with {source}; {first}"
            )
        starts, epochs, start = self._schedule(path, clock, profile.start, len(values))
        return Series(
            label,
            _filled(values),
            starts,
            self._epoch_s,
            epochs,
            WATTS.get(unit, 1),
            start,
            (*notes,),
        )

    def _schedule(
        self, path: Path, clock: Clock | None, start: str | None, rows: int
    ) -> tuple[Floats, int, str | None]:
        """The time at which each row begins, how many epochs there are, and when they start."""
        if clock is None:
            if start is not None:
                raise refusal(path, "has no time column, so its profile cannot have a start")
            return self._epoch_s * np.arange(rows), rows, None
        try:
            start_s = 0.0 if start is None else clock.elapsed_at(start)
        except ValueError as error:
            raise refusal(path, str(error), "start") from None
        starts = clock.elapsed_s - start_s
        epochs = math.ceil((clock.end_s - start_s - TIME_TOLERANCE_S) / self._epoch_s)
        return starts, epochs, describe(clock.wall_at(start_s))


@lru_cache(maxsize=256)
def _read_values(table: Table, column: int, decimal: str | None) -> tuple[Floats, str]:
    numbers = table.numbers(
        column,
        numeric_columns=range(len(table.names)),
        skip=GAPS,
        decimal=decimal,
        advice='give the profile decimal = "." or ","',
    )
    path, values = table.sheet.path, np.array(numbers.values)
    values[values == LOGGERS_GAP] = np.nan
    for row in np.flatnonzero(np.abs(values) > MAX_MAGNITUDE).tolist():
        numbers.causes.setdefault(row, f"{values[row]:g} is beyond the limit of {MAX_MAGNITUDE:g}")
    problems = [
        Problem(str(path), table.place(table.rows[row], column), cause)
        for row, cause in sorted(numbers.causes.items())[:MOST_BAD_CELLS]
    ]
    place = table.place(column=column)
    if (more := len(numbers.causes) - len(problems)) > 0:
        problems.append(Problem(str(path), place, f"has {counted(more, 'more bad cell')}"))
    if problems:
        raise InputError(problems)
    if np.isnan(values).all():
        raise refusal(path, "has no numbers", place)
    units = {power_unit_in(table.names[column]), numbers.unit} - {""}
    if len(units) > 1:
        cause = f"its name and its cells disagree on the unit: {listed(sorted(units))}"
        raise refusal(path, cause, place)
    return values, next(iter(units), "")


def _filled(values: Floats) -> Floats:
    """Each gap takes the value before it; one at the start takes the first value."""
    known = ~np.isnan(values)
    rows = np.where(known, np.arange(len(values)), np.argmax(known))
    return values[np.maximum.accumulate(rows)]
