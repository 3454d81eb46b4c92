"""Linear algebra on stacks of small matrices."""

import numpy as np

from powertalk.arrays import Floats

#: Keeps normal equations regular, once their columns are scaled to one.
RIDGE = 1e-15
#: Up to this side, elimination across all blocks at once beats a LAPACK call for each.
SMALL_SIDE = 8


def invert_blocks(blocks: Floats) -> Floats:
    """The inverse of each of Gamma's blocks. A stable grid's need no pivoting."""
    side = blocks.shape[-1]
    if side > SMALL_SIDE:
        return np.linalg.inv(blocks).astype(float, copy=False)
    work = blocks.reshape(-1, side, side).transpose(1, 2, 0).copy()
    for k in range(side):
        column = work[:, k].copy()
        work[:, k] = 0
        work[k, k] = 1
        row = work[k] / column[k]
        work -= column[:, None] * row
        work[k] = row
    return work.transpose(2, 0, 1).reshape(blocks.shape)


def solve_without(normal: Floats, known: int) -> Floats:
    """Regress column `known` on the others, given all their products. Its own weight is zero."""
    scaled, scale = _scaled(normal, known)
    right = (normal[..., known] * scale)[..., None]
    solution: Floats = np.linalg.solve(scaled, right)[..., 0] * scale
    return solution


def inverse_without(normal: Floats, known: int) -> Floats:
    """The inverse with row and column `known` left out, and zeros put in their place."""
    scaled, scale = _scaled(normal, known)
    inverse: Floats = np.linalg.inv(scaled) * scale[..., None] * scale[..., None, :]
    return inverse


def _scaled(normal: Floats, known: int) -> tuple[Floats, Floats]:
    scale = 1 / np.sqrt(np.maximum(normal.diagonal(axis1=-2, axis2=-1), 1e-300))
    scale[..., known] = 0
    scaled = normal * scale[..., None] * scale[..., None, :]
    np.einsum("...ii->...i", scaled)[:] = 1 + RIDGE
    return scaled, scale
