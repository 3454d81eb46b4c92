"""The path between one converter and its agent, with that path's faults.

Readings gather here and leave as a batch. The answer to a batch holds a set-point for the slot
after each of its readings, and perhaps for slots beyond. When it arrives, the part whose slots have
yet to begin replaces the converter's schedule. An agent of protocol 1 is the case of one reading
and one set-point.

Times are in seconds on the run's clock: the timetable's in real time, the plan's in lockstep.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from gridsim.links.link_faults import HEALTHY, LinkFaults
from gridsim.links.sequencer import Sequencer
from gridsim.records.message_log import Exchange, MessageLog
from powertalk import readings
from powertalk.plan import Plan
from powertalk.readings import RECORD
from powertalk.signals import SetPoint
from powertalk.wire import MOST_READINGS

#: A paused agent is owed its latest readings, and a stuck one its first batches: this many.
BACKLOG = 64
#: A schedule lapses when its agent leaves readings unanswered for this long. TCP takes about
#: 0.75 s to get a packet through that is lost twice.
LAPSE_S = 0.8
#: In real time, or on a bad link, no reading waits longer: schedules are repeated this often.
REPEAT_S = 0.1
#: A `delay` fault holds at most this many answers; older ones are lost.
MOST_IN_FLIGHT = 1000
#: Times that differ by less are the same but for rounding.
ROUNDING_S = 1e-9


class Answer(NamedTuple):
    arrives_s: float
    tick: int
    """Of the batch's last reading."""
    readings: int
    set_points: list[SetPoint]


