from agents.api import EconomicDispatch, SetPoint


class Reserve(EconomicDispatch):
    def decide(self, estimate):
        set_point = super().decide(estimate)
        return self.less(estimate) if set_point.mode == "csc" else set_point

    def less(self, estimate):
        self.context.note("kept a tenth back")
        return SetPoint.constant_power(0.9 * estimate.capacity_w[self.context.der_id])


class Upgraded(Reserve):
    def decide(self, estimate):
        in_full = self.planned_power_w(estimate) == estimate.capacity_w[self.context.der_id]
        return self.less(estimate) if in_full else super().decide(estimate)
