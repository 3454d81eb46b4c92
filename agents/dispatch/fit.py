"""Fitting every curve at once to a set of cases, by the true cost of their steady states.

    minimise   sum over cases of  chance * (cost + band price * ln(1 + depth outside the band))

The unknowns are *shifts*: how far each curve's start is moved, and then how much longer each ramp
is that stands for a quadratic cost. Corners are rounded less and less, and at each rounding
Newton's method takes a few bounded steps. One adjoint solve gives each bus's price, and so the
gradient: a curve should rise where its block is cheaper than its bus.
"""

from collections.abc import Sequence
from typing import NamedTuple

import daqp
import numpy as np

from agents.dispatch.blocks import Supply, safe_band_v
from agents.dispatch.cases import Cases
from agents.dispatch.steady_states import Curves, States, by_bus, settle, times
from powertalk.arrays import Floats
from powertalk.ladder import Ladder

#: In rated voltages: the roundings of a fit from merit order, and the least of the band's edges.
ROUNDINGS, EDGE_ROUNDING = (2e-3, 6e-4, 2e-4), 2.5e-4
#: At each rounding: the most steps, and the longest first one in roundings.
STEPS, FIRST_STEP = 24, 3.0
#: A bus outside the band adds this share of the mean cost for each e-fold of this depth, in rated
#: voltages. A breach that is certain weighs the third number times more, as a hard constraint.
BAND_PRICE, DEPTH, CERTAIN = 0.025, 1e-3, 40
#: Power counts for at least this share of the dearest price, where the sun makes it free.
LEAST_PRICE = 0.03
#: Moving a curve by the band's width counts as half this share of the cost. Where it hardly
#: matters, all agents so leave a curve in the same place.
LOYALTY = 0.03
#: daqp's code for success.
SOLVED = 1


class Trial(NamedTuple):
    shift_v: Floats
    states: States
    value: float
    """In mean costs."""
    band_slope: Floats
    band_bend: Floats
    """With `band_slope`, the derivatives of the band's price by each bus's voltage."""


