"""Fitting every curve at once to a set of cases, by the true cost of their steady states.

    minimise   sum over cases of  chance * (cost + band price * ln(1 + depth outside the band))

over the voltages at which the curves start. Corners are rounded less and less, and at each rounding
Newton's method takes a few bounded steps. One adjoint solve gives each bus's price, and so the
gradient: a curve should rise where its block is cheaper than its bus.
"""

from collections.abc import Sequence
from typing import NamedTuple

import daqp
import numpy as np

from agents.dispatch.blocks import Supply, safe_band_v
from agents.dispatch.steady_states import Curves, States, by_bus, settle, times
from powertalk.arrays import Floats, Indices
from powertalk.ladder import Ladder
from powertalk.optimum import SOLVED

#: In rated voltages: the roundings of a fit from merit order.
ROUNDINGS = (2e-3, 6e-4, 2e-4)
#: The last is at most this share of the backup's idle window.
WINDOW_ROUNDING = 0.08
#: At each rounding: the most steps, the longest first one in roundings, and the least share of the
#: cost that a step must promise.
STEPS, FIRST_STEP, LEAST_GAIN = 8, 3.0, 5e-5
#: A bus outside the band adds this share of the mean cost for each e-fold of this depth, in rated
#: voltages. A breach that is certain weighs the third number times more, as a hard constraint.
BAND_PRICE, DEPTH, CERTAIN = 0.025, 1e-3, 40
#: In rated voltages: the least rounding of the band's edges.
EDGE_ROUNDING = 2.5e-4
#: Power counts for at least this share of the dearest price, where the sun makes it free.
LEAST_PRICE = 0.03
#: Moving every curve by the band's width adds this share of the cost for each. Where it hardly
#: matters, all agents so leave a curve in the same place.
LOYALTY = 0.03


class Cases(NamedTuple):
    """A row for each case, and a column for each bus or each block."""

    chance: Floats
    load_w: Floats
    bus: Indices
    width_w: Floats
    offset_v: Floats
    """By block alone: what its sensor is known to read too high."""
    error_v: Floats
    """How far each curve acts above where it is meant to, which nobody knows."""
    follows: Floats
    """1 where a curve is as fitted, and 0 where its agent has left it in merit order."""
    band_error_v: Floats
    """The same of the band, in one column."""
    sag_v: Floats
    """How far below each bus there may be another."""
    load_w_per_v: Floats
    """By bus alone: how much more it takes for a volt above rated voltage."""

    def first(self) -> "Cases":
        return Cases._make([np.ones(1), *(k[:1] if k.ndim > 1 else k for k in self[1:])])


class Trial(NamedTuple):
    start_v: Floats
    states: States
    value: float
    """In mean costs."""
    band_slope: Floats
    band_bend: Floats
    """With `band_slope`, the derivatives of the band's price by each bus's voltage."""


