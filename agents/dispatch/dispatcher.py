"""One DER's curves from epoch to epoch: fitted, kept, or by merit order alone."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from agents.dispatch.blocks import Supply
from agents.dispatch.cases import likely_cases
from agents.dispatch.fit import Fit
from agents.dispatch.grid import EstimatedGrid, resembles
from agents.dispatch.tuner import Tuner
from agents.estimate import Estimate
from agents.interfaces import Context, latest
from agents.merit.curves import CurveHolder, MeritCurves, Ramp
from powertalk.arrays import Floats
from powertalk.causes import HOLDING, Cause
from powertalk.signals import OPENING_SLOT, Measurement, SetPoint
from powertalk.site import Site

#: A fitted curve outlasts this many failed trainings in a row. By then the grid may be another.
KEPT_FAILURES = 12
#: A planned power within this share of a limit is at it, once corners are rounded by so little.
AT_LIMIT, SHARPENING = 0.005, (4e-4, 1e-4, 2e-5)


class Move(NamedTuple):
    """How one curve was moved from its merit-order curve."""

    place_v: float
    """Where that stood on the ladder. New prices that change this end the move."""
    shift_v: float
    ramp_v: float


class Dispatcher:
    def __init__(self, context: Context) -> None:
        self.context, self.own = context, context.index
        self.holder = CurveHolder(context.plan, self.own)
        self.tuner = Tuner(context.plan.site.epoch_s)
        self.moves: dict[int, Move] = {}
        """By the number of the curve."""
        self.base_moves: dict[int, Move] = {}
        self.failures_left = 0
        self.due: EstimatedGrid | None = None
        """Heard, and not yet fitted to."""
        self._last: tuple[Estimate, Site] | None = None
        """What the curves were fitted to, and at which prices."""
        self._is_still = False

    def hear(self, estimate: Estimate) -> None:
        """Enter an estimate in the history. The fit that it may call for is left to `fitted`."""
        epoch, last, was_still = self._reading().epoch, self._last, self._is_still
        site, self.failures_left = self.context.plan.site.at(epoch), KEPT_FAILURES
        self._is_still = bool(last and last[1] == site and resembles(estimate, last[0]))
        if not (was_still and self._is_still):
            self.due, self._last = EstimatedGrid(self.context.plan, estimate), (estimate, site)
            if self.due.is_whole:
                self.tuner.history.add(epoch, self.due)

    def fitted(self) -> SetPoint:
        if self.due:
            grid, self.due = self.due, None
            merit, blocks = self._supply(grid)
            self.moves = self.base_moves = {}
            if blocks and blocks.own(self.own):
                epoch = self._reading().epoch
                fitted_v = self.tuner.fitted_v(epoch, merit.ladder, grid, blocks, self._is_still)
                self.base_moves, self.moves = (self._moves(merit, blocks, k) for k in fitted_v)
        return self.held()

    def held(self) -> SetPoint:
        """The last fitted curves where they still serve, and else the merit-order curves."""
        merit = self.holder.merit_curves(self._reading())
        ramps, max_v = list(merit.ramps), merit.ladder.site.max_v
        for curve, (place_v, shift_v, ramp_v) in self.moves.items():
            if curve in merit.movable and place_v == merit.places_v[curve]:
                ramps[curve] = Ramp(min(ramps[curve].start_v + shift_v, max_v), ramp_v)
        return self.holder.set_point(merit, ramps)

    def miss(self, cause: Cause | None) -> None:
        """A training gave no estimate to act on."""
        self.due = None
        if cause is Cause.LINES_CHANGED:
            self.tuner.outdate_lines()
        self.failures_left -= cause not in HOLDING
        if self.failures_left < 0:
            self.base_moves = {}
        # A spoiled training is no sign that still loads have moved.
        if not (self._is_still and self.base_moves) or cause in (*HOLDING, Cause.LINES_CHANGED):
            self.moves, self._last, self._is_still = self.base_moves, None, False

    def planned_power_w(self, estimate: Estimate) -> float | None:
        """On the curves that it would fit. It changes nothing, so it may be asked of any."""
        grid, site = EstimatedGrid(self.context.plan, estimate), self.context.plan.site
        merit, blocks = self._supply(grid)
        if not grid.capacity_w[self.own] or grid.silent[self.own]:
            return 0.0
        if not blocks:
            return None
        tuner, epoch = copy.deepcopy(self.tuner), self._reading().epoch
        tuner.history.add(epoch, grid)
        _, shift_v = tuner.fitted_v(epoch, merit.ladder, grid, blocks, self._is_still)
        snapshot = likely_cases(tuner.history, grid, blocks, 2, 1.0).without_last(2)
        fit = Fit(merit.ladder, grid.laplacian_s, blocks, snapshot)
        states = fit.best(shift_v, SHARPENING, worth=math.inf).states
        if states.voltage_v.min() < site.min_v or states.voltage_v.max() > site.max_v:
            return None
        share = states.given_w.mean(axis=0) / blocks.width_w
        share = np.where(np.abs(share - share.round()) < AT_LIMIT, share.round(), share)
        return float((blocks.low_w + share * blocks.width_w)[blocks.der == self.own].sum())

    def _supply(self, grid: EstimatedGrid) -> tuple[MeritCurves, Supply | None]:
        """With no blocks where the map is not fit to work on."""
        own_w = grid.estimate.capacity_w[self.context.der_id]
        merit = self.holder.merit_curves(self._reading(own_w))
        if not grid.is_whole:
            return merit, None
        load_w = np.abs(grid.demand_w.sum())
        blocks = Supply.of(merit.ladder, grid.units, load_w, merit.value.lines)
        return merit, blocks if blocks and blocks.free.any() else None

    def _moves(self, merit: MeritCurves, blocks: Supply, shift_v: Floats) -> dict[int, Move]:
        start_v, ramp_v = (each.tolist() for each in blocks.shifted(shift_v))
        return {
            n: Move(merit.places_v[n], start_v[block] - merit.ramps[n].start_v, ramp_v[block])
            for n, block in blocks.own(self.own).items()
            if n in merit.movable
        }

    def _reading(self, capacity_w: float | None = None) -> Measurement:
        rated_v = self.context.plan.site.rated_v
        unmeasured = Measurement(0, OPENING_SLOT, rated_v, 0.0, capacity_w or 0.0, False, True)
        return latest(self.context) or unmeasured

    def memory(self) -> dict[str, Any]:
        is_battery = self.context.plan.site.ders[self.own].battery
        return {
            "moves": [[curve, *move] for curve, move in self.base_moves.items()],
            "failures_left": self.failures_left,
            "diary": self.holder.history.memory() if is_battery else None,
            "shortages": self.holder.shortages.memory() if is_battery else None,
            "tuner": self.tuner.memory(),
        }

    def restore(self, memory: dict[str, Any]) -> None:
        self.moves = self.base_moves = {curve: Move(*rest) for curve, *rest in memory["moves"]}
        self.failures_left = memory["failures_left"]
        if memory["diary"]:
            self.holder.history.restore(memory["diary"])
        if memory.get("shortages"):
            self.holder.shortages.restore(memory["shortages"])
        if "tuner" in memory:
            self.tuner.restore(memory["tuner"])
