from agents.api import Controller, EconomicDispatch


class Counting(EconomicDispatch):
    def __init__(self, context):
        super().__init__(context)
        self.dispatcher, context.site = "night shift", "barn"

    def observe(self, estimate):
        self.context.note(f"{self.dispatcher} at the {self.context.site}")


class Steady(Controller):
    def ahead(self, measurement):
        return measurement.slot + 1

    def step(self, measurement):
        if self.ahead(measurement) == 0:
            self.context.note("opened")
        return self.context.plan.safe_droop