class Fit:
    def __init__(self, ladder: Ladder, laplacian_s: Floats, blocks: Supply, cases: Cases) -> None:
        self.ladder, self.site, self.blocks, self.cases = ladder, ladder.site, blocks, cases
        self.laplacian_s, self.feeds = laplacian_s, np.eye(len(laplacian_s))[cases.bus]
        self.load_w = self.rated_load_w = cases.load_w - blocks.low_w @ self.feeds
        self.quadratic = blocks.rise / (2 * blocks.width_w)
        self.highest_v = np.where(blocks.free, blocks.top_v, blocks.start_v)
        lowest_v = np.minimum(blocks.bottom_v + blocks.ramp_v, blocks.top_v)
        self.lowest_v = np.where(blocks.free, lowest_v, blocks.start_v)
        self.mean_cost = self._mean_cost()
        self.weight = cases.chance / self.mean_cost
        size = np.where(blocks.free, blocks.width_w / blocks.width_w[blocks.free].mean(), 1)
        self.loyalty = LOYALTY * size / (self.site.max_v - self.site.min_v) ** 2

    def best(self, from_v: Floats | None = None, roundings: Sequence[float] = ROUNDINGS) -> Trial:
        """`from_v` is where the curves start and are loyal to. By default that is merit order."""
        start_v, voltage_v = self._begin(from_v, roundings[0])
        roundings_v = [share * self.site.rated_v for share in roundings]
        while roundings_v[-1] > (narrow_v := WINDOW_ROUNDING * float(np.ptp(self.ladder.window_v))):
            roundings_v.append(max(roundings_v[-1] / 3, narrow_v))
        for rounding_v in roundings_v:
            self._hold_loads(voltage_v)
            trial = self._descend(self._try(start_v, voltage_v, rounding_v), rounding_v)
            start_v, voltage_v = trial.start_v, trial.states.voltage_v
        return trial

    def gain(self, from_v: Floats, rounding: float) -> float:
        """The share of the cost that one step from these curves promises to save."""
        (start_v, voltage_v), rounding_v = (
            self._begin(from_v, rounding),
            rounding * self.site.rated_v,
        )
        self._hold_loads(voltage_v)
        gradient, hessian, _ = self._derivatives(self._try(start_v, voltage_v, rounding_v))
        return self._step(start_v, gradient, hessian, FIRST_STEP * rounding_v)[1]

    def _begin(self, from_v: Floats | None, rounding: float) -> tuple[Floats, Floats]:
        """The curves, and the voltages that they would give if the lines had no resistance."""
        blocks, cases, site = self.blocks, self.cases, self.site
        from_v = blocks.start_v + cases.offset_v if from_v is None else from_v
        self.loyal_v = start_v = np.clip(from_v, self.lowest_v, self.highest_v)
        levels_v = site.rated_v + (site.max_v - site.min_v) * np.linspace(1, -1, 65)
        width_w = cases.chance @ cases.width_w
        curves = Curves(start_v - cases.offset_v, width_w, blocks.ramp_v, rounding * site.rated_v)
        supply_w = curves.at(levels_v[:, None])[0].sum(axis=1)
        level_v = np.interp(self.rated_load_w.sum(axis=1), supply_w, levels_v)
        return start_v, level_v[:, None].repeat(cases.load_w.shape[1], 1)

    def _hold_loads(self, voltage_v: Floats) -> None:
        """At what they take now, as constant powers: sagging to shed load is no saving."""
        above_v = np.clip(voltage_v, self.site.min_v, self.site.max_v) - self.site.rated_v
        self.load_w = self.rated_load_w + self.cases.load_w_per_v * above_v

    def _descend(self, trial: Trial, rounding_v: float) -> Trial:
        reach_v, derivatives = FIRST_STEP * rounding_v, None
        for _ in range(STEPS):
            gradient, hessian, moves = derivatives = derivatives or self._derivatives(trial)
            step_v, promised = self._step(trial.start_v, gradient, hessian, reach_v)
            if promised < LEAST_GAIN:
                break
            guess_v = trial.states.voltage_v + moves @ step_v
            other = self._try(trial.start_v + step_v, guess_v, rounding_v)
            if (gained := trial.value - other.value) > 0:
                trial, derivatives = other, None
                reach_v *= 2 if gained > promised / 2 else 1
            else:
                reach_v = np.abs(step_v).max() / 3
        return trial

    def _step(
        self, start_v: Floats, gradient: Floats, hessian: Floats, reach_v: float
    ) -> tuple[Floats, float]:
        """With what it promises, which is nothing where the solver fails."""
        scale = 1 / hessian.diagonal().max()
        step_v, change, outcome, _ = daqp.solve(
            (hessian + hessian.T) * scale / 2,
            gradient * scale,
            np.zeros((0, len(start_v))),
            np.minimum(self.highest_v - start_v, reach_v),
            np.maximum(self.lowest_v - start_v, -reach_v),
        )
        return step_v, -change / scale if outcome == SOLVED else 0.0

    def _try(self, start_v: Floats, guess_v: Floats, rounding_v: float) -> Trial:
        blocks, cases, rated_v = self.blocks, self.cases, self.site.rated_v
        moved_v = cases.follows * (start_v - blocks.start_v)
        acting_v = blocks.start_v + moved_v - cases.offset_v + cases.error_v
        curves = Curves(acting_v, cases.width_w, blocks.ramp_v, rounding_v)
        states = settle(self.laplacian_s, self.feeds, curves, self.load_w, guess_v, rated_v)
        cost = (states.given_w * (blocks.price + self.quadratic * states.given_w)).sum(axis=1)

        (low_v, high_v), edge_v = (
            safe_band_v(self.site, 0.5),
            np.hypot(rounding_v / 2, EDGE_ROUNDING * rated_v),
        )
        bus_v = states.voltage_v - cases.band_error_v
        beyond = np.array([low_v + cases.sag_v - bus_v, bus_v - high_v]) / edge_v
        rounded = np.logaddexp(0, beyond)
        outside, depth_v = np.exp(beyond - rounded), edge_v * rounded.sum(axis=(0, 2))
        price = BAND_PRICE * self.mean_cost * (1 + CERTAIN * cases.chance)
        cost += price * np.log1p(depth_v / (DEPTH * rated_v))
        per_v = (price / (DEPTH * rated_v + depth_v))[:, None]
        value = self.weight @ cost + self.loyalty @ (start_v - self.loyal_v) ** 2 / 2
        bend = per_v * (outside - outside**2).sum(axis=0) / edge_v
        return Trial(start_v, states, value, per_v * (outside[1] - outside[0]), bend)

    def _derivatives(self, trial: Trial) -> tuple[Floats, Floats, Floats]:
        """The gradient, a convex Hessian, and how each case's voltages move with the curves."""
        feeds, follows, weight = self.feeds, self.cases.follows, self.weight[:, None]
        voltage_v, given_w, w_per_v, w_per_v2, impedance_ohm = trial.states
        seen_v, count = times(feeds, voltage_v), len(trial.start_v)
        marginal = self.blocks.price + 2 * self.quadratic * given_w
        worth = times(impedance_ohm, by_bus(feeds, marginal * w_per_v) - trial.band_slope)
        # A constant power draws more current as its bus sags, which is half of the marginal loss.
        worth -= times(impedance_ohm, worth * (voltage_v @ self.laplacian_s) / voltage_v)
        dearer = marginal - times(feeds, worth) / seen_v
        pulled = self.loyalty * (trial.start_v - self.loyal_v)

        moves = impedance_ohm @ feeds.swapaxes(1, 2) * (w_per_v * follows / seen_v)[:, None]
        along = np.eye(count) * follows[:, None] - feeds @ moves
        bend = weight * (np.abs(dearer * w_per_v2) + 2 * self.quadratic * w_per_v**2)
        loss_price = 2 * weight * np.abs(worth).mean(axis=1, keepdims=True) / self.site.rated_v
        bent = loss_price[..., None] * (self.laplacian_s @ moves)
        bent += (weight * trial.band_bend)[..., None] * moves
        hessian = (along * bend[..., None]).reshape(-1, count).T @ along.reshape(-1, count)
        hessian += bent.reshape(-1, count).T @ moves.reshape(-1, count) + np.diag(self.loyalty)
        return self.weight @ (dearer * w_per_v * follows) + pulled, hessian, moves

    def _mean_cost(self) -> float:
        """Of merit order with no lines. Earnings count as costs, since this is only a scale."""
        blocks, cases = self.blocks, self.cases
        order = np.argsort(blocks.price, kind="stable")
        passed_w = np.minimum(
            cases.width_w[:, order].cumsum(axis=1), self.load_w.sum(axis=1)[:, None]
        )
        power_w = np.diff(passed_w, axis=1, prepend=0) + blocks.low_w[order]
        cost = np.abs(power_w * blocks.price[order]).sum(axis=1)
        size_w = np.abs(cases.load_w).sum(axis=1) + LEAST_PRICE * blocks.width_w[blocks.free].sum()
        return float(cases.chance @ (cost + LEAST_PRICE * self.ladder.price_scale * size_w))
