"""Long format: several series in one column, and another column that says whose each row is."""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from launcher.scenario.files import refusal
from launcher.scenario.profiles.clock import Clock
from launcher.scenario.profiles.column import GAPS
from launcher.scenario.profiles.dates import DAY_S, parse_stamp
from launcher.scenario.profiles.header import column_named
from launcher.scenario.tables.cells import cell_text
from launcher.scenario.tables.numbers import is_number
from launcher.scenario.tables.table import Table
from launcher.scenario.tables.units import plain_name
from launcher.scenario.wording import listed, quoted, unknown
from powertalk.arrays import Indices
from powertalk.errors import InputError

NAMES_A_SERIES = re.compile(
    r"(\w+_)?(entity|statistic|sensor|channel|device|meter|inverter|circuit|variable|series|metric"
    r"|field|measurement|parameter|quantity|signal|tag|topic|item|site|station|household|building)"
    r"(_(id|name|key|no|number))?|name|id|key"
)
NUMBERS_A_SERIES = re.compile(r"(\w+_)?(id|channel|serial)|sensor|device|meter|inverter|bus")
DESCRIBES_A_ROW = re.compile(
    r"stat(us|e)|quality|flag|mode|period|tariff|rate|band|note|comment|day"
)
#: Sensors that log side by side take turns in at least this share of the rows, of at least so many.
TAKING_TURNS, FEWEST_ROWS = 0.3, 6
#: Sensors that are polled in a fixed order keep to it in this share of the rows.
IN_ROTATION = 0.9


@lru_cache(maxsize=64)
def rows_where(table: Table, wanted: tuple[tuple[str, str], ...]) -> Table:
    for name, value in wanted:
        labels = list(map(cell_text, table.column(column_named(table, name, "where"))))
        if value not in labels:
            raise refusal(table.sheet.path, unknown(name, value, labels), "where")
        rows = [row for row, label in zip(table.rows, labels, strict=True) if label == value]
        table = table.selection(rows)
    return table


def refuse_mixed_series(table: Table, column: int, clock: Clock | None) -> None:
    """Of rows that the user has picked, only series that run side by side are refused."""
    for other in _series_columns(table, clock):
        if other != column:
            raise _mixed(table, column, other)


def refuse_if_told_apart(table: Table, column: int, clock: Clock) -> None:
    """Where times repeat: is there a column in which such rows always differ?"""
    is_repeat = np.diff(clock.elapsed_s) == 0
    others = sorted(range(len(table.names)), key=lambda other: not _is_text(table, other))
    for other in others:
        groups = _groups(table, other)[clock.rows]
        is_label = _is_text(table, other) or _is_whole(table, other)
        if other != column and is_label and 2 * (groups.max() + 1) <= len(groups):
            pairs = np.unique(np.column_stack([clock.elapsed_s, groups]), axis=0)
            is_few = groups.max() < 2 * len(groups) / (1 + np.count_nonzero(~is_repeat))
            if len(pairs) == len(groups) and is_few:
                raise _mixed(table, column, other)


@lru_cache(maxsize=16)
def _series_columns(table: Table, clock: Clock | None) -> list[int]:
    return list(_find_series_columns(table, clock)) if len(table.rows) > 1 else []


def _find_series_columns(table: Table, clock: Clock | None) -> Iterator[int]:
    for column, name in enumerate(map(plain_name, table.names)):
        is_text = _is_text(table, column)
        is_id = bool((NAMES_A_SERIES if is_text else NUMBERS_A_SERIES).fullmatch(name))
        if not (is_text or is_id or (clock and clock.was_shuffled)):
            continue
        groups = _groups(table, column)
        if not 0 < groups.max() < len(groups) - 1 or not (is_text or _is_whole(table, column)):
            continue
        if (is_text and is_id and not table.is_selection) or (
            clock and _are_mingled(groups, clock, is_id=is_id, is_name=is_text, name=name)
        ):
            yield column


def _are_mingled(groups: Indices, clock: Clock, *, is_id: bool, is_name: bool, name: str) -> bool:
    """Whether the groups of rows are series that run side by side in time."""
    in_time = groups[clock.rows[np.unique(clock.elapsed_s, return_index=True)[1]]]
    turns, count = np.count_nonzero(np.diff(in_time)), groups.max() + 1
    if turns < count or 2 * count > len(groups):
        return False
    if np.count_nonzero(np.diff(groups)) < count:
        # The file lists one group after another.
        return True
    takes_turns = len(groups) >= FEWEST_ROWS and turns >= TAKING_TURNS * len(in_time)
    if not takes_turns or (is_id and name.endswith("id")):
        return bool(takes_turns)
    is_unexplained = is_name and not DESCRIBES_A_ROW.search(name)
    # Labels that go round in a day or more are shifts, weekdays or months.
    rotates = np.mean(in_time[count:] == in_time[:-count]) >= IN_ROTATION
    if (is_id or is_unexplained) and rotates and count * clock.step_s < DAY_S:
        return True
    # The rows of one series mostly come at even steps, whatever its other columns say.
    is_uneven = np.isclose(np.diff(clock.elapsed_s), clock.step_s, rtol=0.1).mean() <= 2 / 3
    return bool(is_uneven and (is_id or (is_unexplained and (clock.wall_s % 60).any())))


def _groups(table: Table, column: int) -> Indices:
    """A number for each row, the same for equal cells. A blank goes with the first group."""
    numbers: dict[object, int] = {}
    cells = table.column(column)
    return np.array(
        [0 if cell in GAPS else numbers.setdefault(cell, len(numbers)) for cell in cells]
    )


def _is_text(table: Table, column: int) -> bool:
    first = next((row.cell(column) for row in table.rows if row.cell(column) not in GAPS), 0.0)
    return not (is_number(first) or parse_stamp(str(first)))


def _is_whole(table: Table, column: int) -> bool:
    return all(cell_text(cell).isdigit() for cell in set(table.column(column)))


def _mixed(table: Table, column: int, by: int) -> InputError:
    name = table.names[by]
    labels = [quoted(cell_text(cell)) for cell in dict.fromkeys(table.column(by)) if cell != ""]
    key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else quoted(name)
    pick = f"{key} = {labels[0]}"
    advice = f"give the profile where = {{ {pick} }} to pick one, or where = {{}} if they are one"
    if table.is_selection:
        advice = f"add {pick} to the profile's where, to pick one"
    cause = f"holds {len(labels):,} series, which {quoted(name)} names {listed(labels)}; {advice}"
    return refusal(table.sheet.path, cause, table.place(column=column))
