"""Seeded switching steps and passing clouds, for scenarios that have no fast data.

Each is a factor on a load or a capacity. It depends on the seed and the time alone, so epochs may
be asked for in any order.
"""

from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats, Indices

#: Among the scenario's random streams. The ranges have 0, and the grid's own start at 1.
SWITCHING_STREAM, CLOUD_STREAM = 100, 101


class Appliance(NamedTuple):
    """It runs once in each of its cycles, from a random moment."""

    share_of_energy: float
    share_of_time: float
    share_of_steps: float

    @property
    def steps_per_cycle(self) -> float:
        """On and off, and once more if this cycle ends otherwise than the next begins."""
        return 2 + 2 * self.share_of_time * (1 - self.share_of_time)


#: Six measured homes (tracebase) draw 405 W each, and step by over 30 W once a minute, by over
#: 100 W 0.45 times, and by over 1 kW 0.033 times. With half of such a load switched, these
#: appliances are of 55 W, 400 W and 1.5 kW, and step as often.
APPLIANCES = (
    Appliance(share_of_energy=0.135, share_of_time=0.5, share_of_steps=0.55),
    Appliance(share_of_energy=0.495, share_of_time=0.25, share_of_steps=0.417),
    Appliance(share_of_energy=0.37, share_of_time=0.05, share_of_steps=0.033),
)

#: The DERs of one site are close together, so most of their cloud cover is the same.
SHARED_COVER = 0.7


def switching_factors(seed: int, time_s: Floats, shares: Floats, steps_per_min: float) -> Floats:
    """By time and bus. `shares` of each load are switched, and its mean is kept."""
    switched = np.zeros((len(time_s), len(shares)))
    for number, appliance in enumerate(APPLIANCES):
        cycle_s = 60 * appliance.steps_per_cycle / (steps_per_min * appliance.share_of_steps)
        cycle, phase = np.divmod(time_s / cycle_s, 1)
        starts = _draws(seed, (SWITCHING_STREAM, number), cycle.astype(np.intp), len(shares))
        # A run that passes the cycle's end wraps round, so every moment is as likely to be on.
        is_on = (phase[:, None] - starts) % 1 < appliance.share_of_time
        switched += is_on * (appliance.share_of_energy / appliance.share_of_time)
    return 1 + shares * (switched - 1)


def cloud_factors(seed: int, time_s: Floats, depths: Floats, passing_s: float) -> Floats:
    """By time and DER, from 1 - depth to 1. The cover glides to a new level each `passing_s`."""
    knot, phase = np.divmod(time_s / passing_s, 1)
    before, after = (
        _draws(seed, (CLOUD_STREAM,), knot.astype(np.intp) + ahead, 1 + len(depths))
        for ahead in (0, 1)
    )
    glide = (1 - np.cos(np.pi * phase[:, None])) / 2
    covers = before + (after - before) * glide
    cover = SHARED_COVER * covers[:, :1] + (1 - SHARED_COVER) * covers[:, 1:]
    factors: Floats = 1 - depths * cover
    return factors


def _draws(seed: int, stream: tuple[int, ...], rows: Indices, width: int) -> Floats:
    """These rows, in rising order, of an endless table of uniform numbers."""
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=stream))
    bits.advance(int(rows[0]) * width)
    table = np.random.Generator(bits).random((rows[-1] - rows[0] + 1, width))
    chosen: Floats = table[rows - rows[0]]
    return chosen
