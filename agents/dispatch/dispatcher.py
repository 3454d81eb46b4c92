"""One DER's lines from epoch to epoch: placed by an estimate, kept, or by merit order alone."""

from typing import Any, NamedTuple

from agents.dispatch.blocks import Block, Ramp, Supply, supply_curve
from agents.dispatch.grid import EstimatedGrid
from agents.dispatch.load_history import LoadHistory
from agents.dispatch.merit_curves import MeritCurves
from agents.dispatch.placement import place
from agents.estimate import Estimate
from agents.interfaces import Context, latest
from powertalk.battery_lines import charging_line
from powertalk.merit_droop import droop_line
from powertalk.plan import SHORT_SLOTS
from powertalk.signals import OPENING_SLOT, Measurement, SetPoint

#: A placed line outlasts this many failed trainings in a row. By then the grid may be another.
KEPT_FAILURES = 4


class Move(NamedTuple):
    """How one line was moved from its merit-order line."""

    place_v: float
    """Where that stood on the ladder. New prices that change this end the move."""
    shift_v: float
    ramp_v: float


class Dispatcher:
    def __init__(self, context: Context) -> None:
        self.context, self.own = context, context.index
        self.history = LoadHistory(context.plan.site.epoch_s)
        self.moves: dict[int, Move] = {}
        """By the number of the line."""
        self.placed_for: EstimatedGrid | None = None
        self.failures_left = 0
        self.following = (False, False)
        """Whether each of a battery's lines stands in the idle window, so follows the load."""

    def placed(self, estimate: Estimate) -> SetPoint:
        merit = self._merit_curves(estimate.capacity_w[self.context.der_id])
        grid = EstimatedGrid(merit.ladder.site, estimate)
        if not (self.placed_for and grid.resembles(self.placed_for)):
            self._place(merit, grid)
        return self._set_point(merit)

    def planned_power_w(self, estimate: Estimate) -> float | None:
        """Changes nothing, so that an application may ask about any estimate."""
        merit = self._merit_curves(estimate.capacity_w[self.context.der_id])
        grid = EstimatedGrid(merit.ladder.site, estimate)
        blocks = supply_curve(merit.ladder, grid, merit.battery_lines)
        if not (own := self._own_blocks(blocks)):
            return 0.0
        power_w = place(merit.ladder, grid, Supply.of(blocks)).power_w if grid.is_whole else None
        return None if power_w is None else float(power_w[list(own.values())].sum())

    def unplaced(self) -> SetPoint:
        """The last placed lines where they still serve, and else the merit-order lines."""
        return self._set_point(self._merit_curves())

    def count_failure(self) -> None:
        self.placed_for = None
        self.failures_left -= 1
        if self.failures_left < 0:
            self.moves = {}

    def watch(self, measurement: Measurement) -> None:
        """A battery learns from the long slots of operation what the grid asks of it."""
        if not (measurement.charge and measurement.capacity_w):
            return
        plan = self.context.plan
        if measurement.slot > plan.training_slots(measurement.epoch) + SHORT_SLOTS:
            given = measurement.voltage_v * measurement.current_a / measurement.capacity_w
            high = measurement.voltage_v > sum(plan.site.idle_v) / 2
            self.history.note(measurement.epoch, given, self.following[int(given < 0)], high)

    def _place(self, merit: MeritCurves, grid: EstimatedGrid) -> None:
        blocks = supply_curve(merit.ladder, grid, merit.battery_lines)
        own = self._own_blocks(blocks)
        self.moves, self.placed_for = {}, None
        if not (own and grid.is_whole):
            return
        placement = place(merit.ladder, grid, Supply.of(blocks))
        if placement.power_w is not None:
            self.placed_for = grid
        else:
            self.context.note("no dispatch keeps the estimated grid inside the band")
        self.failures_left = KEPT_FAILURES if placement.ages_well else 0
        for line, ramp in enumerate(merit.ramps):
            if line in own:
                start_v, ramp_v = placement.ramp(own[line])
                self.moves[line] = Move(merit.places_v[line], start_v - ramp.start_v, ramp_v)

    def _own_blocks(self, blocks: list[Block]) -> dict[int, int]:
        """For each of own curves that is to be placed, the number of its block."""
        return {
            int(block.low_w < 0): number
            for number, block in enumerate(blocks)
            if block.der == self.own and block.free
        }

    def _merit_curves(self, capacity_w: float | None = None) -> MeritCurves:
        site = self.context.plan.site
        unmeasured = Measurement(0, OPENING_SLOT, site.rated_v, 0.0, capacity_w or 0.0, False, True)
        return MeritCurves(site, self.own, latest(self.context) or unmeasured, self.history)

    def _set_point(self, merit: MeritCurves) -> SetPoint:
        site, ramps, places_v = merit.ladder.site, list(merit.ramps), merit.places_v
        for line, (place_v, shift_v, ramp_v) in self.moves.items():
            if line < len(ramps) and place_v == places_v[line]:
                ramps[line] = Ramp(min(ramps[line].start_v + shift_v, site.max_v), ramp_v)
        if len(ramps) == 1:
            return droop_line(site, *ramps[0])
        (giving, taking), (low_v, high_v) = ramps, merit.ladder.window_v
        self.following = (low_v < places_v[0] <= high_v, low_v < places_v[1] <= high_v)
        below_v, above_v = merit.split_v
        return SetPoint.two_sided(
            SetPoint.droop(min(giving.start_v, below_v), giving.ramp_v),
            charging_line(max(taking.start_v - taking.ramp_v, above_v), taking.ramp_v),
        )

    def memory(self) -> dict[str, Any]:
        is_battery = self.context.plan.site.ders[self.own].battery
        return {
            "moves": [[line, *move] for line, move in self.moves.items()],
            "failures_left": self.failures_left,
            "diary": self.history.memory() if is_battery else None,
        }

    def restore(self, memory: dict[str, Any]) -> None:
        self.moves = {line: Move(*rest) for line, *rest in memory["moves"]}
        self.failures_left = memory["failures_left"]
        if memory["diary"]:
            self.history.restore(memory["diary"])
