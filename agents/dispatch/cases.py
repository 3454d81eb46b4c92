"""The loads and capacities that a history makes likely.

Every agent uses the same draws, and a case moves little when the history does. Agents whose
histories differ so still fit their curves to nearly the same cases.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agents.dispatch.backup_places import BackupPlaces
from agents.dispatch.blocks import BACKUP, Supply
from agents.dispatch.grid import EstimatedGrid
from agents.dispatch.history import History
from powertalk.arrays import Floats, Mask

LOAD_HALF_LIFE_S, CAPACITY_HALF_LIFE_S = 7200, 900
#: The deviation of a load's logarithm about the snapshots, and what a lone snapshot adds to it:
#: of each load alone, and of all together.
OWN_BLUR, COMMON_BLUR = (0.15, 0.6), (0.08, 0.2)
#: A bus's load is that of a usual bus, as far as this many snapshots would show it.
USUAL_SNAPSHOTS = 3
#: Snapshots seldom catch a kettle. This is the chance of one on a bus, and its size in mean loads.
#: They are drawn more often and weigh less: the last number in each case.
KETTLE_CHANCE, KETTLE_SIZES, KETTLES_DRAWN = 0.025, (2, 8), 0.4
#: A capacity that has moved by this share is blurred by as much.
CLOUDS = 0.12
#: Loads differ from bus to bus by about this share of their mean. What seems to differ by more is
#: put down to the sensors' offsets, as far as their data sheets allow.
UNEVEN = 0.6
#: The mean load counts as at least this share of the capacity, and each load as the second share
#: of the mean.
LEAST_MEAN, LEAST_LOAD = 0.1, 0.3
#: A bus with no DER sags below its neighbour as if this share of that one's load were a line away.
#: A backup on it may differ from that neighbour by the second share of the band's width.
UNSEEN_LOAD, UNSEEN_BACKUP = 0.25, 0.015
#: The chance that an agent has no estimate, and so leaves its curve in merit order; and what is
#: added while there is one snapshot, which some may have missed.
LEFT_OUT = 0.05, 0.2


class Cases(NamedTuple):
    """A row for each case, and a column for each bus or each block."""

    chance: Floats
    load_w: Floats
    feeds: Floats
    """By block and bus: the share of the one's current that enters at the other."""
    width_w: Floats
    offset_v: Floats
    """By block alone: what its sensor is known to read too high."""
    error_v: Floats
    """How far each curve acts above where it is meant to, which nobody knows."""
    follows: Mask
    """False where an agent has left its curve in merit order."""
    band_error_v: Floats
    """The error of the band's edges, in one column."""
    sag_v: Floats
    """How far below each bus there may be another."""
    load_w_per_v: Floats
    """By bus alone: how much more it takes for a volt above rated voltage."""

    def without_last(self, count: int) -> "Cases":
        chance, *rest = self
        kept = [each[:-count] if each.ndim > 1 else each for each in rest]
        return Cases._make([chance[:-count] / chance[:-count].sum(), *kept])


