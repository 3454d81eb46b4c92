"""The limits in force, in training and in operation."""

import math
from typing import NamedTuple

import numpy as np

from gridsim.physics.truth import Truth
from powertalk.arrays import Floats
from powertalk.ladder import BACKUP_SHARE, backup_full_v
from powertalk.plan import Plan
from powertalk.site import Site

#: An unlimited backup is one of this many times the grid's own power.
UNLIMITED_BACKUP = 1e4
UNBOUNDED = (-math.inf, math.inf)


class Regime(NamedTuple):
    power_range: tuple[float | Floats, float | Floats]
    """The converters' least and most power, in capacities. A battery has its own limits too."""
    idle_v: tuple[float, float]
    """The backup's idle window. Its lines always have the slopes of operation."""
    stands_back_v: tuple[float, float] | None = None
    """A backup that is told of training gives nothing for as long as its bus then stays in here."""
    is_training: bool = False

    @classmethod
    def operation(cls, site: Site) -> "Regime":
        ranges = [UNBOUNDED if plate.battery else (0.0, 1.0) for plate in site.ders]
        return cls(_by_der(ranges), site.idle_v)

    @classmethod
    def training(cls, plan: Plan) -> "Regime":
        site = plan.site
        if plan.kind == "paper":
            return cls(UNBOUNDED, (site.min_v, site.max_v), is_training=True)
        ranges = [
            (plate.power_range or UNBOUNDED) if plate.battery else plan.power_range(der)
            for der, plate in enumerate(site.ders)
        ]
        is_told = site.backup_bus is not None and site.training_idle_v != site.idle_v
        return cls(_by_der(ranges), site.idle_v, site.training_idle_v if is_told else None, True)

    def backup_devices(self, site: Site, truth: Truth) -> list[tuple[float, ...]]:
        """Its source and its storage, each as the fields of `Devices`."""
        if truth.backup_bus is None:
            return []
        own_w = 1 + truth.capacity_w.sum() + np.abs(truth.loads.demand_w).sum()
        if truth.motion:
            own_w += sum(np.abs(each).sum(axis=1).max() for each in truth.motion.watts)
        if truth.flexible:
            own_w += truth.flexible.wanted_w.sum(axis=1).max()
        most_w = UNLIMITED_BACKUP * own_w
        capacity_w, export_w = min(truth.backup_capacity_w, most_w), min(truth.export_w, most_w)
        (low_v, high_v), full_v, top_v = site.idle_v, backup_full_v(site), site.max_v
        if site.load_values or truth.export_limit_w is not None:
            # It takes all that it can before the units that stand above the window curtail.
            top_v = high_v + BACKUP_SHARE * (top_v - high_v)
        source_s = capacity_w / (full_v * (low_v - full_v))
        storage_s = export_w / (top_v * (top_v - high_v))
        return [
            (truth.backup_bus, self.idle_v[0], source_s, 0.0, capacity_w),
            (truth.backup_bus, self.idle_v[1], storage_s, -export_w, 0.0),
        ]


def _by_der(ranges: list[tuple[float, float]]) -> tuple[Floats, Floats]:
    least, most = np.array(ranges, dtype=float).reshape(-1, 2).T
    return least, most
