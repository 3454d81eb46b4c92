"""How far total demand is left open by converters whose snapshot was not heard.

Such a converter's power has to be inferred from its neighbours' voltages. What that misses is no
noise: it is the same in every training, and may be far larger than is usual.
"""

import math

import numpy as np

from agents.auto.learning.fit import Fit
from agents.auto.learning.priors import clear_nodes
from powertalk.site import Site

#: The worst placing of the loads counts as this many deviations.
WORST_CASE = 3.0
#: A bus is next to an unseen one if it takes this share of the load that the other gives up.
NEXT_TO = 0.1


def unseen_std_w(site: Site, fit: Fit) -> float:
    return math.hypot(_by_sensors_w(site, fit), _by_placing_w(site, fit) / WORST_CASE)


def _by_sensors_w(site: Site, fit: Fit) -> float:
    """A silent converter follows its own sensor. Only a sender says what that reads."""
    model = fit.models[-1]
    silent_w = fit.unknowns[-1][model.layout.silent_capacities]
    errors_v = [site.sensor_error_v(site.ders[der]) for der in np.flatnonzero(~model.hearing.heard)]
    # Sensors on different buses err apart, where it is known how the capacity is split.
    apart_w = min(float(np.linalg.norm(silent_w)), max(silent_w.sum(), 0.0))
    return float(apart_w * model.slope * site.rated_v * max(errors_v, default=0.0))


def _by_placing_w(site: Site, fit: Fit) -> float:
    """How much more demand there is if an unseen bus has all that its neighbours seem to have.

    A large load there looks like smaller ones next door. But it pulls its own bus further down, so
    the converter on it gives more.
    """
    model = fit.models[-1]
    part, unknowns = model.layout.demands, fit.unknowns[-1]
    unseen = ~clear_nodes(site, model.hearing, model.node_of_der)
    capacity_w = model.placement @ np.exp(unknowns[model.layout.capacities])
    capacity_w[model.layout.silent_node] += unknowns[model.layout.silent_capacities].clip(0)
    if unseen.all() or not unseen.any():
        return 0.0
    # By unseen bus: how its voltage answers a load, and who feeds that, with the others' held.
    laplacian, droop_s = fit.network.laplacian, model.slope * capacity_w[unseen]
    impedance = np.linalg.inv(laplacian[np.ix_(unseen, unseen)] + np.diag(droop_s))
    fed = -laplacian[np.ix_(~unseen, unseen)] @ impedance
    seen_w = unknowns[part][~unseen, None].clip(0)
    most_w = np.where(fed > NEXT_TO, seen_w / fed.clip(NEXT_TO), np.inf).min(axis=0)
    return float((most_w.clip(max=seen_w.sum()) * (droop_s @ impedance)).max())
