"""When switched loads drop out and return. Each goes by its own voltage and its own timers.

The less valuable a load, the sooner it drops and the later it returns, as with graded relays.
Dropping takes no time here, and a load rides through the moment in which another's return fails.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats, Mask

#: The voltage must have been good for this long. Each less valuable load waits the second time
#: more, or less where they would otherwise spread over more than the third.
RETURN_S, STAGGER_S, WHOLE_STAGGER_S = 10.0, 5.0, 120.0
#: A load that drops rests for the first time. That doubles, up to the second, until it has once
#: run for as long.
FIRST_REST_S, LONGEST_REST_S = 60.0, 900.0
#: Of rated voltage: a rise by this since a return failed is reason to try again.
RISE = 0.002
#: Times that differ by less than this are the same.
SAME_S = 1e-5


class Seen(NamedTuple):
    """A row for each step, and a column for each load."""

    start_s: Floats
    """Counted from the start of the run."""
    length_s: Floats
    voltage_v: Floats
    wants: Mask


class Switches:
    def __init__(self, value: Floats, dimmable: Mask, rated_v: float) -> None:
        count, self._switched, self._rise_v = len(value), ~dimmable, RISE * rated_v
        self._order = np.argsort(-value, kind="stable")
        self._delay_s = RETURN_S + min(STAGGER_S, WHOLE_STAGGER_S / count) * self._order.argsort()
        self.on: Mask = np.ones(count, dtype=bool)
        self.off_v, self.on_v, self.may_return = np.zeros(count), np.zeros(count), True
        self._rest_s, self._on_since_s = np.zeros(count), np.full(count, -np.inf)
        self._rested_s, self._retry_v = np.zeros(count), np.full(count, np.inf)
        self._good_since_s = np.zeros((2, count))
        """Since when the voltage has been above `on_v`, and above `_retry_v` too."""

    def steady_s(self, seen: Seen) -> Floats:
        """The lengths of the steps before a load switches; none if one does so at once."""
        due_s = np.where(self._sagging(seen), -np.inf, self._due_s(seen)).min(axis=1) - seen.start_s
        if not (switching := due_s < np.maximum(seen.length_s - SAME_S, SAME_S)).any():
            return seen.length_s
        last = int(switching.argmax())
        before_s = seen.length_s[:last]
        return np.append(before_s, due_s[last]) if due_s[last] >= SAME_S else before_s

    def watch(self, seen: Seen) -> None:
        """These steps have been played."""
        if self.may_return:
            self._good_since_s = self._good_s(seen)[:, -1]

    def switch(self, seen: Seen, settle: Callable[[], Seen]) -> None:
        """At the start of the first step, which `settle` solves for the switches as they stand."""
        now_s, was_on = seen.start_s[0], self.on
        tried = was_on | (self._due_s(seen)[0] - now_s < SAME_S)
        self.on = tried.copy()
        while (sagging := self._sagging(settle())[0]).any():
            self.on[self._order[sagging[self._order]][-1]] = False
        for load in self._order[(tried & ~self.on)[self._order]].tolist():
            self.on[load] = True
            self.on[load] = not self._sagging(settle())[0].any()

        dropped, ran_long = tried & ~self.on, was_on & (now_s - self._on_since_s >= LONGEST_REST_S)
        longer_s = np.clip(2 * self._rest_s * ~ran_long, FIRST_REST_S, LONGEST_REST_S)
        self._rest_s = np.where(dropped, longer_s, self._rest_s)
        self._rested_s[dropped] = now_s + self._rest_s[dropped]
        self._on_since_s[self.on & ~was_on] = now_s
        # Only a load that has rested may cut a rest short, so that none can chatter.
        self._retry_v[dropped] = np.where(was_on, np.inf, seen.voltage_v[0] + self._rise_v)[dropped]
        self._good_since_s[:, dropped] = now_s

    def _sagging(self, seen: Seen) -> Mask:
        sagging: Mask = self.on & self._switched & seen.wants & (seen.voltage_v < self.off_v)
        return sagging

    def _due_s(self, seen: Seen) -> Floats:
        """When each load that is off will try to return, if the voltage stays as in that step."""
        if self.on.all() or not self.may_return:
            return np.full(seen.voltage_v.shape, np.inf)
        good_s, risen_s = self._good_s(seen)
        due_s = np.minimum(np.maximum(good_s, self._rested_s), risen_s) + self._delay_s
        return np.where(self.on, np.inf, due_s)

    def _good_s(self, seen: Seen) -> Floats:
        """`_good_since_s` at the end of each step."""
        needed_v = np.array([self.on_v, np.maximum(self.on_v, self._retry_v)])[:, None]
        end_s = (seen.start_s + seen.length_s)[:, None]
        since_s = np.where(seen.voltage_v < needed_v, end_s, self._good_since_s[:, None])
        return np.maximum.accumulate(since_s, axis=1)
