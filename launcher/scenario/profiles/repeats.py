"""Rows that have the same time."""

from typing import Literal

import numpy as np

from launcher.scenario.files import refusal
from launcher.scenario.profiles.clock import GAP_STEPS, Clock
from launcher.scenario.profiles.column import Column
from launcher.scenario.profiles.sensors import refuse_if_told_apart
from launcher.scenario.wording import counted
from powertalk.arrays import Floats, Indices

Choice = Literal["first", "last", "mean"]

#: Two downloads may round one value differently.
SAME_VALUE = 2e-3
#: Times are written to the second or the minute, so only a logger this fast can repeat one.
FAST_STEP_S = 60
#: Jitter repeats at most this share of the times.
MOST_JITTER = 1 / 3


def without_repeats(column: Column, clock: Clock, choice: Choice | None) -> Column:
    """The column in order of time, with one value for each time."""
    column = column.only(clock.rows).changed(starts_s=clock.elapsed_s)
    _, firsts, counts = np.unique(clock.elapsed_s, return_index=True, return_counts=True)
    if counts.max() == 1:
        return column
    low, high = np.fmin.reduceat(column.values, firsts), np.fmax.reduceat(column.values, firsts)
    disputed = np.flatnonzero(high - low > SAME_VALUE * np.maximum(-low, high))
    if choice is None:
        choice = _settle(column, clock, firsts, counts, disputed) if disputed.size else "last"
    repeated = np.flatnonzero(counts > 1)
    how = f"took the {choice} of the values" if disputed.size else "dropped the copies"
    note = f"{how} at {counted(repeated.size, 'repeated time')}"
    note += f"; the first is in row {column.row_number(firsts[repeated[0]])}"
    return column.only(firsts, note).changed(values=_chosen(column.values, firsts, choice))


def _settle(
    column: Column, clock: Clock, firsts: Indices, counts: Indices, disputed: Indices
) -> Choice:
    """Different values at one time are a logger's doing, or else they are ambiguous."""
    spans = np.maximum.reduceat(column.rows, firsts) - np.minimum.reduceat(column.rows, firsts)
    is_fast = clock.step_s <= FAST_STEP_S or (clock.wall_s % FAST_STEP_S).any()
    # A fast logger's clock may also be set back past one row.
    is_together = (spans <= (counts if is_fast else counts - 1))[disputed]
    is_gap = np.diff(clock.elapsed_s[firsts]) > GAP_STEPS * clock.step_s
    is_beside_gap = (np.append(is_gap, False) | np.append(False, is_gap))[disputed]
    is_jitter = is_together & (is_fast | is_beside_gap)
    is_rare = disputed.size <= MOST_JITTER * len(firsts)
    if not (is_rare and is_jitter.all() and disputed.size == 1):
        refuse_if_told_apart(column.table, column.index, clock)
    if is_rare and is_jitter.all():
        return "last"
    if is_together.all() and is_fast and _is_one_signal(column.values, counts):
        return "mean"
    first = firsts[disputed[np.argmin(is_jitter)]]
    one, other = sorted(column.row_number(place) for place in (first, first + 1))
    advice = 'give the profile same_time = "first", "last" or "mean"'
    cause = f"has the same time as row {one}, and another value; {advice}"
    raise refusal(column.table.sheet.path, cause, f"row {other}")


def _is_one_signal(values: Floats, counts: Indices) -> bool:
    """Of a logger faster than its clock. Sensors that take turns are nearer their own last turn."""
    turn = max(int(np.median(counts)), 2)
    values = values[~np.isnan(values)]
    if len(values) < 3 * turn:
        return False
    to_next, to_next_turn = (np.abs(values[lag:] - values[:-lag]).mean() for lag in (1, turn))
    return bool(to_next_turn > 0.75 * to_next)


def _chosen(values: Floats, firsts: Indices, choice: Choice) -> Floats:
    """One for each time. A gap gives way to a value."""
    known, places = ~np.isnan(values), np.arange(len(values))
    count = np.add.reduceat(known.astype(float), firsts)
    if choice == "mean":
        chosen = np.add.reduceat(np.nan_to_num(values), firsts) / np.maximum(count, 1)
    elif choice == "first":
        chosen = values[np.minimum.reduceat(np.where(known, places, places[-1]), firsts)]
    else:
        chosen = values[np.maximum.reduceat(np.where(known, places, 0), firsts)]
    return np.where(count > 0, chosen, np.nan)
