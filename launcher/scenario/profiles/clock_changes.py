"""The hour that local time skips or repeats, early on a Sunday in spring or autumn."""

from collections.abc import Iterator

import numpy as np

from launcher.scenario.profiles.dates import DAY_S, HOUR_S, day_of, describe, has_date
from powertalk.arrays import Floats, Indices

SUNDAY = 6
# Of either hemisphere.
CLOCK_CHANGE_MONTHS = {3, 4, 9, 10, 11}
CLOCK_CHANGE_BEFORE_S = 5 * HOUR_S


def without_clock_changes(wall_s: Floats, step_s: float, notes: list[str]) -> Floats:
    """The time that has really passed. Each change counts once, though downloads overlap."""
    if step_s > HOUR_S:
        return wall_s
    true_s = wall_s.copy()
    times_s = np.unique(wall_s)
    for after_s in times_s[1:][np.diff(times_s) == step_s + HOUR_S]:
        if is_when_clocks_change(after_s):
            true_s[wall_s >= after_s] -= HOUR_S
            notes.append(f"took the jump to {describe(after_s)} as the clocks going forward")
    for start_s, second_pass in _repeated_hours(wall_s, step_s):
        true_s[wall_s >= start_s + HOUR_S] += HOUR_S
        true_s[second_pass] += HOUR_S
        notes.append(f"took the jump to {describe(start_s)} as the clocks going back")
    return true_s


def _repeated_hours(wall_s: Floats, step_s: float) -> Iterator[tuple[float, Indices]]:
    """Where each starts, and the rows of its second pass."""
    steps_s = np.diff(wall_s, prepend=-np.inf)
    goes_back = (steps_s < 0) & (np.abs(steps_s + HOUR_S - step_s) < max(step_s / 2, HOUR_S / 10))
    is_repeat = steps_s == 0
    # Where the times before it repeat too, the file has two of everything.
    opens_pairs = is_repeat & ~np.append([False, False], is_repeat)[: len(is_repeat)]
    days = set()
    for row in np.flatnonzero(goes_back | opens_pairs):
        start_s = float(wall_s[row])
        if start_s // DAY_S in days or not is_when_clocks_change(start_s):
            continue
        hour = np.flatnonzero((wall_s >= start_s) & (wall_s < start_s + HOUR_S))
        if goes_back[row]:
            passes = np.cumsum(np.diff(wall_s[hour], prepend=-np.inf) < 0)
            second_pass = hour[passes % 2 == 1]
        elif _is_hour_of_pairs(wall_s, hour, step_s):
            second_pass = hour[1::2]
        else:
            continue
        days.add(start_s // DAY_S)
        yield start_s, second_pass


def _is_hour_of_pairs(wall_s: Floats, hour: Indices, step_s: float) -> bool:
    """As a file sorted by local time has it: 01:00, 01:00, 01:30, 01:30, and then 02:00 once."""
    ones, others = wall_s[hour[::2]], wall_s[hour[1::2]]
    after = wall_s[hour[-1] + 1 :][:2]
    is_whole = len(ones) * step_s > HOUR_S / 2
    return np.array_equal(ones, others) and is_whole and len(set(after)) == len(after)


def is_when_clocks_change(wall_s: float) -> bool:
    if not has_date(wall_s) or wall_s % DAY_S >= CLOCK_CHANGE_BEFORE_S:
        return False
    day = day_of(wall_s)
    return day.weekday() == SUNDAY and day.month in CLOCK_CHANGE_MONTHS