def likely_cases(
    history: History, grid: EstimatedGrid, blocks: Supply, count: int, lasting: float
) -> Cases:
    """The latest snapshot, with the chance `lasting` and the backup at each place; then draws."""
    site, buses, ders = grid.site, len(grid.buses), len(grid.site.ders)
    by_bus, by_der, shared = np.hsplit(_draws(count, 3 * (buses + ders + 1)), [3 * buses, -3])
    (ranks, left, errors), (common, level, place) = np.hsplit(by_der, 3), np.hsplit(shared, 3)

    weights, seen_w = history.weights(LOAD_HALF_LIFE_S), history.demand_w
    mean_w = max(weights @ seen_w.mean(axis=1), LEAST_MEAN * grid.capacity_w.sum() / buses)
    sensor_v = np.array([site.sensor_error_v(plate) for plate in site.ders])
    offset_v = _offsets_v(grid, weights @ seen_w, UNEVEN * mean_w, sensor_v.max())
    seen_w += site.rated_v * grid.laplacian_s @ offset_v
    chance, load_w = _loads(seen_w, weights, mean_w, bool(lasting), by_bus, common)

    past_w = history.capacity_w
    clouds = CLOUDS * (np.ptp(past_w, axis=0) > CLOUDS * past_w.max(axis=0))
    capacity_w = _quantiles(ranks, past_w, history.weights(CAPACITY_HALF_LIFE_S))
    capacity_w *= np.exp(clouds * _bell(errors))
    varies = blocks.free & np.array([not site.ders[der].battery for der in blocks.der])

    # Nobody knows the offset that all sensors share, nor a silent unit's own.
    level_v, places = sensor_v.max() / math.sqrt(buses) * _bell(level), BackupPlaces.of(grid)
    unseen_v = UNSEEN_BACKUP * (site.max_v - site.min_v) * (site.backup_bus not in grid.buses)
    backup_v = level_v + unseen_v * _bell(errors[:, :1])
    error_v = np.hstack([_bell(errors) * sensor_v * grid.silent, backup_v])[:, blocks.der]
    own_v = np.append(offset_v[grid.der_bus] + grid.offset_v[1], 0)[blocks.der]

    def after(snapshot: Floats | float, drawn: Floats) -> Floats:
        return np.concatenate([np.full((len(places.chance), *drawn.shape[1:]), snapshot), drawn])

    load_w, is_backup = after(seen_w[-1], load_w), blocks.der == BACKUP
    backup_feeds, backup_sag_v = places.in_cases(place[:, 0], load_w / site.rated_v)
    feeds = np.tile(np.eye(buses)[grid.der_bus[blocks.der]], (len(load_w), 1, 1))
    feeds[:, is_backup] = backup_feeds[:, None]
    load_s = grid.estimate.load_conductance_s + seen_w[-1].sum() / site.rated_v**2
    return Cases(
        np.append(lasting * places.chance, (1 - lasting) * chance),
        load_w,
        feeds,
        after(blocks.width_w, np.where(varies, capacity_w[:, blocks.der], blocks.width_w)),
        own_v,
        after(0, error_v) + np.outer(backup_sag_v, is_backup),
        after(1, left[:, blocks.der]) > LEFT_OUT[0] + LEFT_OUT[1] * (weights @ weights),
        after(0, level_v),
        site.reduced * UNSEEN_LOAD * np.maximum(load_w, 0) / site.rated_v / grid.usual_line_s,
        np.full(buses, load_s * site.rated_v / buses),
    )


def _loads(
    seen_w: Floats, weights: Floats, mean_w: float, leans: bool, draws: Floats, common: Floats
) -> tuple[Floats, Floats]:
    """Each case's chance and loads. One that `leans` gives the latest snapshot half the weight."""
    (ranks, blurs, kettles), buses = np.hsplit(draws, 3), seen_w.shape[1]
    doubt = float(np.linalg.norm(weights))
    usual_w = (np.median(weights @ seen_w) + np.median(seen_w)) / 2
    load_w = _mixed(ranks, seen_w, np.append(weights[:-1], weights[-1] + leans) / (1 + leans))
    load_w += (usual_w - load_w) * USUAL_SNAPSHOTS / (doubt**-2 + USUAL_SNAPSHOTS)
    blur, common_blur = (least + more * doubt for least, more in (OWN_BLUR, COMMON_BLUR))
    logs = blur * _bell(blurs) - blur**2 / 2 + common_blur * _bell(common)
    load_w += np.maximum(np.abs(load_w), LEAST_LOAD * mean_w) * np.expm1(logs)
    drawn = max(min(KETTLES_DRAWN / buses, 0.1), KETTLE_CHANCE)
    boils = kettles < drawn
    load_w += boils * mean_w * np.interp(kettles, (0, drawn), KETTLE_SIZES)
    chance = np.where(boils, KETTLE_CHANCE / drawn, (1 - KETTLE_CHANCE) / (1 - drawn)).prod(axis=1)
    return chance / chance.sum(), load_w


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
def _draws(count: int, columns: int) -> Floats:
    """A Latin hypercube from 0 to 1, with uncorrelated columns."""
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(count), (columns, 1)), axis=1).T
    for _ in range(3 if columns < count - 1 else 0):
        left, _, right = np.linalg.svd(ranks - ranks.mean(), full_matrices=False)
        ranks = (left @ right).argsort(axis=0).argsort(axis=0)
    evenly: Floats = (ranks + 0.5) / count
    return evenly


def _bell(evenly: Floats) -> Floats:
    """Logistic, with a deviation of 1."""
    return np.log(evenly / (1 - evenly)) * math.sqrt(3) / math.pi
