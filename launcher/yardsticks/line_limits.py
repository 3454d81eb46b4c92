"""The least and the most power that can enter each line, in any dispatch that keeps the band."""

import numpy as np

from gridsim.physics.truth import Truth
from launcher.yardsticks.units import Units
from powertalk.arrays import Floats, Mask
from powertalk.balance import Network

#: A bus is grounded through this many times the best line's conductance.
GROUND = 1e6
#: Beyond this many lines times buses, the rough limits have to do.
MOST_SHARES = 4_000_000


def line_limits_w(grid: Truth, units: Units, load_w: Floats, band: Floats, closely: Mask) -> Floats:
    """Shape (2, steps, lines). `band` is in squares of rated voltage.

    No line carries more current than the buses give, or take. In the steps asked for `closely`, a
    line's current is the sum of its shares of theirs, and so has limits of its own.
    """
    network, (low, high) = grid.network, np.hsplit(np.sqrt(band), 2)
    given_w = np.zeros((2, *load_w.shape))
    ends_w = np.sort([units.sign * units.low_w, units.sign * units.high_w], axis=0)
    np.add.at(given_w.T, units.bus, ends_w.T)
    given = _stretched(given_w - load_w, 1 / high, 1 / low)
    most = np.minimum(-given[0].clip(None, 0).sum(axis=1), given[1].clip(0).sum(axis=1))
    current = np.multiply.outer([-1, 1], most[:, None] * np.ones(len(network.ends)))
    if closely.any() and 0 < len(network.ends) * network.buses <= MOST_SHARES:
        least_here, most_here = _by_shares(grid, given[:, closely])
        current[0, closely] = np.maximum(current[0, closely], least_here)
        current[1, closely] = np.minimum(current[1, closely], most_here)
    margin = 1e-7 * np.abs(given).max(axis=(0, 2))[:, None]
    return _stretched(np.sort(current, axis=0) + np.array([-margin, margin]), low, high)


def _stretched(limits: Floats, least: Floats, most: Floats) -> Floats:
    """The limits of a product with a positive factor between these two."""
    lower, upper = limits
    return np.array(
        [np.minimum(lower * least, lower * most), np.maximum(upper * least, upper * most)]
    )


def _by_shares(grid: Truth, given: Floats) -> Floats:
    """In each island, the bus whose current is least known takes up the rest."""
    middle, half = given.mean(axis=0), (given[1] - given[0]) / 2
    slack = np.column_stack([buses[half[:, buses].argmax(axis=1)] for buses in grid.islands])
    current = np.empty((2, len(middle), len(grid.network.ends)))
    for grounds in np.unique(slack, axis=0):
        rows, shares = (slack == grounds).all(axis=1), _shares(grid.network, grounds.tolist())
        centre, spread = middle[rows] @ shares.T, half[rows] @ np.abs(shares.T)
        current[:, rows] = centre - spread, centre + spread
    return current


def _shares(network: Network, grounds: list[int]) -> Floats:
    """By line and bus: the share of that bus's current that takes the line to its ground."""
    shunt_s = np.zeros(network.buses)
    shunt_s[grounds] = GROUND * network.conductance_s.max()
    lift_v, (a, b) = network.solver(shunt_s)(np.eye(network.buses)), network.ends.T
    shares: Floats = network.conductance_s[:, None] * (lift_v[a] - lift_v[b])
    return shares
