"""Each unit's cost as straight pieces, for a linear program."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridsim.physics.truth import Truth
from launcher.yardsticks.deliveries import Deliveries
from launcher.yardsticks.optimum import backup_reach_w
from launcher.yardsticks.prices import der_prices
from powertalk.arrays import Floats, Indices, Mask
from powertalk.site import Nameplate, Site

#: A quadratic cost is replaced by this many of its tangents. They lie below it by at most a
#: thousandth of the quadratic term at full power.
TANGENTS = 17

#: Whether it takes power, and in each step its price and its least and most power.
_Piece = tuple[bool, Floats, Floats, Floats]


class Pieces(NamedTuple):
    """A unit's power is the sum of its pieces. The backup is the unit after the DERs."""

    unit: Indices
    charging: Mask
    cost: Floats
    """This and the rest have a row for each step and a column for each piece."""
    low_w: Floats
    high_w: Floats

    @classmethod
    def of(
        cls, sites: Sequence[Site], site_of_step: Indices, grid: Truth, steps: Deliveries
    ) -> "Pieces":
        linear = np.array([der_prices(site)[0] for site in sites])[site_of_step]
        pieces = [
            (der, *piece)
            for der, plate in enumerate(sites[0].ders)
            for piece in _of_der(plate, linear[:, der], steps.low_w[:, der], steps.high_w[:, der])
        ]
        if grid.backup_bus is not None:
            prices = [(site.backup_cost, -site.export_cost) for site in sites]
            buy, sell = np.array(prices)[site_of_step].T
            others_w = np.hstack([np.abs(steps.load_w), np.maximum(steps.high_w, -steps.low_w)])
            reach_w = backup_reach_w(grid, others_w.sum(axis=1), *np.sqrt(steps.band_v2).T)
            pieces += [(linear.shape[1], *piece) for piece in _of_backup(buy, sell, reach_w)]
        unit, charging, *tables = zip(*pieces, strict=True)
        return cls(np.array(unit), np.array(charging), *map(np.column_stack, tables))


def _of_der(plate: Nameplate, cost: Floats, low_w: Floats, high_w: Floats) -> Iterator[_Piece]:
    zero = np.zeros_like(cost)
    if plate.battery:
        yield True, zero, low_w, zero
        low_w = zero
    if not plate.cost_quadratic:
        yield False, cost, low_w, high_w
        return
    spacing_w = high_w / (TANGENTS - 1)
    for tangent in range(TANGENTS):
        slope = cost + 2 * plate.cost_quadratic * tangent * spacing_w
        width_w = spacing_w / 2 if tangent in (0, TANGENTS - 1) else spacing_w
        yield False, slope, zero if tangent else low_w, width_w


def _of_backup(buy: Floats, sell: Floats, reach_w: Floats) -> Iterator[_Piece]:
    """Where export earns more than import costs, the program can do both at once, and gains."""
    yield False, buy, np.zeros_like(reach_w), reach_w
    yield True, sell, -reach_w, np.zeros_like(reach_w)
