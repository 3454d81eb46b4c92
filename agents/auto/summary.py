"""Turning a fit into an estimate with names, watts and standard deviations."""

import math

import numpy as np

from agents.auto.fit import Fit
from agents.estimate import Estimate, LineEstimate
from powertalk.arrays import Floats, Indices, sum_at
from powertalk.auto_training import CAPACITY, VOLTAGE
from powertalk.site import Site

#: Errors of the model itself, as shares of demand.
#: A load at a bus without a DER is seen at its neighbours' voltage, with its lines' loss.
REDUCED_GRID_ERROR = 4e-3
#: The unknown lines to a bus off the map are taken as this many of the usual line.
UNSEEN_LINES = 1.3


def summarise(site: Site, own: int, nodes: Indices, fit: Fit) -> Estimate:
    model, unknowns, spread = fit.models[-1], fit.unknowns[-1], fit.latest_covariance()
    std = np.sqrt(np.abs(np.diag(spread)))
    buses, hearing = [site.nodes[node] for node in nodes], model.hearing

    heard_w = np.exp(unknowns[model.capacities])
    capacity_w, capacity_std_w = np.full((2, len(site.ders)), np.nan)
    capacity_w[model.senders] = heard_w
    capacity_std_w[model.senders] = heard_w * std[model.capacities]
    capacity_w[own] = math.exp(hearing.value[CAPACITY, own]) if hearing.heard[own] else 0.0
    capacity_std_w[own] = 0.0

    mute_w = float(unknowns[model.mutes].sum())
    mute_std_w = math.sqrt(abs(spread[model.mutes, model.mutes].sum()))
    unheard, unseen = np.isnan(capacity_w), _unseen_share(fit, mute_w)
    if mute_w < 2 * mute_std_w or unheard.sum() == 1:
        # With several silent and some capacity among them, there is no telling whose it is.
        capacity_w[unheard] = mute_w if mute_w >= 2 * mute_std_w else 0.0
        capacity_std_w[unheard] = math.hypot(mute_std_w, unseen * mute_w)

    undispatched_w = sum_at(model.mute_node, unknowns[model.mutes], len(nodes))
    undispatched_w = undispatched_w + model.placement @ (heard_w * ~hearing.steady[model.senders])

    demand_w = unknowns[model.demands]
    unseen *= abs(mute_w) / (heard_w.sum() + abs(mute_w))
    # Loads are taken as linear from the resting voltage to the rated one; constant power is not.
    curvature = (hearing.value[VOLTAGE, own] / site.rated_v - 1) ** 2
    model_error = math.hypot(curvature, REDUCED_GRID_ERROR * site.reduced, unseen)
    fit_std_w = math.sqrt(abs(spread[model.demands, model.demands].sum()))
    conductance_s = fit.network.conductance_s
    line_std_s = conductance_s * np.sqrt(np.abs(np.diag(fit.line_covariance)))

    def by_der(values: Floats) -> dict[str, float | None]:
        known = [None if math.isnan(value) else value for value in values.tolist()]
        return dict(zip(site.der_ids, known, strict=True))

    def by_bus(values: Floats) -> dict[str, float]:
        return dict(zip(buses, values.tolist(), strict=True))

    return Estimate(
        capacity_w=by_der(capacity_w),
        capacity_std_w=by_der(capacity_std_w),
        demand_w=by_bus(demand_w),
        demand_std_w=by_bus(std[model.demands]),
        total_demand_w=float(demand_w.sum()),
        total_demand_std_w=math.hypot(fit_std_w, model_error * demand_w.sum()),
        lines=tuple(
            LineEstimate(buses[a], buses[b], float(siemens), float(error))
            for (a, b), siemens, error in zip(
                fit.prior.pairs, conductance_s, line_std_s, strict=True
            )
        ),
        silent=tuple(site.der_ids[der] for der in np.flatnonzero(~hearing.steady)),
        chi_square=fit.chi_square,
        degrees_of_freedom=fit.degrees_of_freedom,
        iterations=fit.iterations,
        load_conductance_s=float(unknowns[model.conductances].sum()) / site.rated_v**2,
        undispatched_w={bus: watts for bus, watts in by_bus(undispatched_w).items() if watts},
    )


def _unseen_share(fit: Fit, mute_w: float) -> float:
    """A converter off the map feeds this share of its own bus's load, which no line then shows."""
    model, conductance_s = fit.models[-1], fit.network.conductance_s
    if not model.off_the_map or mute_w <= 0:
        return 0.0
    droop_s = model.slope * mute_w
    usual_s = float(np.median(conductance_s)) if len(conductance_s) else 5 * droop_s
    return droop_s / (droop_s + UNSEEN_LINES * usual_s)
