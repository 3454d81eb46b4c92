"""What a DER knows of an epoch without any estimate: the prices, and its own readings."""

from collections.abc import Sequence
from typing import NamedTuple

from agents.merit.load_history import LoadHistory
from agents.merit.stored_energy import Outlook, charge_price, fleet_split
from powertalk.battery_lines import BatteryLines, battery_lines, charging_line, price_by_charge
from powertalk.ladder import Ladder
from powertalk.merit_droop import droop_line, generator_ramp
from powertalk.plan import SHORT_SLOTS, Plan
from powertalk.signals import Measurement, SetPoint
from powertalk.site import Nameplate, Site


class Ramp(NamedTuple):
    """A curve on which power starts to rise at `start_v`, and has risen fully `ramp_v` below."""

    start_v: float
    ramp_v: float


def battery_ramps(lines: BatteryLines) -> tuple[Ramp, Ramp]:
    """Discharging, then charging."""
    return (
        Ramp(lines.discharge_v, lines.discharge_ramp_v),
        Ramp(lines.charge_v + lines.charge_ramp_v, lines.charge_ramp_v),
    )


class MeritCurves:
    """The epoch's ladder, and this DER's curves on it before an estimate moves them.

    A generator has one curve. A battery has two: discharging, then charging.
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
            # A grid that tells no state of charge cannot take a charging curve either.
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


class CurveHolder:
    """One DER from epoch to epoch: it makes set-points of ramps, and watches how they fare.

    A battery's tariff planner needs no more than this, so the rivals' batteries have one too.
    """

    def __init__(self, plan: Plan, own: int) -> None:
        self.plan, self.own = plan, own
        self.history = LoadHistory(plan.site.epoch_s)
        self._following = (False, False)
        """Whether each of a battery's curves stands in the idle window, so follows the load."""

    def merit_curves(self, measurement: Measurement) -> MeritCurves:
        return MeritCurves(self.plan.site, self.own, measurement, self.history)

    def set_point(self, merit: MeritCurves, ramps: Sequence[Ramp] = ()) -> SetPoint:
        """For `ramps`, which stand in for those of `merit`. It is taken to be held from now on."""
        ramps = ramps or merit.ramps
        if len(ramps) == 1:
            return droop_line(merit.ladder.site, *ramps[0])
        (giving, taking), (low_v, high_v) = ramps, merit.ladder.window_v
        giving_v, taking_v = merit.places_v
        self._following = (low_v < giving_v <= high_v, low_v < taking_v <= high_v)
        below_v, above_v = merit.split_v
        return SetPoint.two_sided(
            SetPoint.droop(min(giving.start_v, below_v), giving.ramp_v),
            charging_line(max(taking.start_v - taking.ramp_v, above_v), taking.ramp_v),
        )

    def watch(self, measurement: Measurement) -> None:
        """A battery learns from the long slots of operation what the grid asks of it."""
        if not (measurement.charge and measurement.capacity_w):
            return
        if measurement.slot > self.plan.training_slots(measurement.epoch) + SHORT_SLOTS:
            given = measurement.voltage_v * measurement.current_a / measurement.capacity_w
            high = measurement.voltage_v > sum(self.plan.site.idle_v) / 2
            self.history.note(measurement.epoch, given, self._following[int(given < 0)], high)
