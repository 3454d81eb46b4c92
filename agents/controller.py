"""An agent's epoch, top to bottom: train, conclude, operate."""

from collections.abc import Sequence
from typing import Any, Protocol

from agents.auto.method import AutoMethod
from agents.estimate import Finding
from agents.interfaces import Application, Context, Controller
from agents.operation import Operation
from agents.paper.listener import PaperListener
from powertalk.auto_training import AutoTraining
from powertalk.plan import LONG_SLOTS, SHORT_SLOTS
from powertalk.signals import Measurement, SetPoint


class Method(Protocol):
    """How a plan trains and estimates. `begin` and then `listen` get an epoch's first reading."""

    def begin(self, first: Measurement) -> None: ...
    def listen(self, measurement: Measurement) -> None: ...
    def set_point(self, slot: int) -> SetPoint: ...
    def ahead(self, slot: int) -> Sequence[SetPoint]: ...
    def conclude(self, measurement: Measurement) -> Finding: ...
    def memory(self) -> dict[str, Any]: ...
    def restore(self, memory: dict[str, Any]) -> None: ...


class PowerTalk(Controller):
    def __init__(self, context: Context, application: Application) -> None:
        super().__init__(context)
        self.plan, self.operation = context.plan, Operation(context, application)
        plan, training, own = self.plan, self.plan.training, context.index
        self.method: Method = (
            AutoMethod(plan, training, own, self.operation.unaided)
            if isinstance(training, AutoTraining)
            else PaperListener(plan, training, own)
        )
        self.epoch = self.slot = self.window_slot = -1
        self.operating: SetPoint | None = None

    def step(self, measurement: Measurement) -> SetPoint:
        self.slot = slot = measurement.slot
        if measurement.epoch != self.epoch:
            self.epoch, self.operating = measurement.epoch, None
            self.window_slot = self.plan.training_slots(self.epoch)
            self.method.begin(measurement)
        if self.operating is not None:
            self.operating = self.operation.adjust(self.operating, measurement)
            return self.operating
        self.method.listen(measurement)
        if slot < self.window_slot:
            return self.method.set_point(slot + 1)
        self.context.finding = finding = self.method.conclude(measurement)
        self.operating = self.operation.decide(finding, measurement)
        return self.operating

    def ahead(self) -> Sequence[SetPoint]:
        if self.operating is None:
            return self.method.ahead(self.slot + 2)
        if self.plan.kind == "paper" or not self.operation.holds:
            return ()
        return [self.operating] * (self.window_slot + SHORT_SLOTS + LONG_SLOTS - self.slot - 1)

    def memory(self) -> dict[str, Any]:
        return {"method": self.method.memory(), "operation": self.operation.memory()}

    def restore(self, memory: dict[str, Any]) -> None:
        self.method.restore(memory["method"])
        self.operation.restore(memory["operation"])
