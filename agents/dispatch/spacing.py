"""Where the lines should stand for all the loads that the epoch may bring.

In each case the marginal blocks set the level, and every other block should be empty or full. Its
*excess* is how far its line stands above the voltage at which it would just be so. Loads also move
between buses, which blurs each excess. The power that strays is then expected to cost

    sum over cases and blocks of  chance * |price difference| * W/V * softplus(wrong-way excess)

with a square of the excess for the marginal blocks, and a softplus for a bus that sags out of the
band. This is convex in the lines' shifts, so nearly equal estimates give nearly equal lines.
"""

import daqp
import numpy as np

from agents.dispatch.blocks import Supply, safe_band_v
from agents.dispatch.cases import Cases, logistic, sweep
from agents.dispatch.grid import EstimatedGrid
from powertalk.arrays import Floats
from powertalk.ladder import Ladder
from powertalk.optimum import SOLVED

#: Load of this share of the capacity moves to or from any one bus.
MOVING_LOAD = 0.04
#: So does this share of a rise in demand, up to the second share of the capacity.
LUMP, LARGEST_LUMP = 0.4, 0.16
#: Sensors and set-points blur a line by this share of its shortest ramp.
SENSOR_BLUR = 0.6
#: Sagging by the band's width counts as the dearest price on this share of the capacity.
SAG = 0.4
#: Shifting a line by the band's width counts as this share of the dearest price on all its power.
#: It keeps a line that hardly matters near its merit-order line.
LOYALTY = 0.03
#: The weight of the cases in which an agent has no estimate, and so leaves its line unshifted.
LEFT_OUT = 0.4
#: Where dispatch by price alone would spread the buses over these shares of the band, the band
#: starts to decide the dispatch, and then decides it wholly. The shifts fade out between them.
CRAMPED = (0.5, 0.8)
#: Newton's method: its most steps, and its longest and its last step as shares of the band's width.
STEPS, LONGEST_STEP, LAST_STEP = 6, 0.06, 0.002
#: A silent unit may be on plain droop, and not on its merit-order line: this is the chance of that,
#: and the share of the band's width that such a line spans.
PLAIN_CHANCE, PLAIN_RAMP = 0.2, 0.6


