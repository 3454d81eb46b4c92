"""The loads and capacities that a history makes likely.

Every agent uses the same draws, and a case moves little when the history does. Agents whose
histories differ so still fit their curves to nearly the same cases.
"""

import math
from functools import lru_cache

import numpy as np

from agents.dispatch.blocks import BACKUP, Supply
from agents.dispatch.fit import Cases
from agents.dispatch.grid import EstimatedGrid
from agents.dispatch.history import History
from powertalk.arrays import Floats

LOAD_HALF_LIFE_S, CAPACITY_HALF_LIFE_S = 7200, 900
#: The deviation of a load's logarithm about a snapshot, what a lone snapshot adds to that, and the
#: deviation that all loads share.
BLUR, FIRST_BLUR, COMMON_BLUR = 0.15, 0.6, 0.2
#: Snapshots seldom catch a kettle. This is the chance of one on a bus, and its size in mean loads.
STEP_CHANCE, STEP_SIZES = 0.025, (2, 8)
#: Steps are drawn more often than they happen, and weigh less: this many in each case.
STEPS_DRAWN = 0.4
#: A capacity that has moved by this share is blurred by as much.
CLOUDS = 0.12
#: Loads differ from bus to bus by about this share of their mean. What seems to differ by more is
#: put down to the sensors' offsets, as far as their data sheets allow.
UNEVEN = 0.6
#: The mean load counts as at least this share of the capacity, and each load as the second share
#: of the mean.
LEAST_MEAN, LEAST_LOAD = 0.1, 0.3
#: A bus with no DER sags below its neighbour as if this share of that one's load were a line away.
UNSEEN_LOAD = 0.25
#: A backup on such a bus may differ from the others by this share of the band's width.
UNSEEN_BACKUP = 0.03


def likely_cases(
    history: History, grid: EstimatedGrid, blocks: Supply, count: int, lasting: float
) -> Cases:
    """The first is the latest snapshot, whose chance is `lasting`."""
    site, buses, ders = grid.site, len(grid.buses), len(grid.site.ders)
    evenly, normally = (
        np.hsplit(each, np.cumsum([buses + 1, buses, buses, ders, ders]))
        for each in _draws(count, 3 * buses + 2 * ders + 2)
    )
    weights, seen_w = history.weights(LOAD_HALF_LIFE_S), history.demand_w(grid)
    mean_w = max(weights @ seen_w.mean(axis=1), LEAST_MEAN * grid.capacity_w.sum() / buses)
    sensor_v = np.array([site.sensor_error_v(plate) for plate in site.ders])
    offset_v = _offsets_v(grid, weights @ seen_w, UNEVEN * mean_w, sensor_v.max())
    seen_w += site.rated_v * grid.laplacian_s @ offset_v

    blur = BLUR + FIRST_BLUR * np.linalg.norm(weights)
    weights[-1] += lasting > 0
    load_w = _mixed(evenly[1], seen_w, weights / weights.sum())
    logs = blur * normally[0][:, 1:] - blur**2 / 2 + COMMON_BLUR * normally[0][:, :1]
    load_w += np.maximum(np.abs(load_w), LEAST_LOAD * mean_w) * np.expm1(logs)
    drawn = max(min(STEPS_DRAWN / buses, 0.1), STEP_CHANCE)
    steps = evenly[2] < drawn
    load_w += steps * mean_w * np.interp(evenly[2], (0, drawn), STEP_SIZES)
    chance = np.where(steps, STEP_CHANCE / drawn, (1 - STEP_CHANCE) / (1 - drawn)).prod(axis=1)

    past_w = history.capacity_w
    clouds = CLOUDS * (np.ptp(past_w, axis=0) > CLOUDS * past_w.max(axis=0))
    capacity_w = _quantiles(evenly[3], past_w, history.weights(CAPACITY_HALF_LIFE_S))
    capacity_w *= np.exp(clouds * normally[4])
    varies = blocks.free & np.array([not site.ders[der].battery for der in blocks.der])

    # Nobody knows the offset that all sensors share, nor a silent unit's own.
    level_v = sensor_v.max() / math.sqrt(buses)
    unseen_v = UNSEEN_BACKUP * (site.max_v - site.min_v) * (grid.feeds[-1].max() < 1)
    own_v = grid.feeds[:-1] @ offset_v + grid.offset_v[1]
    doubt_v = np.hstack(
        [normally[4] * sensor_v * grid.silent, math.hypot(level_v, unseen_v) * normally[5]]
    )

    load_w = np.vstack([seen_w[-1], load_w])
    sag_v = site.reduced * UNSEEN_LOAD * np.maximum(load_w, 0) / site.rated_v / grid.usual_line_s
    return Cases(
        np.append(lasting, (1 - lasting) * chance / chance.sum()),
        load_w,
        np.vstack([blocks.width_w, np.where(varies, capacity_w[:, blocks.der], blocks.width_w)]),
        np.where(blocks.der == BACKUP, 0, own_v[blocks.der]),
        np.vstack([np.zeros(len(blocks.der)), doubt_v[:, blocks.der]]),
        np.vstack([[0], level_v * normally[5]]),
        sag_v,
        grid.estimate.load_conductance_s * site.rated_v / buses + load_w[0].mean() / site.rated_v,
    )


def _offsets_v(grid: EstimatedGrid, seen_w: Floats, uneven_w: float, sensor_v: float) -> Floats:
    """The likeliest, by bus. An offset looks like load that is moved to the neighbours."""
    moved_w = grid.site.rated_v * sensor_v * grid.laplacian_s
    variance = moved_w @ moved_w + uneven_w**2 * np.eye(len(seen_w))
    offset_v: Floats = sensor_v * moved_w @ np.linalg.solve(variance, seen_w.mean() - seen_w)
    return offset_v


def _mixed(ranks: Floats, seen_w: Floats, weights: Floats) -> Floats:
    """Each bus is drawn apart from the others, but the total spreads as it was seen to."""
    load_w, seen_total_w = _quantiles(ranks, seen_w, weights), seen_w.sum(axis=1)
    off_w = load_w.sum(axis=1, keepdims=True) - load_w.sum() / len(load_w)
    if drawn_w := off_w.std():
        spread_w = math.sqrt(weights @ (seen_total_w - weights @ seen_total_w) ** 2)
        load_w += off_w * (spread_w / drawn_w - 1) / load_w.shape[1]
    return load_w


def _quantiles(ranks: Floats, values: Floats, weights: Floats) -> Floats:
    """Column by column."""
    order = values.argsort(axis=0, kind="stable")
    passed = weights[order].cumsum(axis=0) - weights[order] / 2
    return np.array(list(map(np.interp, ranks.T, passed.T, np.sort(values, axis=0).T))).T


@lru_cache(8)
def _draws(count: int, columns: int) -> tuple[Floats, Floats]:
    """A Latin hypercube with uncorrelated columns: from 0 to 1, and bell-shaped."""
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(count), (columns, 1)), axis=1).T
    for _ in range(3 if columns < count - 1 else 0):
        left, _, right = np.linalg.svd(ranks - ranks.mean(), full_matrices=False)
        ranks = (left @ right).argsort(axis=0).argsort(axis=0)
    evenly = (ranks + 0.5) / count
    return evenly, np.log(evenly / (1 - evenly)) * math.sqrt(3) / math.pi
