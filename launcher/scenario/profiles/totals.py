"""A meter's running total: how it is known, and the energy between its readings.

A total rises, apart from resets and false readings, and one that has run for a while is far larger
than what a row adds. Energy by interval, and power, fall about as often as they rise.
"""

import re
from enum import Enum, auto

import numpy as np

from launcher.scenario.profiles.column import Column
from launcher.scenario.profiles.dates import DAY_S
from launcher.scenario.wording import counted
from powertalk.arrays import Floats, Indices

TOTAL_WORDS = re.compile(r"total|cumul|register|counter|lifetime|today|daily|index|zähler|gesamt")
#: A fall to below this share of the reading before is a reset. One of less than `ROUNDING` is none.
RESET, ROUNDING = 0.5, 1e-4
#: A register that has run for a while reads this many times what one row adds.
WELL_RUN = 20
#: A meter that restarts may read wrongly for this many rows, and then carry on.
LONGEST_DROP_OUT = 10
#: A total rises at least this many times for each reset or fall.
RISES_PER_FALL = 3
#: Energy by interval may well rise this often in a row, as on any morning.
CHANCE_RISES = 2
#: No interval of a microgrid holds as much as this, in the kWh that such registers count.
IMPLAUSIBLE_KWH = 250
#: Nothing but a total reads this many times what one row adds, or rises so often in a whole day.
LONG_RUN, MANY_RISES = 500, 48


class Verdict(Enum):
    YES = auto()
    NO = auto()
    PERHAPS = auto()


def judge_energy(column: Column, names: str, *, is_timed: bool, is_scaled: bool) -> Verdict:
    """Whether a column of energy is a running total. `names` is all that the file calls it.

    A scale may be meant for each row's energy as well as for the differences. With one, only the
    numbers can show a total, and only beyond doubt.
    """
    values, is_named = _counted_up(column), bool(TOTAL_WORDS.search(names))
    if len(values) < 2 or not np.ptp(values):
        return Verdict.NO
    changes, is_reset = np.diff(values), _is_reset(values)
    rises, resets = int((changes > 0).sum()), int(is_reset.sum())
    falls = int((changes < -ROUNDING * np.abs(values[:-1]))[~is_reset].sum())
    moves = np.abs(changes[~is_reset])
    is_well_run = values[0] > WELL_RUN * moves.mean() if moves.size else False
    is_large = values[0] > IMPLAUSIBLE_KWH and "kwh" in names
    if falls or not rises:
        # A register that nets export off import falls too.
        mostly_rises = rises > RISES_PER_FALL * (falls + resets)
        is_suspect = is_well_run and (is_named or is_large or mostly_rises)
        return Verdict.PERHAPS if is_suspect else Verdict.NO
    if rises < RISES_PER_FALL * resets:
        return Verdict.NO
    is_long_run = rises > 1 and values[0] > LONG_RUN * moves.mean()
    is_likely = is_named or (is_well_run and rises > 2 * CHANCE_RISES)
    is_no_chance = rises > CHANCE_RISES * (1 + 2 * resets)
    if is_long_run or (is_likely and (is_large or not is_scaled)):
        return Verdict.YES
    if is_no_chance and is_timed and np.ptp(column.starts_s) >= DAY_S:
        return Verdict.YES
    return Verdict.PERHAPS if is_likely or is_no_chance or is_well_run else Verdict.NO


def judge_unknown(column: Column, *, is_timed: bool) -> Verdict:
    """The same with no unit, where a column is power unless no power could look so.

    It must never fall, rise too unevenly for a made-up ramp, and be more than a sunny morning.
    """
    values = _counted_up(column)
    changes = np.diff(values)
    if not changes.any() or changes.min() < 0:
        return Verdict.NO
    rises = changes[changes > 0]
    ratios = rises[1:] / rises[:-1]
    is_uneven = min((ratios > 1.1).sum(), (ratios < 0.9).sum()) >= CHANCE_RISES
    rises_all_day = len(rises) >= MANY_RISES and is_timed and np.ptp(column.starts_s) >= DAY_S
    is_long = values[0] > LONG_RUN * rises.mean() or rises_all_day
    is_rounded_ramp = len(np.unique((rises / rises.max()).round(3))) <= 2
    return Verdict.PERHAPS if is_uneven and is_long and not is_rounded_ramp else Verdict.NO


def differences(column: Column, step_s: float) -> Column:
    """The energy from each reading to the next, as so much in `step_s`."""
    kept = _readings(column.values)
    if len(kept) < 2:
        raise column.refusal("is a running total, and needs two readings or more")
    values, starts_s = column.values[kept], column.starts_s[kept]
    energy, is_reset = np.diff(values), _is_reset(values)
    energy[is_reset] = _across_resets(values[:-1][is_reset], values[1:][is_reset], energy.max())
    if np.isnan(energy).all():
        raise column.refusal("only falls, so it is no running total")
    note = "took differences, as it is a meter's running total"
    if is_reset.any():
        note += f", with {counted(int(is_reset.sum()), 'reset')}"
    if lost := len(column.values) - len(kept):
        note += f"; spread the energy over {counted(lost, 'lost reading')}"
    rates = energy * (step_s / np.diff(starts_s))
    starts_s[0] = column.starts_s[0]
    return column.only(kept[:-1], note).changed(
        values=rates, starts_s=starts_s[:-1], is_from_totals=True
    )


def _across_resets(before: Floats, after: Floats, most: float) -> Floats:
    """The reading after is the energy since, unless dials rolled over or another meter took on."""
    to_rollover = 10 ** np.ceil(np.log10(before)) - before
    rolled_over = (to_rollover <= most) & (before > LONG_RUN * most)
    return np.where(after <= most, after + rolled_over * to_rollover, np.nan)


def _counted_up(column: Column) -> Floats:
    """The true readings, turned over if they count down from zero, as export may."""
    values = -column.values if np.nanmax(column.values) <= 0 else column.values
    return values[_readings(values)]


def _is_reset(values: Floats) -> np.typing.NDArray[np.bool_]:
    return (values[:-1] > 0) & (values[1:] >= 0) & (values[1:] < RESET * values[:-1])


def _readings(values: Floats) -> Indices:
    """The places of the true readings: not gaps, nor wild ones after which the total goes on."""
    known = np.flatnonzero(~np.isnan(values))
    values = values[known]
    usual_move = np.median(np.abs(np.diff(values))) if len(values) > 1 else 0.0
    is_true = np.ones(len(values), dtype=bool)
    leaps = _is_reset(values) | _is_reset(values[::-1])[::-1]
    for last in np.flatnonzero(leaps & (values[:-1] > WELL_RUN * usual_move) & (usual_move > 0)):
        after = values[last + 1 :][: LONGEST_DROP_OUT + 1]
        is_near = (after >= RESET * values[last]) & (after <= values[last] / RESET)
        wild = int(np.argmax(is_near))
        if is_true[last] and after[wild] >= values[last]:
            is_true[last + 1 :][:wild] = False
    return known[is_true]
