"""Orthogonal patterns with which agents share the power line."""

import itertools
import math

import numpy as np

from powertalk.arrays import Floats


def hadamard(least_order: int) -> Floats:
    """A small Hadamard matrix of at least this order, whose first column is all ones."""
    for order in itertools.count(4 * math.ceil(least_order / 4), 4):
        matrix = _construct(order)
        if matrix is not None:
            return matrix * matrix[:, :1]
    raise AssertionError("every power of two has one")


def _construct(order: int) -> Floats | None:
    """Paley's first construction, or Sylvester's doubling of a smaller matrix."""
    prime = order - 1
    if prime % 4 == 3 and all(prime % factor for factor in range(2, math.isqrt(prime) + 1)):
        character = -np.ones(prime)
        character[np.arange(prime) ** 2 % prime] = 1
        matrix = np.ones((order, order))
        matrix[1:, 0] = -1
        matrix[1:, 1:] = character[np.subtract.outer(np.arange(prime), np.arange(prime)) % prime]
        return matrix
    half = _construct(order // 2) if order % 8 == 0 else None
    return None if half is None else np.block([[half, half], [half, -half]])


def mixing_patterns(size: int, rng: np.random.Generator) -> Floats:
    """Orthogonal rows of mean square 1, each of which involves every DER (a scrambled DCT-IV)."""
    midpoints = np.arange(size) + 0.5
    cosines = math.sqrt(2) * np.cos(np.pi * np.outer(midpoints, midpoints) / size)
    # Rounded, so that the plan's hash does not hang on one machine's last digit.
    patterns: Floats = np.round(cosines * rng.choice([-1.0, 1.0], size), 9)
    return patterns
