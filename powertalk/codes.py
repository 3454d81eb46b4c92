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
    """One of Paley's two constructions, or Sylvester's doubling of a smaller matrix."""
    if order % 4 == 0 and _is_prime(order - 1):
        matrix = _bordered_characters(order - 1) + np.eye(order)
        matrix[1:, 0] = -1
        return matrix
    if order % 8 == 4 and _is_prime(order // 2 - 1):
        conference = _bordered_characters(order // 2 - 1)
        off, on = np.array([[[1, 1], [1, -1]], [[1, -1], [-1, -1]]])
        return np.kron(conference, off) + np.kron(np.eye(order // 2), on)
    half = _construct(order // 2) if order % 8 == 0 else None
    return None if half is None else np.block([[half, half], [half, -half]])


def _is_prime(number: int) -> bool:
    return number > 1 and all(number % factor for factor in range(2, math.isqrt(number) + 1))


def _bordered_characters(prime: int) -> Floats:
    """Whether each difference is a square modulo the prime, bordered by ones; a zero diagonal."""
    character = -np.ones(prime)
    character[np.arange(prime) ** 2 % prime] = 1
    matrix = np.ones((prime + 1, prime + 1))
    matrix[1:, 1:] = character[np.subtract.outer(np.arange(prime), np.arange(prime)) % prime]
    return matrix - np.eye(prime + 1)


def mixing_patterns(size: int, rng: np.random.Generator) -> Floats:
    """Orthogonal rows of mean square 1, each of which involves every DER (a scrambled DCT-IV)."""
    midpoints = np.arange(size) + 0.5
    cosines = math.sqrt(2) * np.cos(np.pi * np.outer(midpoints, midpoints) / size)
    # Rounded, so that the plan's hash does not hang on one machine's last digit.
    patterns: Floats = np.round(cosines * rng.choice([-1.0, 1.0], size), 9)
    return patterns
