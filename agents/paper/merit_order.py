"""The paper's dispatch rule, which ignores the lines."""

import numpy as np

from powertalk.arrays import Floats
from powertalk.site import Site


def merit_order(site: Site, capacity_w: Floats, demand_w: Floats) -> Floats:
    """Each DER's power as a share of its capacity. Leading axes are trials.

    Cheaper units fill first, and units of one cost share in proportion to capacity. Quadratic
    costs generalise this to equal marginal cost.
    """
    cost = np.array([der.cost for der in site.ders])
    rise = 2 * np.array([der.cost_quadratic for der in site.ders]) * capacity_w
    sloped = rise > 0

    # Supply is linear in the price between the prices at which some unit starts or fills, and
    # jumps at each linear unit's cost: list it just below and just above each of those prices.
    prices = np.sort(np.concatenate([cost + 0 * rise, cost + rise], axis=-1))[..., None]
    along = np.clip((prices - cost) / np.where(sloped, rise, 1)[..., None, :], 0, 1)
    below = np.where(sloped[..., None, :], along, prices > cost)
    above = np.where(sloped[..., None, :], along, prices >= cost)
    shares = np.concatenate([below, above], axis=-2)
    supply_w = (shares * capacity_w[..., None, :]).sum(axis=-1, keepdims=True)

    # Shares only grow with supply, so the extremes on each side of the demand bracket it.
    short = supply_w <= demand_w[..., None, None]
    low, high = np.where(short, shares, 0).max(axis=-2), np.where(short, 1, shares).min(axis=-2)
    low_w, high_w = (low * capacity_w).sum(axis=-1), (high * capacity_w).sum(axis=-1)
    gap_w = np.maximum(high_w - low_w, 1e-300)
    fraction = np.clip(demand_w - low_w, 0, gap_w) / gap_w
    result: Floats = low + fraction[..., None] * (high - low)
    return result
