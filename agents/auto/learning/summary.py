"""Turning a fit into an estimate with names, watts and standard deviations."""

import math

import numpy as np

from agents.auto.hearing.robust import OUTLIER
from agents.auto.learning.fit import Fit
from agents.auto.learning.unseen import off_the_map_std_w, unfitted_std_w, unseen_share
from agents.estimate import Estimate, LineEstimate
from powertalk.arrays import Floats, Indices, Mask, sum_at
from powertalk.site import Site

#: A load at a bus without a DER is seen at its neighbours' voltage: an error of about this share of
#: demand.
REDUCED_GRID_ERROR = 4e-3
#: A line that is known worse than this share may be in the wrong place.
SURE_LINE = 0.2
#: A sender whose capacity is lost may be this many times more muffled than any other.
FURTHER_MUFFLED = 3


def summarise(site: Site, own: int, nodes: Indices, fit: Fit, proven: Mask) -> Estimate:
    """`proven` marks the nodes whose lines have been tested enough to be sure of their wiring."""
    model, unknowns, covariance = fit.models[-1], fit.unknowns[-1], fit.latest_covariance
    layout, hearing = model.layout, model.hearing
    if (deficit_w := unknowns[layout.silent_capacities].sum()) < 0:
        # No capacity is negative: move to the likeliest values that have none.
        with_silent = covariance[:, layout.silent_capacities].sum(axis=1)
        unknowns = unknowns - deficit_w * with_silent / with_silent[layout.silent_capacities].sum()
    buses = [site.nodes[node] for node in nodes]
    std = np.sqrt(np.abs(np.diag(covariance)))

    def total_std(part: slice) -> float:
        return math.sqrt(abs(covariance[part, part].sum()))

    silent_w = float(unknowns[layout.silent_capacities].sum())
    capacity_w, capacity_std_w = _capacities_w(site, fit, std[layout.capacities])
    capacity_w[own], capacity_std_w[own] = np.fmax(capacity_w[own], 0), 0.0
    unheard, silent_std_w = np.isnan(capacity_w), total_std(layout.silent_capacities)
    if silent_w < 2 * silent_std_w or unheard.sum() == 1:
        # With several silent and some capacity among them, there is no telling whose it is.
        capacity_w[unheard] = silent_w if silent_w >= 2 * silent_std_w else 0.0
        capacity_std_w[unheard] = math.hypot(silent_std_w, unseen_share(fit, silent_w) * silent_w)

    heard_w = capacity_w[model.senders]
    undispatched_w = sum_at(layout.silent_node, unknowns[layout.silent_capacities], len(nodes))
    undispatched_w = undispatched_w + model.placement @ (heard_w * ~hearing.steady[model.senders])

    demand_w = unknowns[layout.demands]
    # Loads are taken as linear from the snapshot's voltage to the rated one; constant power is not.
    curvature = float(np.mean((fit.solutions[-1].response[:, -1] / site.rated_v) ** 2))
    model_error = math.hypot(curvature, REDUCED_GRID_ERROR * site.reduced)

    # No load's conductance is beyond its power. What is, came from clipped wiggles.
    gross_w = max(abs(demand_w.sum()), (abs(demand_w) - 2 * std[layout.demands]).clip(0).sum())
    beyond_w = max(abs(unknowns[layout.conductances].sum()) - gross_w, 0)
    unexplained_w = math.hypot(
        beyond_w * math.sqrt(curvature),
        _behind_faint_senders_w(fit, proven),
        unfitted_std_w(site, fit),
        off_the_map_std_w(fit),
    )

    def by_der(values: Floats) -> dict[str, float | None]:
        known = [None if math.isnan(value) else value for value in values.tolist()]
        return dict(zip(site.der_ids, known, strict=True))

    def by_bus(values: Floats) -> dict[str, float]:
        return dict(zip(buses, values.tolist(), strict=True))

    sensors = (site.der_ids[der] for der in layout.sensors)
    return Estimate(
        capacity_w=by_der(capacity_w),
        capacity_std_w=by_der(capacity_std_w),
        demand_w=by_bus(demand_w),
        demand_std_w=by_bus(std[layout.demands]),
        total_demand_w=float(demand_w.sum()),
        total_demand_std_w=math.hypot(
            total_std(layout.demands), model_error * demand_w.sum(), unexplained_w
        ),
        lines=_lines(fit, buses, proven),
        silent=tuple(site.der_ids[der] for der in np.flatnonzero(~hearing.steady)),
        chi_square=fit.misfit,
        degrees_of_freedom=fit.degrees_of_freedom,
        iterations=fit.iterations,
        load_conductance_s=float(unknowns[layout.conductances].sum()) / site.rated_v**2,
        undispatched_w={bus: watts for bus, watts in by_bus(undispatched_w).items() if watts},
        soc={
            der.id: min(max(float(soc), 0.0), 1.0)
            for der, soc, soc_std in zip(site.ders, *hearing.soc, strict=True)
            if der.battery and math.isfinite(soc_std + soc)
        },
        offset_v=dict(zip(sensors, unknowns[layout.offsets].tolist(), strict=True)),
    )