class Straying:
    """The expected cost of stray power, as a function of the shifts of the blocks' lines."""

    def __init__(self, ladder: Ladder, grid: EstimatedGrid, blocks: Supply) -> None:
        site, capacity_w = ladder.site, blocks.capacity_w
        self.blocks, self.band_v = blocks, site.max_v - site.min_v
        self.cases = cases = sweep(blocks, grid.demand_w)
        lead = cases.lead

        # Where each block feeds in, and how far each bus then stands above the level.
        at = np.where(blocks.is_backup[:, None], grid.anchor, np.eye(grid.buses)[blocks.bus])
        given_w = (blocks.low_w + cases.share * blocks.width_w) @ at
        rise_v = (given_w - cases.demand_w) @ grid.volts_per_w
        self.asked_v = blocks.start_v - cases.share * blocks.ramp_v - blocks.offset_v
        self.asked_v -= rise_v @ at.T
        """The level at which each unshifted line gives its block's share."""
        spread = cases.chance @ np.ptp(rise_v, axis=1) / cases.chance.sum() / self.band_v
        self.trust = float(np.interp(spread, CRAMPED, (1, 0)))

        felt = at @ grid.volts_per_w
        self.blur_v = _blur_v(blocks, cases, felt)

        # In volts for each watt: the network between a block and the marginal ones, and the ramps.
        between, soft = lead @ _distances(felt @ at.T), blocks.ramp_v / blocks.width_w
        watts_per_v = 1 / (between + soft + (lead @ soft)[:, None])
        self.side = np.where(cases.share <= 0, 1.0, -1.0)
        self.stray_price = np.abs(cases.dearer) * watts_per_v * (lead == 0)
        curvature = blocks.rise / blocks.width_w + 2 * ladder.price_scale * between / site.rated_v
        self.sharing_price = curvature * watts_per_v**2 * (lead > 0)

        self.floor_v = safe_band_v(ladder)[0] - rise_v.min(axis=1)
        self.floor_blur_v = self.blur_v.max(axis=1)
        self.sag_price = SAG * ladder.price_scale * capacity_w / self.band_v
        self.loyalty = LOYALTY * ladder.price_scale * blocks.width_w / self.band_v**2
        plain_w_per_v = blocks.is_silent * blocks.width_w / (PLAIN_RAMP * self.band_v)
        self.plain_price = PLAIN_CHANCE * cases.dearer @ plain_w_per_v

    def least(self) -> Floats:
        """The shifts that cost least."""
        blocks, longest_v = self.blocks, LONGEST_STEP * self.band_v
        highest_v = np.where(blocks.free, blocks.top_v - blocks.start_v, 0.0)
        lowest_v = np.where(blocks.free, blocks.bottom_v + blocks.ramp_v - blocks.start_v, 0.0)
        lowest_v = np.minimum(lowest_v, highest_v)
        shift_v: Floats = np.clip(0.0, lowest_v, highest_v)
        for _ in range(STEPS if self.trust else 0):
            gradient, hessian = self._derivatives(shift_v)
            scale = 1 / hessian.diagonal().max()
            step_v, _, outcome, _ = daqp.solve(
                hessian * scale,
                gradient * scale,
                np.zeros((0, len(shift_v))),
                np.minimum(highest_v - shift_v, longest_v),
                np.maximum(lowest_v - shift_v, -longest_v),
            )
            if outcome != SOLVED:
                break
            shift_v = shift_v + step_v
            if np.abs(step_v).max() < LAST_STEP * self.band_v:
                break
        return self.trust * shift_v

    def snapshot_level_v(self, shift_v: Floats) -> float:
        return float(np.interp(0.0, self.cases.added_w, self._levels(shift_v)[0]))

    def later_cost(self, shift_v: Floats) -> float:
        """Of stray power alone, once demand may be anywhere."""
        _, excess_v = self._levels(shift_v)
        wrong_v = self.blur_v * np.logaddexp(0, self.side * excess_v / self.blur_v)
        cost = self.stray_price * wrong_v + self.sharing_price * excess_v**2 / 2
        return float(self.cases.later_chance @ cost.sum(axis=1))

    def _levels(self, shift_v: Floats) -> tuple[Floats, Floats]:
        """Each case's level, and each block's excess in it."""
        asked_v = self.asked_v + shift_v
        level_v = (self.cases.lead * asked_v).sum(axis=1)
        return level_v, asked_v - level_v[:, None]

    def _derivatives(self, shift_v: Floats) -> tuple[Floats, Floats]:
        """`pull` and `bend` are the first two derivatives by an excess, or by a level."""
        chance, lead = self.cases.chance, self.cases.lead
        level_v, excess_v = self._levels(shift_v)
        # As planned; then with the block itself left unshifted, and then with the marginal ones.
        excesses_v = np.array([excess_v, excess_v - shift_v, excess_v + (lead @ shift_v)[:, None]])
        wrong = logistic(self.side * excesses_v / self.blur_v)
        pull, own_left_pull, level_left_pull = self.stray_price * self.side * wrong
        bend, own_left_bend, level_left_bend = self.stray_price * wrong * (1 - wrong) / self.blur_v
        pull, bend = pull + self.sharing_price * excess_v, bend + self.sharing_price

        sagging = logistic((self.floor_v - level_v) / self.floor_blur_v)
        level_pull = (pull + LEFT_OUT * own_left_pull).sum(axis=1) + self.plain_price
        level_pull += self.sag_price * sagging
        level_bend = (bend + LEFT_OUT * own_left_bend).sum(axis=1)
        level_bend += self.sag_price * sagging * (1 - sagging) / self.floor_blur_v

        led = lead * chance[:, None]
        gradient = chance @ (pull + LEFT_OUT * level_left_pull) - level_pull @ led
        cross = bend.T @ led
        hessian = np.diag(chance @ (bend + LEFT_OUT * level_left_bend) + self.loyalty)
        hessian += (led.T * level_bend) @ lead - cross - cross.T
        return gradient + self.loyalty * shift_v, hessian


def _blur_v(blocks: Supply, cases: Cases, felt: Floats) -> Floats:
    """The deviation of each excess. `felt` is each block's voltage for a watt at each bus."""
    capacity_w, lead = blocks.capacity_w, cases.lead
    lump_w = np.clip(LUMP * cases.added_w, 0, LARGEST_LUMP * capacity_w)
    moving_w2 = ((MOVING_LOAD * capacity_w) ** 2 + lump_w**2)[:, None]
    moved = felt - felt.mean(axis=1, keepdims=True)
    by_loads_v2 = moving_w2 * (lead @ _distances(moved @ moved.T / felt.shape[1]))
    own_v2 = (SENSOR_BLUR * blocks.least_ramp_v) ** 2
    blur_v: Floats = np.sqrt(by_loads_v2 + own_v2 + (lead @ own_v2)[:, None])
    return blur_v


def _distances(inner: Floats) -> Floats:
    """Squared distances between all pairs, from their inner products."""
    own = inner.diagonal()
    squared: Floats = np.maximum(own[:, None] + own - 2 * inner, 0.0)
    return squared