class Link:
    def __init__(self, plan: Plan, rng: np.random.Generator) -> None:
        self.converter, self.rng = Sequencer(plan), rng
        self.faults = HEALTHY
        self.hampered = False
        """Messages are held, delayed or lost, so the grid plays slot by slot."""
        self.connected = False
        """An agent is there, and takes part from the next epoch if it does not yet."""
        self.barred = False
        """Killed by a scheduled fault, and kept out even if its host restarts it."""
        self.live = False
        self.absence = "never joined"
        self.life = 0
        """Counts the agent's starts."""
        self.protocol = 1
        self.messages = MessageLog()
        self.latest = bytes(RECORD.size)
        """The readings last taken, of which a stuck sensor repeats the final voltage."""
        self.unsent = bytearray()
        self.held: deque[bytes] = deque(maxlen=BACKLOG)
        self.unanswered: dict[int, bytes] = {}
        """The batches that the agent owes an answer, by their last tick."""
        self.answered = 0, 0
        """The last tick and the size of the latest batch answered, which may be answered anew."""
        self.in_flight: deque[Answer] = deque(maxlen=MOST_IN_FLIGHT)
        self.begin_epoch(0)

    def begin_epoch(self, opening_tick: int) -> None:
        """No schedule outlasts its epoch."""
        self.live = self.connected and not self.barred
        self.late = self.missed = 0
        self.report: dict[str, Any] | None = None
        self.gaps: set[int] = set()
        """The ticks of the slots that began with no set-point, until one comes late."""
        self.opening_tick = self.newest_tick = opening_tick
        self.sent_s, self.owed_since_s = -math.inf, math.inf
        self.awaited_tick: int | None = None
        """Of a reading that the agent needs to go on, until it or a later one is answered."""
        self.losses = 0
        """How many exchanges in a row a `drop` fault has taken."""
        self.drop_schedule()
        self.converter.begin_epoch()

    def end_epoch(self) -> MessageLog:
        """What has been answered since the last call. Answers still to come go in the next."""
        for answer in self.in_flight:
            self._count_late(answer)
        messages, self.messages = self.messages, MessageLog()
        return messages

    def change_faults(self, faults: LinkFaults) -> None:
        if faults.paused:
            # A stopped controller is a dead one to its converter, which has one slot in hand.
            del self.converter.coming[1:]
        self.faults = HEALTHY if faults == HEALTHY else faults
        self.hampered = faults.hampers

    def drop_schedule(self) -> None:
        self.converter.coming = []
        self.in_flight.clear()

    def cut(self, reason: str) -> None:
        """The agent is gone. The first reason stands."""
        if self.live:
            self.absence = reason
        self.connected = self.live = False
        self.drop_schedule()
        self.unsent.clear()
        self.held.clear()
        self.unanswered.clear()
        self.answered = 0, 0

    @property
    def reach(self) -> int:
        """How many slots can be played before the agent has to be heard again."""
        if self.hampered or self.in_flight:
            return 1
        return min(len(self.converter.coming), MOST_READINGS - readings.count(self.unsent)) or 1

    def settle(self, played_tick: int, now_s: float) -> None:
        """Before a slot: hand the converter what has arrived, and let a stale schedule lapse."""
        for _ in range(len(self.in_flight)):
            answer = self.in_flight.popleft()
            if answer.arrives_s > now_s + ROUNDING_S:
                self.in_flight.append(answer)
                continue
            self.owed_since_s, self.losses = math.inf, 0
            if self.awaited_tick is not None and answer.tick >= self.awaited_tick:
                self.awaited_tick = None
            if self.gaps:
                self._count_late(answer)
            if answer.tick >= self.newest_tick:
                self.newest_tick = answer.tick
                from_last = answer.set_points[answer.readings - 1 :]
                timely = from_last[:1] if self.faults.paused else from_last
                self.converter.coming = timely[played_tick - answer.tick :]
        # One loss is no sign of a dead agent, even where the next exchange is a long slot away.
        is_silent = self.unanswered or self.in_flight or self.losses > 1
        if is_silent and now_s - self.owed_since_s > max(LAPSE_S, self.converter.watchdog_s):
            self.converter.coming = []

    def deliver(self, taken: bytes, now_s: float, *, awaited: bool, realtime: bool) -> list[bytes]:
        """The batches that leave for the agent now, given the true readings just `taken`."""
        faults = self.faults
        if faults is not HEALTHY:
            taken = faults.distorted(taken, self.latest)
        self.latest = taken
        if awaited or self.held:
            self.awaited_tick = readings.last_tick(taken)
        if faults.paused:
            self.held.append(taken)
            return []
        if self.held:
            self.unsent += b"".join(self.held)
            self.held.clear()
        if self.hampered and self._faults_at(readings.last_tick(taken)).loses_reading(self.rng):
            # An agent cannot train without its opening, so that one is sent until it arrives.
            self.unsent += taken if self._is_opening(taken) else b""
            self.owed_since_s, self.losses = min(self.owed_since_s, now_s), self.losses + 1
            return []
        self.unsent += taken
        return self._send(now_s) if self._is_due(now_s, realtime or self.hampered) else []

    def accept(self, tick: int, set_points: list[SetPoint], now_s: float) -> bool:
        """Take the answer to the batch that ended with `tick`. False if there is no such batch."""
        batch = self.unanswered.get(tick, b"")
        count = readings.count(batch)
        if not batch and self.protocol > 1 and tick == self.answered[0]:
            count = self.answered[1]
        if not 0 < count <= len(set_points):
            return False
        if batch:
            exchange = Exchange(self.life, self.protocol, count, len(set_points) - count)
            self.messages.enter(exchange, batch, set_points)
            self.unanswered = {t: each for t, each in self.unanswered.items() if t > tick}
        self.answered = tick, count
        travel_s = self._faults_at(tick).travel_s(self.rng) if self.hampered else 0.0
        if travel_s is None:
            self.losses += 1
        else:
            self.in_flight.append(Answer(now_s + travel_s, tick, count, set_points))
        return True

    def _is_due(self, now_s: float, takes_time: bool) -> bool:
        """Where an answer `takes_time`, readings leave while half of the schedule remains."""
        waiting, scheduled = readings.count(self.unsent), len(self.converter.coming)
        if self.awaited_tick is not None or not scheduled or waiting >= MOST_READINGS:
            return True
        return takes_time and (waiting >= scheduled or now_s - self.sent_s >= REPEAT_S)

    def _faults_at(self, tick: int) -> LinkFaults:
        """The opening comes early enough for a second try."""
        faults = self.faults
        return faults._replace(drop=faults.drop**2) if tick == self.opening_tick else faults

    def _send(self, now_s: float) -> list[bytes]:
        unsent = bytes(self.unsent)
        self.unsent.clear()
        self.sent_s, self.owed_since_s = now_s, min(self.owed_since_s, now_s)
        if len(self.unanswered) >= BACKLOG:
            if not self._is_opening(unsent):
                return []
            # An opening always gets through, so that an agent which lost them all starts afresh.
            del self.unanswered[next(iter(self.unanswered))]
        size = RECORD.size if self.protocol == 1 else len(unsent)
        batches = [unsent[start : start + size] for start in range(0, len(unsent), size)]
        for batch in batches:
            self.unanswered[readings.last_tick(batch)] = batch
        return batches

    def _is_opening(self, batch: bytes) -> bool:
        return readings.last_tick(batch) == self.opening_tick

    def _count_late(self, answer: Answer) -> None:
        first_tick = answer.tick - answer.readings + 2
        late = self.gaps.intersection(range(first_tick, first_tick + len(answer.set_points)))
        self.gaps -= late
        self.late += len(late)
