"""Turning an agent's values into its set-points for one training, as far ahead as is known."""

import math

from powertalk.auto_training import PILOT, AutoTraining
from powertalk.signals import SetPoint


class Transmitter:
    """`schedule` has a set-point for each slot from 0. Once handed over, it only grows."""

    def __init__(self, training: AutoTraining, own: int, epoch: int, resting: SetPoint) -> None:
        self.script, self.amplitude_v = training.script(epoch), training.amplitude_v
        self.ups = (training.code[self.script.order, own + 1] > 0).tolist()
        self.values = {PILOT: 0.0}
        self.curve = resting
        self.schedule = [resting] * max(self.script.rest_slots - 1, 0)

    def take_curve(self, curve: SetPoint) -> None:
        """Talk about this curve, from the last slot of the rest."""
        self.curve = curve
        self.schedule.append(curve)

    def send(self, values: dict[int, float]) -> None:
        """Schedule every block that these values allow, and after the last the window."""
        self.values |= values
        script, (_, reference_v, slope, _) = self.script, self.curve
        for block in range(len(self.schedule) // len(self.ups[0]), len(self.ups)):
            value = self.values.get(script.message.item(block))
            if value is None:
                return
            angle = math.tau * script.frequency.item(block) * value - script.phase.item(block)
            swing_v = self.amplitude_v * math.cos(angle)
            up = SetPoint("vsc", reference_v + swing_v, slope)
            down = SetPoint("vsc", reference_v - swing_v, slope)
            self.schedule += [up if is_up else down for is_up in self.ups[block]]
        self.fall_silent(self.curve)

    def fall_silent(self, setting: SetPoint) -> None:
        """Hold this in all the slots that are still open, the window included."""
        self.schedule += [setting] * (self.script.slots + 1 - len(self.schedule))
