"""One DER's lines from epoch to epoch: placed by an estimate, kept, or by merit order alone."""

from typing import Any, NamedTuple

from agents.dispatch.blocks import Blocks, Ramp, battery_ramps, supply_curve
from agents.dispatch.diary import Diary
from agents.dispatch.grid import EstimatedGrid
from agents.dispatch.placement import place
from agents.dispatch.stored_energy import Outlook, charge_price, fleet_split
from agents.estimate import Estimate
from agents.interfaces import Context
from powertalk.battery_lines import BatteryLines, battery_lines, charging_line, price_by_charge
from powertalk.ladder import Ladder
from powertalk.merit_droop import droop_line, generator_ramp
from powertalk.plan import LONG_SLOTS
from powertalk.signals import OPENING_SLOT, Measurement, SetPoint
from powertalk.site import Nameplate

#: A placed line outlasts this many failed trainings in a row. By then the grid may be another.
KEPT_FAILURES = 4


class Move(NamedTuple):
    """How one line was moved from its merit-order line."""

    place_v: float
    """Where that stood on the ladder. New prices that move it end the placement."""
    shift_v: float
    ramp_v: float


class Dispatcher:
    """A generator has one line. A battery has two: discharging, then charging."""

    def __init__(self, context: Context) -> None:
        self.context, self.own = context, context.index
        site = context.plan.site
        self.diary = Diary(site.epoch_s) if site.ders[self.own].battery else None
        self.moves: dict[int, Move] = {}
        """By the number of the line."""
        self.failures_left = 0
        self.following = (False, False)
        """Whether each of a battery's lines stands in the idle window, so follows the load."""

    def placed(self, estimate: Estimate) -> SetPoint:
        epoch = self._epoch(estimate)
        grid = EstimatedGrid(epoch.ladder.site, estimate)
        blocks = supply_curve(epoch.ladder, grid, epoch.battery_lines)
        own = [n for n, block in enumerate(blocks) if block.der == self.own and block.free]
        self.moves, self.failures_left = {}, 0
        if not (own and grid.is_connected):
            return self._set_point(epoch)
        placement = place(epoch.ladder, grid, Blocks.of(blocks))
        if not placement.keeps_band:
            self.context.note("no dispatch keeps the estimated grid inside the band")
        self.failures_left = KEPT_FAILURES if placement.ages_well else 0
        for n in own:
            line = int(blocks[n].low_w < 0)
            shift_v = float(placement.start_v[n] - epoch.ramps[line].start_v)
            self.moves[line] = Move(epoch.places_v[line], shift_v, float(placement.ramp_v[n]))
        return self._set_point(epoch)

    def unplaced(self) -> SetPoint:
        """The last placed lines where they still serve, and else the merit-order lines."""
        return self._set_point(self._epoch())

    def count_failure(self) -> None:
        self.failures_left -= 1
        if self.failures_left < 0:
            self.moves = {}

    def watch(self, measurement: Measurement) -> None:
        """A battery learns from the long slots of operation what the grid asks of it."""
        if not (self.diary and measurement.charge and measurement.capacity_w):
            return
        plan = self.context.plan
        if measurement.slot >= len(plan.slot_lengths_s(measurement.epoch)) - LONG_SLOTS:
            given = measurement.voltage_v * measurement.current_a / measurement.capacity_w
            high = measurement.voltage_v > sum(plan.site.idle_v) / 2
            self.diary.note(measurement.epoch, given, self.following[given < 0], high)

    def _epoch(self, estimate: Estimate | None = None) -> "_Epoch":
        rated_v = self.context.plan.site.rated_v
        capacity_w = estimate and estimate.capacity_w[self.context.der_id]
        unmeasured = Measurement(0, OPENING_SLOT, rated_v, 0.0, capacity_w or 0.0, False, True)
        return _Epoch(self.context, self.context.measurement or unmeasured, self.diary)

    def _set_point(self, epoch: "_Epoch") -> SetPoint:
        site, ramps = epoch.ladder.site, list(epoch.ramps)
        for line, (place_v, shift_v, ramp_v) in self.moves.items():
            if line < len(ramps) and place_v == epoch.places_v[line]:
                ramps[line] = Ramp(min(ramps[line].start_v + shift_v, site.max_v), ramp_v)
        if len(ramps) == 1:
            return droop_line(site, *ramps[0])
        (give_v, give_ramp_v), (take_v, take_ramp_v) = ramps
        low_v, high_v = epoch.ladder.window_v
        self.following = (low_v < epoch.places_v[0] <= high_v, low_v < epoch.places_v[1] <= high_v)
        return SetPoint.two_sided(
            SetPoint.droop(min(give_v, epoch.split_v), give_ramp_v),
            charging_line(max(take_v - take_ramp_v, epoch.split_v), take_ramp_v),
        )

    def memory(self) -> dict[str, Any]:
        return {
            "moves": [[line, *move] for line, move in self.moves.items()],
            "failures_left": self.failures_left,
            "diary": self.diary and self.diary.memory(),
        }

    def restore(self, memory: dict[str, Any]) -> None:
        self.moves = {line: Move(*rest) for line, *rest in memory["moves"]}
        self.failures_left = memory["failures_left"]
        if self.diary:
            self.diary.restore(memory["diary"])


class _Epoch:
    """One epoch's ladder, and this DER's lines on it before any estimate moves them."""

    def __init__(self, context: Context, measurement: Measurement, diary: Diary | None) -> None:
        site = context.plan.site.at(measurement.epoch)
        self.ladder = ladder = Ladder(site)
        plate, charge = site.ders[context.index], measurement.charge
        self.split: float | None = None
        self.price: float | None = None
        if ladder.batteries and site.backup_bus is not None:
            calendar = diary or Diary(site.epoch_s)
            outlook = Outlook.after(ladder, calendar, measurement.epoch)
            if not outlook.is_flat(ladder):
                self.split = fleet_split(ladder, outlook)
                if charge:
                    self.price = charge_price(
                        ladder,
                        plate,
                        outlook,
                        calendar,
                        measurement.epoch,
                        charge,
                        measurement.capacity_w,
                    )
        if plate.battery:
            lines = self.battery_lines(plate, charge.soc if charge else 0.5)
            self.ramps = list(battery_ramps(lines))[: 2 if charge else 1]
            self.places_v = [lines.discharge_gap.top_v, lines.charge_gap.top_v]
            self.split_v = lines.split_v
        else:
            self.ramps = [Ramp(*generator_ramp(ladder, plate, measurement.capacity_w))]
            self.places_v = [self.ramps[0].start_v]

    def battery_lines(self, plate: Nameplate, soc: float) -> BatteryLines:
        """Other batteries are taken to value energy as this one does."""
        price = price_by_charge(self.ladder, plate, soc) if self.price is None else self.price
        return battery_lines(self.ladder, plate, soc, price, self.split)
