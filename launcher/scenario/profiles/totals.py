"""A meter's running total: how it is known, and the energy between its readings."""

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
#: A meter that restarts may read zero for this many rows, and then carry on.
LONGEST_DROP_OUT = 10
#: Energy by interval falls about as often as it rises. A total rises at least this much more often.
RISES_PER_RESET = 3
#: Energy by interval may well rise this often in a row, as on any morning.
CHANCE_RISES = 2
#: No interval of a microgrid holds as much as this, in the kWh that such registers count.
IMPLAUSIBLE = 1000


class Verdict(Enum):
    YES = auto()
    NO = auto()
    PERHAPS = auto()


def judge_total(column: Column, names: str, *, is_timed: bool) -> Verdict:
    kept = _readings(column.values)
    values, is_named = column.values[kept], bool(TOTAL_WORDS.search(names))
    if len(values) < 2 or not values.any():
        return Verdict.NO
    changes, is_reset = np.diff(values), _is_reset(values)
    rises, resets = int((changes > 0).sum()), int(is_reset.sum())
    moves = np.abs(changes[~is_reset])
    is_well_run = values[0] > WELL_RUN * moves.mean() if moves.size else False
    if not rises or (changes < -ROUNDING * np.abs(values[:-1]))[~is_reset].any():
        # An idle register stands still, and one that nets export off import falls too.
        is_large = is_named or (values[0] > IMPLAUSIBLE and "kwh" in names)
        return Verdict.PERHAPS if is_well_run and is_large else Verdict.NO
    if rises < RISES_PER_RESET * resets:
        return Verdict.NO
    if is_named or (is_well_run and rises > 1):
        return Verdict.YES
    if rises <= CHANCE_RISES * (1 + 2 * resets):
        return Verdict.PERHAPS if is_well_run else Verdict.NO
    return Verdict.YES if is_timed and np.ptp(column.starts_s) >= DAY_S else Verdict.PERHAPS


def differences(column: Column, step_s: float) -> Column:
    """The energy from each reading to the next, as so much in `step_s`."""
    kept = _readings(column.values)
    if len(kept) < 2:
        raise column.refusal("is a running total, and needs two readings or more")
    values, starts_s = column.values[kept], column.starts_s[kept]
    energy, is_reset = np.diff(values), _is_reset(values)
    # After a reset the reading is itself the energy since, unless another meter took over.
    from_zero = values[1:] <= energy.max()
    energy[is_reset] = np.where(from_zero, values[1:], np.nan)[is_reset]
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


def _is_reset(values: Floats) -> np.typing.NDArray[np.bool_]:
    return (values[:-1] > 0) & (values[1:] >= 0) & (values[1:] < RESET * values[:-1])


def _readings(values: Floats) -> Indices:
    """The places of the true readings: not gaps, nor a drop-out after which the total goes on."""
    known = np.flatnonzero(~np.isnan(values))
    values = values[known]
    usual_move = np.median(np.abs(np.diff(values))) if len(values) > 1 else 0.0
    is_true = np.ones(len(values), dtype=bool)
    for last in np.flatnonzero((values[1:] == 0) & (values[:-1] > WELL_RUN * usual_move)):
        after = values[last + 1 :][: LONGEST_DROP_OUT + 1]
        zeros = int(np.argmax(after != 0))
        if after[zeros] >= values[last] and usual_move:
            is_true[last + 1 :][:zeros] = False
    return known[is_true]
