"""One agent's turn on the line in one training: rest, take a snapshot, talk, and listen."""

import math

import numpy as np

from agents.auto.hearing.log import Log, known_mean
from agents.auto.hearing.receiver import Receiver, Snapshot
from agents.auto.hearing.self_check import confirmed_v
from agents.auto.talking_curve import Aim, Talked, needed_wh, power_range
from agents.auto.transmitter import Transmitter
from agents.estimate import saturation
from powertalk.auto_training import CAPACITY, CHARGE, FIRST_SOUNDING, VOLTAGE, AutoTraining
from powertalk.plan import Plan
from powertalk.signals import Measurement, SetPoint

#: As a share of capacity: more than any sensor's error.
INSIDE = 0.1


class Turn:
    def __init__(self, plan: Plan, training: AutoTraining, own: int, opening: Measurement) -> None:
        self.plan, self.own, self.opening = plan, own, opening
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
        self.last_slot, self.clock_went_back = opening.slot - 1, False
        self.aimed_v = math.nan
        """The voltage that the talking curve was placed for."""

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
        return saturation(self.saturated_slots)

    @property
    def talked(self) -> Talked | None:
        """By the last block, which also shows a neighbour that fell silent on the way."""
        # Over a whole block, the wiggles leave the voltage's mean alone.
        end = self.script.slots
        sag_v = self.aimed_v - known_mean(
            self.log.voltage_v[end - self.script.order.shape[1] : end]
        )
        return None if math.isnan(sag_v) else Talked(self.snapshot.voltage_v, sag_v)

    @property
    def clipped(self) -> bool:
        """Whether own converter stopped well inside the range that the plan gives it."""
        log, (low, high) = self.log, power_range(self.plan, self.own)
        if self.opening.charge or not self.saturated_slots:
            return False
        power_w, capacity_w = log.voltage_v * log.current_a, log.capacity_w
        inside = (power_w > (low + INSIDE) * capacity_w) & (power_w < (high - INSIDE) * capacity_w)
        return bool((inside & (log.limited == 1)).any())

    def begin(self) -> None:
        if not self.script.rest_slots:
            self._send_state()

    def listen(self, measurement: Measurement) -> None:
        self.clock_went_back |= measurement.slot <= self.last_slot
        self.last_slot = measurement.slot
        self.log.enter(measurement)

    def take_snapshot(self) -> float:
        """Returns own voltage at rest, which is NaN if no reading came that can be trusted."""
        slots = self.script.snapshot
        voltage_v = confirmed_v(self.plan, self.own, self.log, self.schedule, slots.stop)
        rest_v = known_mean(voltage_v[slots])
        self.snapshot = self.snapshot._replace(voltage_v=rest_v)
        return rest_v

    def send_snapshot(self, aim: Aim) -> None:
        rest_v = self.snapshot.voltage_v
        if self.script.rest_slots:
            if not self.empty:
                capacity_w = known_mean(self.log.capacity_w[self.script.snapshot])
                self.snapshot = self.snapshot._replace(capacity_w=capacity_w)
            if self.snapshot.capacity_w:
                self.aimed_v = aim.voltage_v
                self.transmitter.take_curve(aim.curve(self.plan, self.own))
            self._send_state()
        self._send({VOLTAGE: rest_v})

    def send_soundings(self) -> None:
        soundings = self.receiver.soundings(self.log.voltage_v)
        self._send(dict(enumerate(soundings.tolist(), FIRST_SOUNDING)))

    def _send_state(self) -> None:
        _, capacity_w, soc = self.snapshot
        self._send({CAPACITY: math.log(capacity_w or 1.0), CHARGE: soc})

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
    return left_wh < needed_wh(plan, opening)
