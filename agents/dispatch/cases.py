"""The loads that an epoch may bring, each with the dispatch that price alone would give it."""

from typing import NamedTuple

import numpy as np

from agents.dispatch.blocks import Supply
from powertalk.arrays import Floats

#: For each stretch of the supply curve.
CASES = 3
#: Total demand is logistic about the snapshot, with a scale of this share of the capacity.
DEMAND_SPREAD = 0.08
#: With this chance it may be anywhere on the supply curve.
ANYWHERE = 0.2
#: Of demand that may be anywhere, the backup's stretches get this share of their due.
BACKUP_SHARE = 0.1


class Cases(NamedTuple):
    """Each array has a row for each case."""

    chance: Floats
    """In this epoch."""
    later_chance: Floats
    """Once the snapshot says nothing any more."""
    added_w: Floats
    """To the snapshot's total demand."""
    demand_w: Floats
    """By bus."""
    share: Floats
    """By block, as are the rest: the share of its width that it gives."""
    lead: Floats
    """Its part in setting the level. A row sums to 1."""
    dearer: Floats
    """Its marginal cost less the case's."""


def sweep(blocks: Supply, demand_w: Floats) -> Cases:
    """The marginal price goes along the supply curve, from export to import."""

    def shares(price: Floats) -> Floats:
        return np.clip((price[:, None] - blocks.price) / blocks.rise, 0, 1)

    end, backup = blocks.price + blocks.rise, blocks.is_backup
    corners = np.unique([blocks.price, end])
    if backup.any():
        corners = corners[(blocks.price[backup].min() <= corners) & (corners <= end[backup].max())]
    steps = np.arange((len(corners) - 1) * CASES + 1) / CASES
    edges = np.interp(steps, np.arange(len(corners)), corners)
    at_edges, least_added_w = shares(edges), blocks.low_w.sum() - demand_w.sum()
    edges_w = at_edges @ blocks.width_w + least_added_w
    near = np.diff(logistic(edges_w / (DEMAND_SPREAD * blocks.capacity_w)))
    anywhere = np.diff(at_edges @ (blocks.width_w * np.where(backup, BACKUP_SHARE, 1)))
    anywhere /= anywhere.sum()

    # Between two prices no block is marginal, and no demand falls there.
    real = anywhere > 0
    price = (edges[1:] + edges[:-1])[real] / 2
    share = shares(price)
    lead = (share > 0) * (share < 1) * blocks.width_w / blocks.rise
    real[real] = led = lead.any(axis=1)
    price, share, lead = price[led], share[led], lead[led]
    added_w = share @ blocks.width_w + least_added_w
    return Cases(
        ((1 - ANYWHERE) * near + ANYWHERE * anywhere)[real],
        anywhere[real],
        added_w,
        _by_bus(demand_w, added_w),
        share,
        lead / lead.sum(axis=1, keepdims=True),
        blocks.price + share * blocks.rise - price[:, None],
    )


def _by_bus(demand_w: Floats, added_w: Floats) -> Floats:
    """Demand falls where it is highest, as when a kettle boils. It may rise anywhere."""
    load_w = np.maximum(demand_w, 0)
    caps_w = np.sort(np.append(load_w, 0))[::-1]
    cap_w = np.interp(-added_w, np.maximum(load_w - caps_w[:, None], 0).sum(axis=1), caps_w)
    shed_w = np.maximum(load_w - cap_w[:, None], 0)
    spread_w = (added_w + shed_w.sum(axis=1)) / len(demand_w)
    by_bus: Floats = demand_w - shed_w + spread_w[:, None]
    return by_bus


def logistic(x: Floats) -> Floats:
    rising: Floats = (1 + np.tanh(x / 2)) / 2
    return rising
