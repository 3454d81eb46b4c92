"""The rival: a converter that needs no training, only the public prices."""

from agents.api import Controller, Measurement, SetPoint, merit_line


class MeritOrderDroop(Controller):
    """Holds its merit-order line: the cheaper a unit, the higher the voltage at which it starts.

    The lines share the backup's idle window, so give the scenario a wide one.
    """

    def step(self, measurement: Measurement) -> SetPoint:
        site = self.context.plan.site.at(measurement.epoch)
        return merit_line(site, self.context.index, measurement.soc, measurement.capacity_w)
