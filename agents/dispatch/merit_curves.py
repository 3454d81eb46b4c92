"""What a DER knows of an epoch without any estimate: the prices, and its own readings."""

from agents.dispatch.blocks import Ramp, battery_ramps
from agents.dispatch.load_history import LoadHistory
from agents.dispatch.stored_energy import Outlook, charge_price, fleet_split
from powertalk.battery_lines import BatteryLines, battery_lines, price_by_charge
from powertalk.ladder import Ladder
from powertalk.merit_droop import generator_ramp
from powertalk.signals import Measurement
from powertalk.site import Nameplate, Site


class MeritCurves:
    """The epoch's ladder, and this DER's lines on it before an estimate moves them.

    A generator has one line. A battery has two: discharging, then charging.
    """

    def __init__(
        self, site: Site, own: int, measurement: Measurement, history: LoadHistory
    ) -> None:
        self.ladder = ladder = Ladder(site.at(measurement.epoch))
        plate, charge = ladder.site.ders[own], measurement.charge
        self._split: float | None = None
        self._price: float | None = None
        if ladder.batteries and site.backup_bus is not None:
            outlook = Outlook.after(ladder, history, measurement.epoch)
            if outlook.is_worth_planning(ladder):
                self._split = fleet_split(ladder, outlook)
                if charge:
                    self._price = charge_price(
                        ladder, plate, outlook, history, charge, measurement.capacity_w
                    )
        if plate.battery:
            lines = self.battery_lines(plate, charge.soc if charge else 0.5)
            # A grid that tells no state of charge cannot take a charging line either.
            self.ramps = list(battery_ramps(lines))[: 2 if charge else 1]
            self.places_v = [lines.discharge_gap.top_v, lines.charge_gap.top_v]
            self.split_v = lines.split_v
        else:
            self.ramps = [Ramp(*generator_ramp(ladder, plate, measurement.capacity_w))]
            self.places_v = [self.ramps[0].start_v]

    def battery_lines(self, plate: Nameplate, soc: float) -> BatteryLines:
        """Other batteries are taken to value energy as this one does."""
        price = price_by_charge(self.ladder, plate, soc) if self._price is None else self._price
        return battery_lines(self.ladder, plate, soc, price, self._split)
