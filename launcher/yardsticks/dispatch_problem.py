"""The least-cost dispatch of one connected network, for many steps at once.

    minimise    sum of  cost * p + quadratic * p**2     over the units' powers p
    such that   (p of the units at bus b) - load_b = P_b(w)
                low_w <= p <= high_w,   low_v**2 <= w <= high_v**2

Here w is each bus's voltage squared, and P_b = sum of g * (w_b - sqrt(w_b * w_j)) over its lines
is the power that the bus sends into them. P is convex in w, and that makes the problem tractable.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats, Indices
from powertalk.balance import Network


@dataclass(frozen=True, eq=False)
class DispatchProblem:
    network: Network
    bus: Indices
    """Of each unit."""
    quadratic: Floats
    cost: Floats
    """This and the rest have a row for each step."""
    low_w: Floats
    high_w: Floats
    load_w: Floats
    low_v: Floats
    high_v: Floats
    """A single column each."""

    @cached_property
    def of_units(self) -> "Summer":
        """Adds values by unit into values by bus."""
        return Summer(self.bus, len(self.load_w), self.network.buses)

    @cached_property
    def near(self) -> Indices:
        """Each line appears twice, once from either end."""
        return self.network.ends.T.ravel()

    @cached_property
    def far(self) -> Indices:
        return self.network.ends.T[::-1].ravel()

    @cached_property
    def conductance_s(self) -> Floats:
        return np.tile(self.network.conductance_s, 2)

    @cached_property
    def of_lines(self) -> "Summer":
        """Adds values by line into values by `near` bus."""
        return Summer(self.near, len(self.load_w), self.network.buses)

    def sent_w(self, voltage_v: Floats) -> Floats:
        """P."""
        near_v, far_v = voltage_v[:, self.near], voltage_v[:, self.far]
        return self.of_lines(self.conductance_s * near_v * (near_v - far_v))

    def sending_slope(self, voltage_v: Floats, price: Floats) -> Floats:
        """The gradient of `price @ P` in w."""
        ratio = voltage_v[:, self.far] / voltage_v[:, self.near]
        near, far = price[:, self.near], price[:, self.far]
        return self.of_lines(self.conductance_s * (near - ratio * (near + far) / 2))


class Solution(NamedTuple):
    """A row for each step."""

    power_w: Floats
    voltage_v: Floats
    price: Floats
    """Of one more watt at each bus."""


class Summer:
    """In each row, adds the values that belong to the same place."""

    def __init__(self, places: Indices, rows: int, size: int) -> None:
        self.shape = rows, size
        self.places = (places + size * np.arange(rows)[:, None]).ravel()

    def __call__(self, values: Floats) -> Floats:
        sums = np.bincount(self.places, values.ravel(), self.shape[0] * self.shape[1])
        return sums.astype(float, copy=False).reshape(self.shape)
