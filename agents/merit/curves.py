"""What a DER knows of an epoch without any estimate: the prices, and its own readings."""

from collections.abc import Sequence
from typing import NamedTuple

from agents.merit.battery_plan import BatteryPlan, StoredValue, probe_slot
from agents.merit.load_history import LoadHistory
from agents.merit.shortages import Shortages, Stance
from powertalk.battery_lines import BatteryLines, charging_line
from powertalk.ladder import Ladder
from powertalk.merit_droop import droop_line, generator_ramp
from powertalk.plan import Plan
from powertalk.signals import Measurement, SetPoint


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

    def __init__(self, holder: "CurveHolder", measurement: Measurement) -> None:
        self.ladder = ladder = Ladder(holder.plan.site.at(measurement.epoch))
        plate = ladder.site.ders[holder.own]
        spare_w = holder.shortages.spare_w(measurement)
        self.value = value = StoredValue(ladder, plate, measurement, holder.history, spare_w)
        self.battery: BatteryPlan | None = None
        self.pinned: set[int] = set()
        """The curves that no estimate may move."""
        if plate.battery and measurement.charge:
            self.battery = BatteryPlan(holder.plan, value, holder.shortages, measurement)
            lines, self.pinned = self.battery.lines, self.battery.pinned
            self.ramps = list(battery_ramps(lines))
            self.places_v = [lines.discharge_gap.top_v, lines.charge_gap.top_v]
        elif plate.battery:
            # A grid that tells no state of charge cannot take a charging curve either.
            lines = value.lines(plate, 0.5)
            self.ramps, self.places_v = [battery_ramps(lines)[0]], [lines.discharge_gap.top_v]
        else:
            self.ramps = [Ramp(*generator_ramp(ladder, plate, measurement.capacity_w))]
            self.places_v = [self.ramps[0].start_v]

    @property
    def movable(self) -> set[int]:
        return set(range(len(self.ramps))) - self.pinned


class CurveHolder:
    """One DER from epoch to epoch: it makes set-points of ramps, and watches how they fare.

    A battery's plan needs no more than this, so the rivals' batteries have one too.
    """

    def __init__(self, plan: Plan, own: int) -> None:
        self.plan, self.own = plan, own
        self.history = LoadHistory(plan.site.epoch_s)
        self.shortages = Shortages(plan, own, self.history)
        self._stance = Stance()
        self._following = (False, False)
        """Whether each of a battery's curves stands in the idle window, so follows the load."""

    @property
    def is_watchful(self) -> bool:
        """Whether it is a battery that may meet a shortage, and so decides slot by slot."""
        is_battery = self.plan.site.ders[self.own].battery is not None
        return is_battery and (self.shortages.is_limited or bool(self.plan.site.load_values))

    def merit_curves(self, measurement: Measurement) -> MeritCurves:
        return MeritCurves(self, measurement)

    def set_point(self, merit: MeritCurves, ramps: Sequence[Ramp] = ()) -> SetPoint:
        """For `ramps`, which stand in for those of `merit`. It is taken to be held from now on."""
        ramps = ramps or merit.ramps
        if not merit.battery:
            return droop_line(merit.ladder.site, *ramps[0])
        (giving, taking), (low_v, high_v) = ramps, merit.ladder.window_v
        (giving_v, taking_v), (below_v, above_v) = merit.places_v, merit.battery.lines.split_v
        self._following = (low_v < giving_v <= high_v, low_v < taking_v <= high_v)
        self._stance, taking_v = merit.battery.stance, taking.start_v - taking.ramp_v
        giving_v = giving.start_v if 0 in merit.pinned else min(giving.start_v, below_v)
        taking_v = taking_v if 1 in merit.pinned else max(taking_v, above_v)
        return SetPoint.two_sided(
            SetPoint.droop(min(giving_v, taking_v), giving.ramp_v),
            charging_line(taking_v, taking.ramp_v),
        )

    def watch(self, measurement: Measurement) -> None:
        """A battery learns from operation what the grid asks of it."""
        if not (measurement.charge and measurement.capacity_w):
            return
        probe = probe_slot(self.plan, measurement.epoch)
        if measurement.slot >= probe and measurement.applied:
            self.shortages.note(measurement, self._stance)
        if measurement.slot > probe:
            given = measurement.voltage_v * measurement.current_a / measurement.capacity_w
            high = measurement.voltage_v > sum(self.plan.site.idle_v) / 2
            self.history.note(measurement.epoch, given, self._following[int(given < 0)], high)
