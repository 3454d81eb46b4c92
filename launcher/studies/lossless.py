"""The paper's accounting of a dispatch: one bus, no losses, and the merit order."""

import numpy as np

from agents.paper.merit_order import merit_order
from agents.paper.method import Conclusion
from launcher.studies.trial import Trial
from launcher.yardsticks.prices import running_cost
from powertalk.arrays import Floats
from powertalk.site import Site


def lossless_costs(site: Site, trial: Trial) -> tuple[float, float]:
    """The cost when each agent follows its own estimate, and when all know the truth."""
    capacity_w, demand_w = trial.truth.capacity_w, float(trial.truth.loads.demand_w.sum())
    beliefs = [_belief(site, conclusion) for conclusion in trial.conclusions.values()]
    believed_w, demands_w = map(np.array, zip(*beliefs, (capacity_w, demand_w), strict=True))
    shares = merit_order(site, np.maximum(believed_w, 0), demands_w)
    chosen = np.where(believed_w.diagonal() > 0, shares.diagonal(), 0)
    power_w = one_bus_powers(site, capacity_w, demand_w, chosen)
    return _price(site, power_w, demand_w), _price(site, shares[-1] * capacity_w, demand_w)


def one_bus_powers(site: Site, capacity_w: Floats, demand_w: float, chosen: Floats) -> Floats:
    """Units that chose all or nothing give just that. The others' droop lines take the rest."""
    marginal = (chosen > 0) & (chosen < 1)
    # As in a run, a linear cost's line is centred on half power and a quadratic's on its choice.
    centre = np.where([der.cost_quadratic > 0 for der in site.ders], chosen, 0.5)
    sags = np.sort(np.concatenate([-centre, 1 - centre]))

    def powers_w(sag: Floats) -> Floats:
        return np.where(marginal, np.clip(centre + sag[..., None], 0, 1), chosen) * capacity_w

    return powers_w(np.asarray(np.interp(demand_w, powers_w(sags).sum(axis=-1), sags)))


def _belief(site: Site, conclusion: Conclusion) -> tuple[Floats, float]:
    """Capacities and total demand. The paper's agents have no doubts, and act on any estimate."""
    (_, _, estimate), fit = conclusion
    capacity_w = np.zeros(len(site.ders))
    if estimate:
        capacity_w[:] = [estimate.capacity_w[der] or 0 for der in site.der_ids]
        return capacity_w, estimate.total_demand_w
    if not fit:
        return capacity_w, 0.0
    scope, found = fit
    theta = found.theta if found.converged else found.start_theta
    capacity_w[scope.senders] = theta[scope.regression.capacities]
    return capacity_w, float(theta[scope.regression.demands].sum())


def _price(site: Site, power_w: Floats, demand_w: float) -> float:
    """The backup meets any imbalance. Without one, that costs as much as the dearest DER."""
    imbalance_w = np.array(demand_w - power_w.sum())
    cost = float(running_cost(site, power_w, imbalance_w))
    if site.backup_bus is None:
        cost += max(der.cost for der in site.ders) * abs(float(imbalance_w))
    return cost
