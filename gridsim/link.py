"""The path between one converter and its agent, with that path's faults and the watchdog."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from powertalk.plan import Plan
from powertalk.signals import OPENING_SLOT, Charge, SetPoint

#: A measurement as it travels: its tick, then the fields of `Measurement`.
Reading = tuple[int, int, int, float, float, float, bool, bool, Charge | None]

#: A paused or stuck agent is owed at most this many measurements; older or newer ones are lost.
BACKLOG = 64


class LinkFaults(NamedTuple):
    paused: bool = False
    delay_s: float = 0.0
    jitter_s: float = 0.0
    drop: float = 0.0
    offset_slots: int = 0
    bias_v: float = 0.0
    stuck: bool = False


HEALTHY = LinkFaults()


class Link:
    def __init__(self, plan: Plan, rng: np.random.Generator) -> None:
        self.safe, self.rng = plan.safe_droop, rng
        self.watchdog_s = (plan.watchdog_slots + 0.5) * plan.slot_s
        self.faults = HEALTHY
        self.connected = False
        """An agent is there, and takes part from the next epoch if it does not yet."""
        self.barred = False
        """Killed by a scheduled fault, and kept out even if its host restarts it."""
        self.live = False
        self.absence = "never joined"
        self.life = 0
        """Counts the agent's starts."""
        self.setting = self.safe
        self.coming: SetPoint | None = None
        self.silent_s = 0.0
        self.unanswered: dict[int, Reading] = {}
        self.held: deque[Reading] = deque(maxlen=BACKLOG)
        self.last_v = 0.0
        self.begin_epoch()

    def begin_epoch(self) -> None:
        self.live = self.connected and not self.barred
        self.late = self.missed = 0
        self.report: dict[str, Any] | None = None
        self.journal: list[tuple[int, Reading, SetPoint]] = []
        """Each measurement that the agent answered, with its life and the answer."""

    def cut(self, reason: str) -> None:
        """The agent is gone. The first reason stands."""
        if self.live:
            self.absence = reason
        self.connected = self.live = False
        self.coming = None
        self.unanswered.clear()
        self.held.clear()

    def take_setting(self, slot_s: float, safe: Callable[[], SetPoint] | None = None) -> bool:
        """Set the converter for a slot. False if nothing came, so it holds or goes safe."""
        if self.coming is not None:
            self.setting, self.coming, self.silent_s = self.coming, None, 0.0
            return True
        self.missed += 1
        self.silent_s += slot_s
        if self.silent_s > self.watchdog_s:
            self.setting = safe() if safe else self.safe
        return False

    def deliver(self, reading: Reading) -> list[Reading]:
        """What reaches the agent now, given this slot's true reading."""
        if self.faults is HEALTHY:
            self.last_v = reading[3]
        else:
            reading = self._distorted(reading)
            if self.faults.paused:
                self.held.append(reading)
                return []
            # Half the lost exchanges lose the measurement; `accept` loses the set-point.
            if self.rng.random() < self.faults.drop / 2:
                return []
        if self.held:
            readings = [*self.held, reading]
            self.held.clear()
            self.unanswered.update((each[0], each) for each in readings)
            return readings
        if len(self.unanswered) >= BACKLOG:
            if reading[2] != OPENING_SLOT:
                return []
            del self.unanswered[next(iter(self.unanswered))]
        self.unanswered[reading[0]] = reading
        return [reading]

    def accept(self, tick: int, set_point: SetPoint, now_tick: int, spare_s: float) -> bool:
        """Take an answer that came `spare_s` before its deadline. False if none was due."""
        reading = self.unanswered.pop(tick, None)
        if reading is None:
            return False
        self.journal.append((self.life, reading, set_point))
        if self.unanswered:
            self.unanswered = {t: each for t, each in self.unanswered.items() if t > tick}
        faults = self.faults
        if faults is not HEALTHY:
            if self.rng.random() < faults.drop / (2 - faults.drop):
                return True
            spare_s -= max(faults.delay_s + faults.jitter_s * self.rng.uniform(-1, 1), 0.0)
        if tick == now_tick and spare_s >= 0:
            self.coming = set_point
        else:
            self.late += 1
        return True

    def _distorted(self, reading: Reading) -> Reading:
        tick, epoch, slot, voltage_v, current_a, capacity_w, limited, applied, charge = reading
        if not self.faults.stuck:
            self.last_v = voltage_v + self.faults.bias_v
        slot += self.faults.offset_slots
        return tick, epoch, slot, self.last_v, current_a, capacity_w, limited, applied, charge
