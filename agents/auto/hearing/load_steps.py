"""What a load step inside a block does to it, and taking it out again.

A step S at the share p of a block moves the level by S (1 - p) into that block, and by S p into
the next. Those two jumps tell S and p, and with them what the step put on each column of the code.
"""

import numpy as np

from agents.auto.hearing.robust import OUTLIER, significant
from powertalk.arrays import Floats

#: A step is taken to be sharp to within this share of its size.
BLUNTNESS = 0.005


def leakage(jumps_v: Floats, jump_variance: Floats, length: int) -> Floats:
    """By block, the variance that a step puts on each column: S² p (1 - p), shared among them."""
    sizes_v = np.sqrt(np.maximum(jumps_v**2 - jump_variance, 0))
    before_v, after_v = sizes_v[:-1], sizes_v[1:]
    product = np.where(np.isnan(before_v), after_v, before_v)
    product = product * np.where(np.isnan(after_v), before_v, after_v)
    variance: Floats = np.fmax(product, 0) / (length - 1)
    return variance


def remove_steps(
    parts_v: Floats, code: Floats, unused: int, jumps_v: Floats, jump_variance: Floats
) -> dict[int, float]:
    """Takes lone steps out of `parts_v`, and gives the variance that each leaves in its block.

    A step is lone if the level is still on both sides of it. It is taken out only if that empties
    the columns from `unused` on, which a ramp or a changed line would not.
    """
    large_v = np.concatenate([[0], significant(jumps_v, jump_variance), [0]])
    lone = (large_v[1:-2] * large_v[2:-1] > 0) & (large_v[:-3] == 0) & (large_v[3:] == 0)
    length, left = code.shape[1], {}
    for block in np.flatnonzero(lone).tolist():
        size_v = jumps_v[block] + jumps_v[block + 1]
        start = length * jumps_v[block + 1] / size_v
        step_v = size_v * np.clip(np.arange(1, length + 1) - start, 0, 1)
        cleaned_v = parts_v[block] - step_v @ code[block] / length
        variance = float(jump_variance[block : block + 2].max() + (BLUNTNESS * size_v) ** 2)
        if np.mean(cleaned_v[unused:] ** 2) < (OUTLIER - 1) ** 2 * variance:
            parts_v[block, 1:], left[block] = cleaned_v[1:], variance
    return left
