"""How far total demand is left open by buses from which no snapshot came.

What happens there has to be inferred from the neighbours' voltages. What that misses is no noise:
it is the same in every training, and may be far larger than is usual.
"""

import math

import numpy as np

from agents.auto.learning.fit import Fit
from agents.auto.learning.priors import clear_nodes
from powertalk.arrays import Floats
from powertalk.site import Site

#: The worst placing of the loads counts as this many deviations.
WORST_CASE = 3.0
#: A bus is next to an unseen one if it takes this share of the load that the other gives up.
NEXT_TO = 0.1
#: At worst, the largest demand is that of a bus with no DER, this many usual lines away.
LONGEST_SPUR = 2
#: The unknown lines to a bus off the map are taken as this many of the usual line...
UNSEEN_LINES = 1.3
#: ...and with no line known, the usual one as this many times that converter's droop.
USUAL_STIFFNESS = 5


def most_spur_loss_w(site: Site, fit: Fit) -> float:
    """What the lines to buses with no DER lose is taken for demand."""
    conductance_s = fit.network.conductance_s
    if not (site.reduced and len(conductance_s)):
        return 0.0
    current_a = fit.unknowns[-1][fit.models[-1].layout.demands].max(initial=0) / site.rated_v
    return float(LONGEST_SPUR * current_a**2 / np.median(conductance_s))


def unseen_share(fit: Fit, silent_w: float) -> float:
    """A converter off the map feeds this share of its own bus's load, which no line then shows."""
    model, conductance_s = fit.models[-1], fit.network.conductance_s
    if not model.layout.off_the_map or silent_w <= 0:
        return 0.0
    droop_s = model.slope * silent_w
    usual_s = float(np.median(conductance_s)) if len(conductance_s) else USUAL_STIFFNESS * droop_s
    return droop_s / (droop_s + UNSEEN_LINES * usual_s)


def off_the_map_std_w(fit: Fit) -> float:
    """What `unseen_share` comes to, if loads are shared out as the capacities are."""
    layout, unknowns = fit.models[-1].layout, fit.unknowns[-1]
    silent_w = max(float(unknowns[layout.silent_capacities].sum()), 0.0)
    its_share = silent_w / (silent_w + np.exp(unknowns[layout.capacities]).sum())
    return float(unseen_share(fit, silent_w) * its_share * abs(unknowns[layout.demands].sum()))


def unseen_std_w(site: Site, fit: Fit) -> float:
    share, most_w, _ = _placing(site, fit)
    return math.hypot(_by_sensors_w(site, fit), (share * most_w).max(initial=0) / WORST_CASE)


def unfitted_std_w(site: Site, fit: Fit) -> float:
    """The part of `unseen_std_w` that the fit's covariance lacks."""
    share, most_w, prior_w = _placing(site, fit)
    beyond_w = np.sqrt(np.maximum((most_w / WORST_CASE) ** 2 - prior_w**2, 0))
    return math.hypot(_by_sensors_w(site, fit), (share * beyond_w).max(initial=0))


def _by_sensors_w(site: Site, fit: Fit) -> float:
    """A converter follows its own sensor, and only its snapshot says what that reads."""
    model, unknowns = fit.models[-1], fit.unknowns[-1]
    untold = np.isinf(model.hearing.voltage_v.std)
    silent_w = unknowns[model.layout.silent_capacities]
    # Sensors on different buses err apart, where it is known how the capacity is split.
    apart_w = min(float(np.linalg.norm(silent_w)), max(silent_w.sum(), 0.0))
    # One that seems too small errs twice: by what it gives unnoticed, and by this allowance.
    part = model.layout.silent_capacities
    apart_w += min(apart_w, 2 * math.sqrt(abs(fit.latest_covariance[part, part].sum())))
    capacity_w = math.hypot(
        apart_w, *np.exp(unknowns[model.layout.capacities])[untold[model.senders]]
    )
    errors_v = [site.sensor_error_v(site.ders[der]) for der in np.flatnonzero(untold)]
    return capacity_w * model.slope * site.rated_v * max(errors_v, default=0.0)


def _placing(site: Site, fit: Fit) -> tuple[Floats, Floats, Floats]:
    """By unseen bus: how much of a further load goes unnoticed, the most, and the fit's deviation.

    A load there looks like smaller ones next door, so it can be as large as those seem. But it
    pulls its own bus further down, and what the converter there then gives is noticed nowhere.
    """
    model, unknowns = fit.models[-1], fit.unknowns[-1]
    layout, unseen = model.layout, ~clear_nodes(site, model.hearing, model.node_of_der)
    if unseen.all() or not unseen.any():
        return np.zeros(0), np.zeros(0), np.zeros(0)
    capacity_w = model.placement @ np.exp(unknowns[layout.capacities])
    capacity_w[layout.silent_node] += unknowns[layout.silent_capacities].clip(0)
    laplacian, droop_s = fit.network.laplacian, model.slope * capacity_w[unseen]
    impedance = np.linalg.inv(laplacian[np.ix_(unseen, unseen)] + np.diag(droop_s))
    fed = -laplacian[np.ix_(~unseen, unseen)] @ impedance
    seen_w = unknowns[layout.demands][~unseen, None].clip(0)
    most_w = np.where(fed > NEXT_TO, seen_w / fed.clip(NEXT_TO), np.inf).min(axis=0)
    prior_w = np.diag(model.prior.information)[layout.demands][unseen] ** -0.5
    return droop_s @ impedance, most_w.clip(max=seen_w.sum()), prior_w
