"""What powers cost. With prices per kWh and powers in watts, a cost is in thousandths an hour."""

import numpy as np

from gridsim.physics.truth import Truth
from launcher.prepare.public import default_lost_load_cost
from powertalk.arrays import Floats, Mask
from powertalk.site import Site

HOUR_S = 3600


def batteries(site: Site) -> Mask:
    return np.array([der.battery is not None for der in site.ders], dtype=bool)


def der_prices(site: Site) -> tuple[Floats, Floats]:
    """Each DER costs `linear * p + quadratic * p**2`."""
    linear = np.array([der.cost for der in site.ders], dtype=float)
    return linear, np.array([der.cost_quadratic for der in site.ders], dtype=float)


def der_cost(site: Site, power_w: Floats) -> Floats:
    """The last axis of `power_w` is the DERs. A battery is paid only while it discharges."""
    linear, quadratic = der_prices(site)
    if (battery := batteries(site)).any():
        power_w = np.where(battery, np.maximum(power_w, 0), power_w)
    cost: Floats = power_w @ linear + power_w**2 @ quadratic
    return cost


def lost_load_cost(site: Site, truth: Truth) -> float:
    """Of a watt of a bus's own load."""
    given = site.own_load_value if truth.lost_load_cost is None else truth.lost_load_cost
    return default_lost_load_cost(site, truth.steepest_rise) if given is None else given


def running_cost(site: Site, power_w: Floats, backup_w: Floats) -> Floats:
    """The cost of the DERs' powers, and of what the backup gives or takes."""
    import_w, export_w = np.maximum(backup_w, 0), np.maximum(-backup_w, 0)
    return der_cost(site, power_w) + site.backup_cost * import_w + site.export_cost * export_w
