"""One agent's turn on the line in one training: rest, take a snapshot, talk, and listen."""

import math
from collections.abc import Callable

import numpy as np

from agents.auto.hearing.log import Log, known_mean
from agents.auto.hearing.receiver import Receiver, Snapshot
from agents.auto.hearing.self_check import sensor_fault
from agents.auto.learning.backup import HELD, beyond
from agents.auto.talking_line import room_v, talking_line, training_wh
from agents.auto.transmitter import Transmitter
from powertalk.auto_training import CAPACITY, CHARGE, FIRST_SOUNDING, VOLTAGE, AutoTraining
from powertalk.plan import Plan
from powertalk.signals import Measurement, SetPoint


class Turn:
    """Each decision rests on the readings up to a fixed slot, however they are batched."""

    def __init__(
        self,
        plan: Plan,
        training: AutoTraining,
        own: int,
        opening: Measurement,
        operating_line: Callable[[], SetPoint],
    ) -> None:
        self.plan, self.own, self.opening, self.operating_line = plan, own, opening, operating_line
        self.script = script = training.script(opening.epoch)
        self.log, self.receiver = Log(script.slots), Receiver(plan, training, own, opening.epoch)
        self.empty = _is_empty(plan, own, opening)
        self.resting = plan.plain_droop
        if self.empty:
            self.resting = SetPoint.two_sided(self.resting._replace(slope=0.0), self.resting)
        self.transmitter = Transmitter(training, own, opening.epoch, self.resting)
        self.schedule = self.transmitter.schedule
        self.snapshot = Snapshot(
            math.nan, 0.0 if self.empty else opening.capacity_w, opening.soc or 0
        )
        self.fault = self.excuse = ""
        """Why this agent cannot be relied on; or why, though sound, it takes no part."""
        self.steps = [
            (script.snapshot.stop - 1, self._take_snapshot),
            (script.sounded_slots - 1, self._send_soundings),
        ]

    @property
    def saturated_slots(self) -> int:
        """Of those in which it talked."""
        limited = self.log.limited[self.script.rest_slots :] == 1
        return int(limited.sum()) if self.snapshot.capacity_w else 0

    @property
    def late_slots(self) -> int:
        return int(np.count_nonzero(self.log.applied[:-1] == 0))

    @property
    def hindrance(self) -> str:
        """What kept own converter from playing its part, or nothing."""
        if self.late_slots:
            return f"{self.late_slots} of own set-points came late"
        saturated = self.saturated_slots
        return f"own converter saturated in {saturated} slots" if saturated else ""

    def begin(self) -> None:
        if not self.script.rest_slots:
            self._send_state()

    def sit_out(self, excuse: str, setting: SetPoint) -> None:
        self.excuse, self.steps = excuse, []
        self.transmitter.fall_silent(setting)

    def listen(self, measurement: Measurement) -> None:
        self.log.enter(measurement)
        while self.steps and measurement.slot >= self.steps[0][0]:
            self.steps.pop(0)[1]()

    def check_sensor(self, slots: int) -> None:
        self.fault = self.fault or sensor_fault(self.plan, self.own, self.log, self.schedule, slots)

    def _take_snapshot(self) -> None:
        slots = self.script.snapshot
        rest_v = known_mean(self.log.voltage_v[slots])
        self.snapshot = self.snapshot._replace(voltage_v=rest_v)
        self.check_sensor(slots.stop)
        if self.fault or math.isnan(rest_v):
            # The others count on plain droop from a converter that they cannot hear.
            self.sit_out(self.fault or "own readings of the snapshot were lost", self.resting)
        elif rest_v < self.plan.site.rated_v / 2:
            self.sit_out("own bus has lost its voltage", self.resting)
        elif not self.script.rest_slots:
            self._send({VOLTAGE: rest_v})
        elif excuse := self._reason_to_hold(rest_v):
            self.sit_out(excuse, self.operating_line())
        else:
            if not self.empty:
                capacity_w = known_mean(self.log.capacity_w[slots])
                self.snapshot = self.snapshot._replace(capacity_w=capacity_w)
            if self.snapshot.capacity_w:
                self.transmitter.take_line(talking_line(self.plan, self.own, rest_v, self.opening))
            self._send_state()
            self._send({VOLTAGE: rest_v})

    def _reason_to_hold(self, rest_v: float) -> str:
        site = self.plan.site
        if site.ders[self.own].bus == site.backup_bus and beyond(
            site, self.own, rest_v, site.training_idle_v
        ):
            return HELD
        kept = self.opening.epoch and site.min_v <= self.opening.voltage_v <= site.max_v
        if kept and room_v(self.plan, rest_v) < 0:
            return "holds its line: the voltage is too near the band's edge to train"
        return ""

    def _send_state(self) -> None:
        _, capacity_w, soc = self.snapshot
        self._send({CAPACITY: math.log(capacity_w or 1.0), CHARGE: soc})

    def _send_soundings(self) -> None:
        soundings = self.receiver.soundings(self.log.voltage_v)
        self._send(dict(enumerate(soundings.tolist(), FIRST_SOUNDING)))

    def _send(self, values: dict[int, float]) -> None:
        """With no capacity a converter cannot be heard, but its agent still listens."""
        if self.snapshot.capacity_w > 0:
            self.transmitter.send(values)
        else:
            self.transmitter.fall_silent(self.resting)


def _is_empty(plan: Plan, own: int, opening: Measurement) -> bool:
    """A battery that ran out midway would spoil the others' training, so it stays out of it."""
    battery, charge = plan.site.ders[own].battery, opening.charge
    if battery is None or charge is None:
        return False
    left_wh = (charge.soc - battery.reserve) * charge.storage_wh * math.sqrt(battery.efficiency)
    return left_wh < training_wh(plan, opening)
