"""One agent's training under the `paper` plan, slot by slot."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.estimate import Finding, saturation
from agents.paper.method import PaperMethod
from agents.paper.self_check import SelfCheck
from powertalk.causes import Cause
from powertalk.paper_training import PaperTraining
from powertalk.plan import Plan
from powertalk.signals import OPENING_SLOT, Measurement, SetPoint

#: After this many faulty epochs in a row an agent keeps quiet until it has had a sound one, so
#: that it stops spoiling the others' training.
FAULTY_EPOCHS = 2


class PaperListener:
    def __init__(self, plan: Plan, training: PaperTraining, own: int) -> None:
        self.plan, self.method = plan, PaperMethod(plan, training, own)
        self.window_slot = training.slots()
        self.faulty_epochs = 0

    def begin(self, first: Measurement) -> None:
        self.capacity_w, self.capacity_changed = first.capacity_w, False
        self.heard_v = np.full(self.window_slot + 1, np.nan)
        self.next_slot = OPENING_SLOT
        self.check = SelfCheck(self.window_slot, self.plan.site.rated_v, self.plan.noise_v)
        self.quiet = self.faulty_epochs >= FAULTY_EPOCHS
        self.sent = self.plan.plain_droop

    def listen(self, measurement: Measurement) -> None:
        slot = measurement.slot
        if slot != self.next_slot:
            self.check.miss(abs(slot - self.next_slot))
        elif 0 <= slot <= self.window_slot:
            self.check.inspect(measurement, self.sent)
        if 0 <= slot <= self.window_slot:
            self.heard_v[slot] = measurement.voltage_v
        self.next_slot = slot + 1
        self.capacity_changed |= measurement.capacity_w != self.capacity_w

    def set_point(self, slot: int) -> SetPoint:
        if self.quiet or self.check.fault or not 0 <= slot < self.window_slot:
            self.sent = self.plan.plain_droop
        else:
            self.sent = self.method.set_point(slot, self.heard_v)
        return self.sent

    def ahead(self, slot: int) -> Sequence[SetPoint]:
        """Nothing: a fault of its own silences the agent from the very next slot."""
        return ()

    def conclude(self, measurement: Measurement) -> Finding:
        self.faulty_epochs = self.faulty_epochs + 1 if self.check.fault else 0
        if self.check.fault:
            return Finding.failed(self.check.fault)
        if self.quiet:
            return Finding.failed(Cause.KEPT_QUIET)
        if self.capacity_changed:
            return Finding.failed(Cause.CAPACITY_CHANGED)
        if measurement.voltage_v < self.plan.site.rated_v / 2:
            return Finding.failed(Cause.BUS_DARK)
        try:
            finding = self.method.conclude(self.heard_v, self.capacity_w)
        except np.linalg.LinAlgError:
            finding = Finding.failed(Cause.UNDETERMINED)
        return finding.hindered(saturation(self.check.saturated))

    def memory(self) -> dict[str, Any]:
        return {}

    def restore(self, memory: dict[str, Any]) -> None:
        pass
