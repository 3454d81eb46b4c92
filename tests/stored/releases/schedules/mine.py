import powertalk


class Quoting(powertalk.EconomicDispatch):
    def observe(self, estimate):
        context = self.context
        context.note(f"{context.site.backup_cost:g} in epoch {context.measurement.epoch}")


class Ahead(powertalk.Controller):
    def step(self, measurement):
        plan, site = self.context.plan, self.context.site
        self.left = plan.training_slots(measurement.epoch) - measurement.slot - 1
        return plan.plain_droop if self.left >= 0 else powertalk.merit_line(site, 2)

    def ahead(self):
        return [self.context.plan.plain_droop] * max(self.left, 0)
