"""Sending own capacity, voltage and soundings as angles."""

import math

from agents.auto.blocks import Blocks
from powertalk.arrays import Floats
from powertalk.auto_training import CAPACITY, FIRST_SOUNDING, PILOT, VOLTAGE, AutoTraining
from powertalk.plan import Plan
from powertalk.signals import SetPoint


class Transmitter:
    """One epoch's set-points. A value is fixed when its first block begins."""

    def __init__(self, plan: Plan, training: AutoTraining, own: int, epoch: int) -> None:
        self.plan, self.training, self.epoch = plan, training, epoch
        self.script = training.script(epoch)
        self.signs = training.code[:, own + 1]
        self.values = {PILOT: 0.0}
        self.block = -1
        self.settings: list[SetPoint] = []

    def set_point(self, slot: int, heard_v: Floats, capacity_w: float) -> SetPoint:
        block, place = divmod(slot, len(self.signs))
        if block != self.block:
            self.block, self.settings = block, self._modulate(block, heard_v, capacity_w)
        return self.settings[place]

    def _modulate(self, block: int, heard_v: Floats, capacity_w: float) -> list[SetPoint]:
        script, nominal = self.script, self.plan.safe_droop
        message = int(script.message[block])
        if message not in self.values:
            self._fix_values(message, block, heard_v, capacity_w)
        angle = math.tau * script.frequency.item(block) * self.values[message]
        if math.isnan(angle):
            return [nominal] * len(self.signs)
        swing_v = self.training.amplitude_v * math.cos(angle - script.phase.item(block))
        up = SetPoint("vsc", nominal.reference_v + swing_v, nominal.slope)
        down = SetPoint("vsc", nominal.reference_v - swing_v, nominal.slope)
        return [up if sign > 0 else down for sign in self.signs[script.order[block]].tolist()]

    def _fix_values(self, message: int, block: int, heard_v: Floats, capacity_w: float) -> None:
        if message == CAPACITY:
            self.values[message] = math.log(capacity_w) if capacity_w > 0 else math.nan
            return
        blocks = Blocks(self.plan, self.training, self.script, heard_v, block)
        if message == VOLTAGE:
            self.values[message] = blocks.rest_v
            return
        # How this bus would answer each pattern, if all DERs played it at once.
        gains, count = blocks.pilot_gains()
        responses = self.training.sounded_patterns(self.epoch) @ gains
        known = count.any()
        for k, response in enumerate(responses.tolist()):
            self.values[FIRST_SOUNDING + k] = response if known else math.nan
