"""What a converter holds once training is over."""

from typing import Any

from agents.dispatch.application import EconomicDispatch, dispatcher_of
from agents.estimate import Finding
from agents.interfaces import Application, Context, tell
from powertalk.causes import Cause
from powertalk.signals import Measurement, SetPoint


class Operation:
    def __init__(self, context: Context, application: Application) -> None:
        self.context, self.application = context, application
        self.dispatched = False
        self.dispatcher = dispatcher_of(application, context)

    def decide(self, finding: Finding, measurement: Measurement) -> SetPoint:
        """The setting for this epoch's operation. `measurement` is the window slot's."""
        tell(self.context, measurement)
        # Losses have to be supplied like any load, so a dispatch need not tell the two apart.
        self.dispatched = finding.status == "ok" or finding.cause is Cause.UNSEEN_LOSSES
        if finding.estimate:
            self.application.observe(finding.estimate)
            if self.dispatched and self._decides_later:
                self.dispatcher.hear(finding.estimate)
                return self.dispatcher.held()
            if self.dispatched:
                return self.application.decide(finding.estimate)
        if self.context.plan.training_slots(measurement.epoch):
            self.dispatcher.miss(finding.cause)
        return self.unaided(measurement)

    def unaided(self, measurement: Measurement) -> SetPoint:
        """The setting of an agent that has no estimate to act on."""
        if self.context.plan.kind == "paper":
            return self.context.plan.plain_droop
        tell(self.context, measurement)
        return self.dispatcher.held()

    @property
    def holds(self) -> bool:
        """Whether `adjust` will change nothing, so that the setting can be sent far ahead."""
        if self.dispatcher.due or self._watches:
            return False
        return not self.dispatched or _is(self.application.adjust, Application.adjust)

    @property
    def _decides_later(self) -> bool:
        """Our own fit waits for the next slot, so that it never holds up the window."""
        application = self.application
        return (
            self.context.plan.kind == "auto"
            and _is(application.decide, EconomicDispatch.decide)
            and _is(application.adjust, Application.adjust)
        )

    @property
    def _watches(self) -> bool:
        """Whether the curves are our own, and those of a battery that renews them in every slot."""
        is_ours = self._decides_later if self.dispatched else self.context.plan.kind == "auto"
        return is_ours and self.dispatcher.holder.is_watchful

    def adjust(self, set_point: SetPoint, measurement: Measurement) -> SetPoint:
        tell(self.context, measurement)
        self.dispatcher.holder.watch(measurement)
        if self.dispatcher.due or self._watches:
            return self.dispatcher.fitted()
        if self.dispatched and measurement.applied:
            return self.application.adjust(set_point, measurement)
        return set_point

    def memory(self) -> dict[str, Any]:
        return self.dispatcher.memory()

    def restore(self, memory: dict[str, Any]) -> None:
        if memory:
            self.dispatcher.restore(memory)


def _is(method: object, function: object) -> bool:
    return getattr(method, "__func__", None) is function
