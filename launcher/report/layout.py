"""Where to draw each bus. A scenario has no coordinates, so they come from the lines alone."""

import numpy as np

from powertalk.arrays import Floats
from powertalk.balance import Network

#: Relaxing costs the square of the number of buses. Larger grids are drawn as plain trees.
MOST_RELAXED = 120
RELAXATIONS = 150
#: Below 1, a chain of buses bends into an arc, which leaves room for its labels.
BEND = 0.85


def positions(network: Network, root: int) -> Floats:
    """Shape (buses, 2), within the unit square, with `root` towards the left."""
    neighbours: list[list[int]] = [[] for _ in range(network.buses)]
    for a, b in network.ends.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    depth, row = _tree(neighbours, root)
    if not 2 < network.buses <= MOST_RELAXED:
        return _fitted(np.column_stack([depth, row]))
    angle = 2 * np.pi * row / (row.max() + 1) + 0.1 * depth
    fan = np.column_stack([np.cos(angle), np.sin(angle)]) * (depth[:, None] + 0.1)
    points = _lying_flat(_relaxed(fan, _hops(network) ** BEND))
    return _fitted(-points if points[root, 0] > 0 else points)


def _tree(neighbours: list[list[int]], root: int) -> tuple[Floats, Floats]:
    """Each bus's depth and row in a breadth-first tree. Every leaf has a row of its own."""
    count = len(neighbours)
    depth, row, leaves = np.full(count, -1.0), np.zeros(count), np.ones(count)
    next_row = 0.0
    for start in (root, *range(count)):
        if depth[start] >= 0:
            continue
        depth[start], order, children = 0, [start], {}
        for bus in order:
            children[bus] = [n for n in dict.fromkeys(neighbours[bus]) if depth[n] < 0]
            depth[children[bus]] = depth[bus] + 1
            order += children[bus]
        for bus in reversed(order):
            leaves[bus] = leaves[children[bus]].sum() or 1
        row[start], next_row = next_row, next_row + leaves[start]
        for bus in order:
            sizes = leaves[children[bus]]
            row[children[bus]] = row[bus] + np.cumsum(sizes) - sizes
    return depth, row + (leaves - 1) / 2


def _hops(network: Network) -> Floats:
    """Lines between each two buses, by Floyd and Warshall. Islands are just beyond reach."""
    hops = np.full((network.buses, network.buses), np.inf)
    a, b = network.ends.T
    hops[a, b] = hops[b, a] = 1
    np.fill_diagonal(hops, 0)
    for via in range(network.buses):
        hops = np.minimum(hops, hops[:, via, None] + hops[via])
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    return hops


def _relaxed(points: Floats, wanted: Floats) -> Floats:
    """Stress majorisation: distances on the page approach `wanted`, the short ones first."""
    weight = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True, rtol=1e-10)
    for _ in range(RELAXATIONS):
        x, y = points.T
        pull = weight * wanted / np.maximum(np.hypot(x - x[:, None], y - y[:, None]), 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points


def _lying_flat(points: Floats) -> Floats:
    centred = points - points.mean(axis=0)
    turned: Floats = centred @ np.linalg.svd(centred, full_matrices=False).Vh.T
    return turned


def _fitted(points: Floats) -> Floats:
    low, high = points.min(axis=0), points.max(axis=0)
    fitted: Floats = 0.5 + (points - (low + high) / 2) / np.maximum(high - low, 1)
    return fitted
