"""All that the optimum may choose in a step, as units that each give or take power at a price."""

from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridsim.physics.truth import Truth
from launcher.yardsticks.deliveries import Deliveries
from launcher.yardsticks.prices import batteries, der_prices, lost_load_cost
from powertalk.arrays import Floats, Indices, Mask
from powertalk.site import Site

#: A watt from nowhere, or to nowhere, costs this many times the step's dearest.
ESCAPE_PRICE = 20


class Kind(IntEnum):
    GENERATING = auto()
    DISCHARGING = auto()
    CHARGING = auto()
    IMPORTING = auto()
    EXPORTING = auto()
    DIMMING = auto()
    """Load that is not served counts as a unit that serves it, at the load's value."""
    SHEDDING = auto()
    """Likewise, for a switched load or a dark bus's own."""
    SPILLING = auto()
    """A dark bus's fixed generation."""
    FAILING = auto()
    """A lit bus's own load or generation, where the question is whether it can be balanced."""
    ESCAPING = auto()
    """It keeps a step solvable that rounding has left no room in."""


class Units(NamedTuple):
    """A column for each unit. Those with two axes have a row for each step."""

    kind: Indices
    bus: Indices
    sign: Floats
    """1 where it gives, and -1 where it takes."""
    low_w: Floats
    high_w: Floats
    cost: Floats
    quadratic: Floats

    @classmethod
    def of(
        cls,
        sites: Sequence[Site],
        grid: Truth,
        steps: Deliveries,
        site_of_step: Indices | int = 0,
        *,
        may_fail: bool = False,
    ) -> "Units":
        """Steps that `may_fail` can leave any bus unbalanced, at the price of lost load."""
        site, quadratic = sites[0], der_prices(sites[0])[1]
        linear = np.array([der_prices(each)[0] for each in sites])[site_of_step]
        trade = np.array([(each.backup_cost, each.export_cost) for each in sites])[site_of_step]
        battery, rows, lost = batteries(site), len(steps.length_s), lost_load_cost(site, grid)
        parts = []

        def add(
            kind: ArrayLike,
            bus: Indices,
            sign: float,
            *numbers: ArrayLike,
            where: ArrayLike | None = None,
        ) -> None:
            """`numbers` are the last four fields."""
            kept = slice(None) if where is None else np.flatnonzero(where)
            table = np.empty((4, rows, len(bus)))
            table[0], table[1], table[2], table[3] = numbers
            kinds = np.broadcast_to(kind, bus.shape)
            parts.append((kinds[kept], bus[kept], np.full(len(bus), sign)[kept], *table[..., kept]))

        bus, low_w, high_w = grid.der_bus, steps.low_w, steps.high_w
        add(Kind.GENERATING, bus, 1, low_w, high_w, linear, quadratic, where=~battery)
        giving_w, taking_w = np.maximum([low_w, high_w], 0), np.maximum([-high_w, -low_w], 0)
        add(Kind.DISCHARGING, bus, 1, *giving_w, linear, quadratic, where=battery)
        add(Kind.CHARGING, bus, -1, *taking_w, 0, 0, where=battery)
        if grid.backup_bus is not None:
            import_w, export_w = _backup_reach_w(grid, steps)
            add(Kind.IMPORTING, np.array([grid.backup_bus]), 1, 0, import_w, trade[..., :1], 0)
            add(Kind.EXPORTING, np.array([grid.backup_bus]), -1, 0, export_w, trade[..., 1:], 0)
        if loads := grid.flexible:
            kinds = np.where(loads.dimmable, Kind.DIMMING, Kind.SHEDDING)
            add(kinds, loads.bus, 1, 0, steps.wanted_w, loads.value, 0)
        buses, dark_w, idle_w = np.arange(grid.network.buses), steps.dark_w, steps.dark_supply_w
        if dark_w.any() or idle_w.any():
            add(Kind.SHEDDING, buses, 1, 0, dark_w, lost, 0, where=dark_w.any(axis=0))
            add(Kind.SPILLING, buses, 1, 0, idle_w, 0, 0, where=idle_w.any(axis=0))
        if may_fail:
            for sign in (1, -1):
                own_w = np.maximum(sign * steps.load_w, 0)
                add(Kind.FAILING, buses, sign, 0, own_w, lost, 0, where=own_w.any(axis=0))
        else:
            marginal = (np.abs(cost) + 2 * square * high for *_, high, cost, square in parts)
            price = ESCAPE_PRICE * max(each.max(initial=0.0) for each in marginal)
            firsts = np.array([island[0] for island in grid.islands])
            for sign in (1, -1):
                add(Kind.ESCAPING, firsts, sign, 0, steps.size_w, price, 0)
        return cls._make(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True))

    def pairs(self, first: Kind, second: Kind) -> Indices:
        """Shape (2, pairs): the two ways of one device."""
        return np.array([np.flatnonzero(self.kind == kind) for kind in (first, second)])

    def rows(self, rows: Indices | Mask) -> "Units":
        return Units._make(each[rows] if each.ndim > 1 else each for each in self)


def _backup_reach_w(grid: Truth, steps: Deliveries) -> tuple[Floats, Floats]:
    """Its limits, or less: it carries no more current than all the others together."""
    taken_w = np.hstack([steps.load_w, steps.dark_w, steps.wanted_w, -steps.low_w])
    given_w = np.hstack([-steps.load_w, steps.dark_supply_w, steps.high_w])
    ratio = np.sqrt(steps.band_v2[:, 1:] / steps.band_v2[:, :1])
    import_w, export_w = (np.maximum(w, 0).sum(axis=1, keepdims=True) for w in (taken_w, given_w))
    return np.minimum(ratio * import_w, grid.backup_capacity_w), np.minimum(export_w, grid.export_w)
