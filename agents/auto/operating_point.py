"""Where least-cost dispatch through the estimated network puts this agent's converter."""

import math
from typing import NamedTuple

import numpy as np

from agents.estimate import Estimate
from powertalk.arrays import Floats
from powertalk.balance import Loads, Network
from powertalk.optimum import Offers, least_cost
from powertalk.plan import Plan

#: Agents plan this share of the band's width inside each edge, for the errors of their estimates.
BAND_MARGIN = 0.015
#: Units of one cost get a marginal cost that rises by this share over their range. Agents whose
#: estimates differ slightly then still agree on how those units share the load.
TIE_BREAK = 0.004
#: A bus that no DER is on may differ from the others by this share of the band's width.
UNSEEN_BUS_SPREAD = 0.05
#: A backup that runs moves its bus by about this share of the band's width; its size is not public.
BACKUP_SAG = 0.1


class OperatingPoint(NamedTuple):
    capacity_w: float
    power_w: float
    power_std_w: float
    voltage_v: float
    voltage_std_v: float
    """Of this bus's voltage against the backup's."""
    feasible: bool


def planned_operating_point(
    plan: Plan, own: int, estimate: Estimate, level_v: float = 0.0
) -> OperatingPoint:
    """The backup's bus, or the mean of all where it is unseen, is `level_v` above rated."""
    site = plan.site
    number = {bus: place for place, bus in enumerate(estimate.demand_w)}
    ends = [(number[line.from_bus], number[line.to_bus]) for line in estimate.lines]
    network = Network(
        len(number),
        np.array(ends, dtype=np.intp).reshape(-1, 2),
        np.array([line.conductance_s for line in estimate.lines]),
    )
    ders = [der for der in site.ders if der.id not in estimate.silent]
    capacity_w = np.array([estimate.capacity_w[der.id] or 0.0 for der in ders])
    cost = np.array([der.cost for der in ders])
    tie_break = TIE_BREAK * np.maximum(cost, 0.01 * cost.max() or 1.0) / 2 / capacity_w.clip(1e-6)
    offers = Offers(
        np.array([number[der.bus] for der in ders]),
        np.zeros(len(ders)),
        capacity_w,
        cost,
        np.array([der.cost_quadratic for der in ders]) + tie_break,
    )
    own_bus, width_v = number[site.ders[own].bus], site.max_v - site.min_v
    anchor = np.full(len(number), 1 / len(number))
    if site.backup_bus in number:
        anchor = np.eye(len(number))[number[site.backup_bus]]
    if site.backup_bus is not None:
        # Priced past the tie-break, so that a DER of the backup's own cost still comes first.
        backup_cost = site.backup_cost * (1 + 2 * TIE_BREAK)
        offers = offers.with_backup(int(anchor.argmax()), np.inf, backup_cost)
    band_v = (site.min_v + BAND_MARGIN * width_v, site.max_v - BAND_MARGIN * width_v)
    lifted = anchor * site.rated_v / (site.rated_v + level_v)
    best = least_cost(network, _loads(plan, estimate), offers, lifted, band_v)

    voltage_std_v = _voltage_std_v(estimate, network, best.voltage_v, own_bus, anchor)
    if site.backup_bus is not None and site.backup_bus not in number:
        voltage_std_v += max(float(np.ptp(best.voltage_v)), UNSEEN_BUS_SPREAD * width_v)
    if abs(best.power_w[len(ders) :].sum()) > estimate.total_demand_std_w:
        voltage_std_v += BACKUP_SAG * width_v
    place = ders.index(site.ders[own])
    return OperatingPoint(
        float(capacity_w[place]),
        float(best.power_w[place]),
        estimate.total_demand_std_w,
        float(best.voltage_v[own_bus]),
        voltage_std_v,
        best.feasible,
    )


def _loads(plan: Plan, estimate: Estimate) -> Loads:
    """The demand, less what the converters on the safe droop give."""
    rated_v = plan.site.rated_v
    demand_w = np.array(list(estimate.demand_w.values()))
    # Only the total load conductance is known well; one bus's own would skew the plan.
    z_w = np.full(len(demand_w), estimate.load_conductance_s * rated_v**2 / len(demand_w))
    undispatched_w = np.array([estimate.undispatched_w.get(bus, 0.0) for bus in estimate.demand_w])
    droop_s = plan.safe_droop.slope * undispatched_w
    return Loads(
        rated_v,
        z_w + droop_s * rated_v**2,
        demand_w - z_w - droop_s * plan.reference_v * rated_v,
        np.zeros(len(demand_w)),
    )


def _voltage_std_v(
    estimate: Estimate, network: Network, voltage_v: Floats, bus: int, anchor: Floats
) -> float:
    """How far the errors in the lines, and in a faint anchor's load, move this bus against it."""
    if not estimate.lines:
        return 0.0
    tie_s = np.eye(network.buses)[0] * network.conductance_s.min()
    felt = network.solver(tie_s)(np.eye(network.buses)[bus] - anchor)
    a, b = network.ends.T
    std_s = np.array([line.std_s for line in estimate.lines])
    by_lines_v = np.linalg.norm(std_s * (felt[a] - felt[b]) * (voltage_v[a] - voltage_v[b]))
    load_std_a = np.array(list(estimate.demand_std_w.values())) / voltage_v
    by_load_v = (anchor * (anchor[bus] < 1)) @ (load_std_a / network.laplacian.diagonal())
    return math.hypot(by_lines_v, by_load_v)