def _capacities_w(site: Site, fit: Fit, fitted_std: Floats) -> tuple[Floats, Floats]:
    """By DER, with deviations; NaN for the unheard.

    The fit finds the capacity that a droop acts as if it had, which is off by its slope's error.
    The true one lies between that and the one that was sent.
    """
    model = fit.models[-1]
    sent, sent_std = (each[model.senders] for each in model.hearing.log_capacity)
    slope_error = model.hearing.slope_error[model.senders]
    variance = np.maximum(sent_std**2 + slope_error**2, 1e-30)
    by_sent = slope_error**2 / variance
    log_w = by_sent * sent + (1 - by_sent) * fit.unknowns[-1][model.layout.capacities]
    log_std = np.sqrt((1 - by_sent) * (slope_error**2 + (1 - by_sent) * fitted_std**2))
    capacity_w, std_w = np.full((2, len(site.ders)), np.nan)
    capacity_w[model.senders] = np.exp(np.where(sent_std > 0, log_w, sent))
    std_w[model.senders] = np.exp(log_w) * log_std
    return capacity_w, std_w


def _lines(fit: Fit, buses: list[str], proven: Mask) -> tuple[LineEstimate, ...]:
    """A line at a bus that is not proven may not be there at all, and its deviation says so."""
    conductance_s, pairs = fit.network.conductance_s, fit.prior.pairs
    # Slope errors are the same in every epoch, so no number of epochs averages them away.
    slope_error = fit.models[-1].hearing.slope_error.max()
    share = np.sqrt(np.abs(np.diag(fit.line_covariance)) + slope_error**2)
    # A bus hung on the wrong neighbour also bends the other lines of that neighbour.
    unsure = ~proven[pairs].all(axis=1) | (share > SURE_LINE)
    doubtful = np.isin(pairs, pairs[unsure]).any(axis=1) | (unsure.sum() > len(unsure) / 2)
    std_s = conductance_s * share
    if doubtful.any():
        std_s[doubtful] = np.maximum(std_s, conductance_s.clip(np.median(conductance_s)))[doubtful]
    return tuple(
        LineEstimate(buses[a], buses[b], siemens, error)
        for (a, b), siemens, error in zip(
            pairs.tolist(), conductance_s.tolist(), std_s.tolist(), strict=True
        )
    )


def _behind_faint_senders_w(fit: Fit, proven: Mask) -> float:
    """A faint sender is small, or else far. If far, it feeds a load that the fit does not see."""
    model = fit.models[-1]
    hearing, fitted_w = model.hearing, np.exp(fit.unknowns[-1][model.layout.capacities])
    gain, received = np.maximum(*hearing.gain)[model.senders], hearing.received[model.senders]
    unplaced = ~received & ~proven[model.sender_node]
    if not (unplaced.any() and received.any()):
        return 0.0
    least_gain_per_w = (gain / fitted_w)[received].min() / FURTHER_MUFFLED
    most_w = np.minimum(gain / least_gain_per_w, fitted_w[received].mean())
    sent, std = (each[model.senders] for each in hearing.log_capacity)
    most_w = np.exp(np.minimum(sent + OUTLIER * std, np.log(most_w)))
    share = abs(fit.unknowns[-1][model.layout.demands].sum()) / fitted_w.sum()
    return float(share * np.maximum(most_w - fitted_w, 0)[unplaced].sum() / 2)
