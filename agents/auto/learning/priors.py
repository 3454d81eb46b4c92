"""An epoch's unknowns, and what is believed of them before the fit."""

from typing import NamedTuple

import numpy as np

from agents.auto.hearing.receiver import Hearing
from powertalk.arrays import Floats, Indices, Mask
from powertalk.plan import Plan
from powertalk.site import Site

#: The grid's scale is its rough demand, but at least this share of its capacity.
LEAST_SCALE = 0.15
#: In the test of fit, the scale of the loads' conductance is at least this share.
GROSS_SCALE = 0.5
#: One bus's demand, in scales. It matters only where the readings say nothing.
BUS_PRIOR = 0.5
#: A faint bus's demand cannot be told from its neighbours', so it is taken as the average bus's,
#: give or take this share of that.
FAINT_BUS_PRIOR = 0.7
#: A bus is faint unless its voltage is known to this share of rated voltage.
CLEAR = 5e-4
#: A voltage tells roughly what its DER gave if it is known to this share of the droop.
ROUGH = 0.1
#: The logarithm of a capacity that did not come through, and of one that is known exactly.
UNKNOWN_CAPACITY_PRIOR, EXACT_CAPACITY_PRIOR = 3.0, 1e-5
#: No bus's silent capacity is negative, so none is much more than the whole of it: this many times.
#: That whole is itself in doubt by the second share of all capacity.
SILENT_PRIOR, SILENT_FLOOR = 1.5, 0.03
#: However little is heard, it is taken for at least this share of the grid's droop.
LEAST_HEARD = 0.05


class LoadMix(NamedTuple):
    """How the load varies with voltage: Z loads have a mix of 1, I loads of 0, P loads of -1."""

    mean: float = 0.0
    std: float = 0.7


class Layout(NamedTuple):
    """Whom the unknowns belong to, and where each kind lies in their vector."""

    senders: Indices
    silent_node: Indices
    sensors: Indices
    off_the_map: bool
    """A silent DER is at a bus that has never been heard from."""
    capacities: slice
    """For each sender, the logarithm of the capacity that its droop acts as if it had."""
    demands: slice
    conductances: slice
    """For each bus, its loads' conductance, in watts at rated voltage."""
    silent_capacities: slice
    """For each of `silent_node`, the capacity that may sit there silently on plain droop."""
    offsets: slice
    """For each of `sensors`, how many volts too high it reads."""

    @classmethod
    def of(cls, site: Site, own: int, hearing: Hearing, node_of_der: Indices) -> "Layout":
        nodes, others = int(node_of_der.max()) + 1, np.arange(len(site.ders)) != own
        node_of_silent = node_of_der[~hearing.heard & others]
        off_the_map = bool((node_of_silent < 0).any())
        # A DER off the map is felt through whichever buses are next to it.
        silent_node = np.arange(nodes) if off_the_map else np.unique(node_of_silent)
        senders = np.flatnonzero(hearing.heard)
        errs = np.array([site.sensor_error_v(plate) > 0 for plate in site.ders])
        sensors = np.flatnonzero((hearing.heard | ~others) & errs)
        edges = np.cumsum([0, len(senders), nodes, nodes, len(silent_node), len(sensors)]).tolist()
        return cls(senders, silent_node, sensors, off_the_map, *map(slice, edges, edges[1:]))


class Prior(NamedTuple):
    start: Floats
    mean: Floats
    information: Floats
    scale_w: float
    forgiven: float
    """The share of the conductances' chi-square that is not held against the fit.

    Where generators pass for loads, demand nets out and conductance does not. That is rare enough
    to leave out of the estimate, but it is no sign of a spoiled training.
    """


def priors(
    plan: Plan,
    own: int,
    hearing: Hearing,
    layout: Layout,
    node_of_der: Indices,
    load_mix: LoadMix,
) -> Prior:
    """A capacity that was sent enters here, as a tight prior."""
    site, senders, silent_nodes = plan.site, layout.senders, len(layout.silent_node)
    nodes = layout.demands.stop - layout.demands.start
    log_start, log_mean, log_std = _log_capacities(hearing, senders)
    heard_w = np.exp(log_start).sum()
    # The gains sum to the share of the grid's droop that wiggles.
    all_w = heard_w / (
        min(max(hearing.gain.mean[senders].sum(), LEAST_HEARD), 1) if silent_nodes else 1
    )
    shares = plan.plain_droop.slope * site.rated_v * _drops_v(plan, own, hearing)[senders]
    given_w = shares * np.exp(log_start) * all_w / heard_w
    demand_w, scale_w = given_w.sum(), max(np.abs(given_w).sum(), LEAST_SCALE * all_w)

    clear = clear_nodes(site, hearing, node_of_der)
    others = np.concatenate([
        np.repeat([demand_w / nodes, load_mix.mean * demand_w / nodes], nodes),
        np.full(silent_nodes, (all_w - heard_w) / max(silent_nodes, 1)),
        np.zeros(len(layout.sensors)),
    ])  # fmt: skip
    std = np.concatenate([
        log_std,
        np.where(clear, BUS_PRIOR, FAINT_BUS_PRIOR / nodes) * scale_w,
        np.full(nodes, BUS_PRIOR * scale_w),
        np.full(silent_nodes, SILENT_PRIOR * (all_w - heard_w) + SILENT_FLOOR * all_w),
        [site.sensor_error_v(site.ders[der]) for der in layout.sensors],
    ])  # fmt: skip
    information = np.diag(std**-2.0)
    information[layout.conductances, layout.conductances] += (load_mix.std * scale_w) ** -2.0
    forgiven = max(1 - (scale_w / (GROSS_SCALE * all_w)) ** 2, 0.0)
    start, mean = np.append(log_start, others), np.append(log_mean, others)
    return Prior(start, mean, information, scale_w, forgiven)


def clear_nodes(site: Site, hearing: Hearing, node_of_der: Indices) -> Mask:
    """The buses whose snapshot came through."""
    clear = np.zeros(int(node_of_der.max()) + 1, dtype=bool)
    clear[node_of_der[hearing.voltage_v.std < CLEAR * site.rated_v]] = True
    return clear


def _drops_v(plan: Plan, own: int, hearing: Hearing) -> Floats:
    """How far each DER's snapshot lay below plain droop's reference; own, where it is unclear.

    Own voltage alone would not do: on a weak line, a bus far from the load hardly feels it.
    """
    mean_v, std_v = hearing.voltage_v
    return plan.reference_v - np.where(std_v < ROUGH * plan.droop_v, mean_v, mean_v[own])


def _log_capacities(hearing: Hearing, senders: Indices) -> tuple[Floats, Floats, Floats]:
    """Where to start, the mean and the deviation. The gains stand in for what was not received."""
    sent, std = (each[senders] for each in hearing.log_capacity)
    log_gain = np.log(np.maximum(*hearing.gain)[senders])
    by_gain = log_gain + (sent - log_gain)[std.argmin()]
    slope_error = hearing.slope_error[senders]
    return (
        np.where(hearing.received[senders], sent, by_gain),
        np.where(np.isfinite(std), sent, by_gain),
        np.clip(np.hypot(std, slope_error), EXACT_CAPACITY_PRIOR, UNKNOWN_CAPACITY_PRIOR),
    )