class Fit:
    def __init__(self, ladder: Ladder, laplacian_s: Floats, blocks: Supply, cases: Cases) -> None:
        self.site, self.blocks, self.cases = ladder.site, blocks, cases
        self.laplacian_s, self.feeds = laplacian_s, cases.feeds
        self.load_w = self.rated_load_w = cases.load_w - blocks.low_w @ self.feeds
        self.quadratic = blocks.rise / (2 * blocks.width_w)
        self.lowest_v, self.highest_v = blocks.shift_limits_v
        self.mean_cost = self._mean_cost(LEAST_PRICE * ladder.price_scale)
        self.weight = cases.chance / self.mean_cost
        size = np.where(blocks.free, blocks.width_w / blocks.width_w[blocks.free].mean(), 1)
        band_v = self.site.max_v - self.site.min_v
        self.loyalty = LOYALTY * np.append(size, size[blocks.bends]) / band_v**2

    def best(
        self,
        from_v: Floats | None = None,
        roundings: Sequence[float] = ROUNDINGS,
        worth: float = 1e-4,
    ) -> Trial:
        """`from_v` are the shifts to begin at and be loyal to. By default they are merit order's.

        A step is taken if it promises to save the share `worth` of the cost.
        """
        shift_v, voltage_v = self._begin(from_v, roundings[0])
        for rounding_v in self.site.rated_v * np.array(roundings):
            self._hold_loads(voltage_v)
            trial = self._descend(self._try(shift_v, voltage_v, rounding_v), rounding_v, worth)
            shift_v, voltage_v = trial.shift_v, trial.states.voltage_v
        return trial

    def gain(self, from_v: Floats, rounding: float) -> float:
        """The share of the cost that one step from these shifts promises to save."""
        shift_v, voltage_v = self._begin(from_v, rounding)
        self._hold_loads(voltage_v)
        trial = self._try(shift_v, voltage_v, rounding_v := rounding * self.site.rated_v)
        return self._step(shift_v, *self._derivatives(trial)[:2], FIRST_STEP * rounding_v)[1]

    def _begin(self, from_v: Floats | None, rounding: float) -> tuple[Floats, Floats]:
        """The shifts, and the voltages that they would give if the lines had no resistance."""
        blocks, cases, site = self.blocks, self.cases, self.site
        if from_v is None:
            from_v = np.append(cases.offset_v, 0 * blocks.ramp_v[blocks.bends])
        self.loyal_v = np.clip(from_v, self.lowest_v, self.highest_v)
        (start_v, ramp_v), width_w = blocks.shifted(self.loyal_v), cases.chance @ cases.width_w
        curves = Curves(start_v - cases.offset_v, width_w, ramp_v, rounding * site.rated_v)
        levels_v = site.rated_v + (site.max_v - site.min_v) * np.linspace(1, -1, 65)
        supply_w = curves.at(levels_v[:, None])[0].sum(axis=1)
        level_v = np.interp(self.rated_load_w.sum(axis=1), supply_w, levels_v)
        return self.loyal_v, level_v[:, None].repeat(len(self.laplacian_s), 1)

    def _hold_loads(self, voltage_v: Floats) -> None:
        """At what they take now, as constant powers: sagging to shed load is no saving."""
        above_v = np.clip(voltage_v, self.site.min_v, self.site.max_v) - self.site.rated_v
        self.load_w = self.rated_load_w + self.cases.load_w_per_v * above_v

    def _descend(self, trial: Trial, rounding_v: float, worth: float) -> Trial:
        reach_v, derivatives = FIRST_STEP * rounding_v, None
        for _ in range(STEPS):
            gradient, hessian, moves = derivatives = derivatives or self._derivatives(trial)
            step_v, promised = self._step(trial.shift_v, gradient, hessian, reach_v)
            if promised < worth:
                break
            guess_v = trial.states.voltage_v + moves @ step_v
            other = self._try(trial.shift_v + step_v, guess_v, rounding_v)
            if (gained := trial.value - other.value) > 0:
                trial, derivatives = other, None
                reach_v *= 2 if gained > promised / 2 else 1
            else:
                reach_v = np.abs(step_v).max() / 3
        return trial

    def _step(
        self, shift_v: Floats, gradient: Floats, hessian: Floats, reach_v: float
    ) -> tuple[Floats, float]:
        """With what it promises, which is nothing where the solver fails."""
        scale = 1 / hessian.diagonal().max()
        step_v, change, outcome, _ = daqp.solve(
            (hessian + hessian.T) * scale / 2,
            gradient * scale,
            np.zeros((0, len(shift_v))),
            np.minimum(self.highest_v - shift_v, reach_v),
            np.maximum(self.lowest_v - shift_v, -reach_v),
        )
        return step_v, -change / scale if outcome == SOLVED else 0.0

    def _try(self, shift_v: Floats, guess_v: Floats, rounding_v: float) -> Trial:
        blocks, cases, rated_v = self.blocks, self.cases, self.site.rated_v
        start_v, ramp_v = blocks.shifted(shift_v)
        start_v = np.where(cases.follows, start_v, blocks.start_v) - cases.offset_v + cases.error_v
        curves = Curves(start_v, cases.width_w, ramp_v, rounding_v)
        states = settle(self.laplacian_s, self.feeds, curves, self.load_w, guess_v, rated_v)
        cost = (states.given_w * (blocks.price + self.quadratic * states.given_w)).sum(axis=1)

        (low_v, high_v), bus_v = safe_band_v(self.site, 0.5), states.voltage_v - cases.band_error_v
        edge_v = np.hypot(rounding_v / 2, EDGE_ROUNDING * rated_v)
        beyond = np.array([low_v + cases.sag_v - bus_v, bus_v - high_v]) / edge_v
        rounded = np.logaddexp(0, beyond)
        outside, depth_v = np.exp(beyond - rounded), edge_v * rounded.sum(axis=(0, 2))
        price = BAND_PRICE * self.mean_cost * (1 + CERTAIN * cases.chance)
        cost += price * np.log1p(depth_v / (DEPTH * rated_v))
        value = self.weight @ cost + self.loyalty @ (shift_v - self.loyal_v) ** 2 / 2
        per_v = (price / (DEPTH * rated_v + depth_v))[:, None]
        bend = per_v * (outside - outside**2).sum(axis=0) / edge_v
        return Trial(shift_v, states, value, per_v * (outside[1] - outside[0]), bend)

    def _derivatives(self, trial: Trial) -> tuple[Floats, Floats, Floats]:
        """The gradient, a convex Hessian, and how each case's voltages move with the shifts."""
        feeds, weight, count = self.feeds, self.weight[:, None], len(trial.shift_v)
        voltage_v, given_w, w_per_v, w_per_v2, impedance_ohm = trial.states
        marginal = self.blocks.price + 2 * self.quadratic * given_w
        worth = times(impedance_ohm, by_bus(feeds, marginal * w_per_v) - trial.band_slope)
        # A constant power draws more current as its bus sags, which is half of the marginal loss.
        worth -= times(impedance_ohm, worth * (voltage_v @ self.laplacian_s) / voltage_v)
        dearer = marginal - times(feeds, worth) / (seen_v := times(feeds, voltage_v))

        # How far each shift lifts each curve at its operating point, and how far above its bus.
        own, share = np.eye(given_w.shape[1]), given_w / np.maximum(self.cases.width_w, 1e-9)
        by_ramps = -own[:, self.blocks.bends] * share[..., None]
        lifts = np.dstack([own * self.cases.follows[:, None], by_ramps])
        moves = impedance_ohm @ feeds.swapaxes(1, 2) @ (lifts * (w_per_v / seen_v)[..., None])
        above = lifts - feeds @ moves
        gradient = (weight * dearer * w_per_v).ravel() @ lifts.reshape(-1, count)

        bend = weight * (np.abs(dearer * w_per_v2) + 2 * self.quadratic * w_per_v**2)
        loss_price = 2 * weight * np.abs(worth).mean(axis=1, keepdims=True) / self.site.rated_v
        bent = loss_price[..., None] * (self.laplacian_s @ moves)
        bent += (weight * trial.band_bend)[..., None] * moves
        hessian = (above * bend[..., None]).reshape(-1, count).T @ above.reshape(-1, count)
        hessian += bent.reshape(-1, count).T @ moves.reshape(-1, count) + np.diag(self.loyalty)
        return gradient + self.loyalty * (trial.shift_v - self.loyal_v), hessian, moves

    def _mean_cost(self, least_price: float) -> float:
        """Of merit order with no lines. Earnings count as costs, since this is only a scale."""
        blocks, cases, order = self.blocks, self.cases, self.blocks.price.argsort(kind="stable")
        passed_w = np.minimum(cases.width_w[:, order].cumsum(axis=1).T, self.load_w.sum(axis=1)).T
        power_w = np.diff(passed_w, axis=1, prepend=0) + blocks.low_w[order]
        size_w = np.abs(cases.load_w).sum(axis=1) + LEAST_PRICE * blocks.width_w[blocks.free].sum()
        return float(
            cases.chance @ (np.abs(power_w) @ np.abs(blocks.price[order]) + least_price * size_w)
        )
