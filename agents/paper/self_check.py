"""An agent's watch on its own sensor and link, during one training."""

from powertalk.causes import Cause, Reason
from powertalk.signals import CURRENT_NOISE, Measurement, SetPoint

#: Voltage and current disagree when they are this many standard deviations off the droop line.
DISAGREEMENT = 7
#: A training survives this many lost slots, or this share of them.
FEW_SLOTS, FEW_SHARE = 2, 0.01


class SelfCheck:
    def __init__(self, slots: int, rated_v: float, noise_v: float) -> None:
        self.rated_v, self.noise_v = rated_v, noise_v
        self.allowed = max(FEW_SLOTS, FEW_SHARE * slots)
        self.lost = 0
        self.saturated = 0
        self.fault: Reason | None = None
        """Why this agent cannot be relied on, once that is known."""

    def miss(self, slots: int) -> None:
        self.lost += slots
        if self.lost > self.allowed and not self.fault:
            self.fault = Cause.SLOTS_LOST.reason()

    def inspect(self, measurement: Measurement, sent: SetPoint) -> None:
        """The converter's current tells the voltage a second time, through the droop line."""
        if not measurement.applied:
            self.miss(1)
        elif measurement.limited:
            self.saturated += 1
        elif sent.slope and measurement.capacity_w:
            drop_v = measurement.current_a / (sent.slope * measurement.capacity_w)
            error_v = abs(sent.reference_v - drop_v - measurement.voltage_v)
            noise_v = self.noise_v + CURRENT_NOISE / (sent.slope * self.rated_v)
            if error_v > DISAGREEMENT * noise_v and not self.fault:
                self.fault = Cause.SENSOR_BIASED.reason(error_v=error_v)
