"""A converter that takes no part in training: the baseline."""

from agents.api import Context, Controller, Measurement, SetPoint


class PlainDroop(Controller):
    """Holds one droop line: by default the plan's safe one, which the other agents expect."""

    def __init__(
        self, context: Context, reference_v: float | None = None, droop_v: float | None = None
    ) -> None:
        super().__init__(context)
        plan = context.plan
        self.line = SetPoint.droop(reference_v or plan.reference_v, droop_v or plan.droop_v)

    def step(self, measurement: Measurement) -> SetPoint:
        return self.line
