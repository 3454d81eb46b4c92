"""The seed's random streams, kept apart so that one use never shifts another."""

import numpy as np

#: Key 0 draws the scenario's random ranges, and keys from 100 its switching and clouds.
NOISE_STREAM, LINK_STREAM = 1, 2
HARDWARE_STREAM, RIPPLE_STREAM, JITTER_STREAM = 10, 11, 12


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
