"""An agent's epoch, top to bottom: train, conclude, operate."""

from typing import Any, Protocol

import numpy as np

from agents.auto.method import AutoMethod
from agents.estimate import Finding
from agents.interfaces import Application, Context, Controller
from agents.operation import Operation
from agents.paper.method import PaperMethod
from agents.self_check import SelfCheck
from powertalk.arrays import Floats
from powertalk.auto_training import AutoTraining
from powertalk.plan import Plan
from powertalk.signals import OPENING_SLOT, Measurement, SetPoint

#: After this many faulty epochs in a row an agent keeps quiet until it has had a sound one, so
#: that it stops spoiling the others' training.
FAULTY_EPOCHS = 2


class Method(Protocol):
    """How a plan trains and estimates. `heard_v` is by slot, with NaN for a missing reading."""

    def set_point(self, epoch: int, slot: int, heard_v: Floats, capacity_w: float) -> SetPoint: ...
    def conclude(self, epoch: int, heard_v: Floats, capacity_w: float) -> Finding: ...
    def memory(self) -> dict[str, Any]: ...
    def restore(self, memory: dict[str, Any]) -> None: ...


def method_for(plan: Plan, own: int) -> Method:
    if isinstance(plan.training, AutoTraining):
        return AutoMethod(plan, plan.training, own)
    return PaperMethod(plan, plan.training, own)


class PowerTalk(Controller):
    finding: Finding | None
    capacity_changed: bool

    def __init__(self, context: Context, application: Application) -> None:
        super().__init__(context)
        self.plan, self.operation = context.plan, Operation(context, application)
        self.method = method_for(self.plan, context.index)
        self.faulty_epochs = 0
        self._begin(-1, 0.0)

    def step(self, measurement: Measurement) -> SetPoint:
        if measurement.epoch != self.epoch:
            self._begin(measurement.epoch, measurement.capacity_w)
        self.slot = measurement.slot
        if self.finding is None:
            self._listen(measurement)
            if measurement.slot < self.window_slot:
                self.sent = self._train(measurement.slot + 1)
            else:
                self.context.finding = self.finding = self._conclude(measurement)
                self.sent = self.operation.decide(self.finding, measurement)
        else:
            self.sent = self.operation.adjust(self.sent, measurement)
        return self.sent

    def ahead(self) -> list[SetPoint]:
        plan, first = self.plan, self.next_slot + 1
        if plan.kind == "paper":
            return []
        if self.finding is not None:
            rest = len(plan.slot_lengths_s(self.epoch)) - self.slot - 2
            return [self.sent] * rest if self.operation.holds else []
        last = min(slot for slot in plan.checkpoints(self.epoch) if slot >= self.next_slot)
        return [self._train(slot) for slot in range(first, last + 1)]

    def _begin(self, epoch: int, capacity_w: float) -> None:
        plan = self.plan
        self.epoch, self.capacity_w, self.capacity_changed = epoch, capacity_w, False
        self.window_slot = plan.training_slots(epoch)
        self.heard_v = np.full(self.window_slot + 1, np.nan)
        self.next_slot = OPENING_SLOT
        self.check = SelfCheck(self.window_slot, plan.site.rated_v, plan.noise_v)
        self.quiet = self.faulty_epochs >= FAULTY_EPOCHS
        self.sent = plan.safe_droop
        self.finding = None

    def _listen(self, measurement: Measurement) -> None:
        slot = measurement.slot
        if slot != self.next_slot:
            self.check.miss(abs(slot - self.next_slot))
        elif 0 <= slot <= self.window_slot:
            self.check.inspect(measurement, self.sent)
        if 0 <= slot <= self.window_slot:
            self.heard_v[slot] = measurement.voltage_v
        self.next_slot = slot + 1
        self.capacity_changed |= measurement.capacity_w != self.capacity_w

    def _train(self, slot: int) -> SetPoint:
        if self.quiet or self.check.fault or not 0 <= slot < self.window_slot:
            return self.plan.safe_droop
        return self.method.set_point(self.epoch, slot, self.heard_v, self.capacity_w)

    def _conclude(self, measurement: Measurement) -> Finding:
        self.faulty_epochs = self.faulty_epochs + 1 if self.check.fault else 0
        if self.check.fault:
            return Finding("fallback", self.check.fault)
        if self.quiet:
            return Finding("fallback", "kept quiet after repeated faults; rejoins next epoch")
        if self.capacity_changed:
            return Finding("fallback", "own capacity changed during training")
        if measurement.voltage_v < self.plan.site.rated_v / 2:
            return Finding("fallback", "own bus has lost its voltage")
        try:
            finding = self.method.conclude(self.epoch, self.heard_v, self.capacity_w)
        except np.linalg.LinAlgError:
            finding = Finding("fallback", "the readings do not determine a grid")
        if finding.status != "ok" and self.check.saturated:
            reason = f"own converter saturated in {self.check.saturated} slots; {finding.reason}"
            return finding._replace(reason=reason)
        return finding

    def memory(self) -> dict[str, Any]:
        return {"method": self.method.memory(), "operation": self.operation.memory()}

    def restore(self, memory: dict[str, Any]) -> None:
        self.method.restore(memory["method"])
        self.operation.restore(memory["operation"])
