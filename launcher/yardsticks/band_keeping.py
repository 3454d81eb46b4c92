"""Whether any dispatch could hold a still island inside the band."""

import dataclasses

import numpy as np

from gridsim.physics.truth import Truth
from launcher.yardsticks.deliveries import Deliveries
from launcher.yardsticks.optimum import solve_apart
from launcher.yardsticks.units import Kind, Units
from powertalk.site import Nameplate, Site

#: A share of the load that only rounding leaves unbalanced.
ROUNDING = 1e-5


def can_keep_the_band(site: Site, island: Truth) -> bool:
    """With the loads as at rated voltage, and half of the band for the drop along the lines.

    The other half is for the droop curves, which stand about rated voltage.
    """
    plates = tuple(Nameplate(str(der), "", 0.0) for der in range(len(island.der_bus)))
    free = dataclasses.replace(site, ders=plates, backup_cost=0.0, export_price=0.0)
    load_w, capacity_w = island.loads.demand_w[None], island.capacity_w[None]
    half_v = (site.max_v - site.min_v) / 2
    band_v2 = np.array([[site.rated_v - half_v, site.rated_v]]) ** 2
    steps = Deliveries(
        np.ones(1),
        load_w,
        0 * load_w,
        0 * load_w,
        np.empty((1, 0)),
        0 * capacity_w,
        capacity_w,
        band_v2,
        *np.zeros((2, 1, len(island.network.ends))),
    )
    island = dataclasses.replace(island, lost_load_cost=1.0)
    units = Units.of([free], island, steps, may_fail=True)
    if not np.abs(load_w).any():
        return True
    unbalanced_w = solve_apart(island, steps, units).power_w @ (units.kind == Kind.FAILING)
    return bool(unbalanced_w[0] <= ROUNDING * steps.size_w)
