"""The default application: least-cost dispatch, worked out by each agent alone."""

import numpy as np

from agents.dispatch.dispatcher import Dispatcher
from agents.estimate import Estimate
from agents.interfaces import Application, Context, present_site
from agents.paper.merit_order import merit_order
from powertalk.signals import SetPoint

#: No identifier, so no subclass has an attribute of this name.
_DISPATCHER = "powertalk.dispatcher"


class EconomicDispatch(Application):
    """The paper's merit order under the `paper` plan; otherwise curves fitted to the history.

    Users subclass it. So its helpers are functions, and none of its methods calls another.
    """

    def decide(self, estimate: Estimate) -> SetPoint:
        if self.context.plan.kind == "paper":
            return _by_merit_order(self.context, estimate)
        dispatcher = dispatcher_of(self, self.context)
        dispatcher.hear(estimate)
        return dispatcher.fitted()

    def planned_power_w(self, estimate: Estimate) -> float | None:
        """What the dispatch of this estimate asks of this DER; None where there is no dispatch."""
        if self.context.plan.kind == "paper":
            return _merit_share(self.context, estimate) * _own_capacity_w(self.context, estimate)
        return dispatcher_of(self, self.context).planned_power_w(estimate)


def dispatcher_of(application: Application, context: Context) -> Dispatcher:
    if _DISPATCHER not in vars(application):
        vars(application)[_DISPATCHER] = Dispatcher(context)
    dispatcher: Dispatcher = vars(application)[_DISPATCHER]
    return dispatcher


def _by_merit_order(context: Context, estimate: Estimate) -> SetPoint:
    site, share = context.plan.site, _merit_share(context, estimate)
    if share <= 0:
        return SetPoint.off()
    if share >= 1:
        return SetPoint.constant_power(_own_capacity_w(context, estimate))
    # The paper's curve spans the dead band. A quadratic cost calls for one power, not a range.
    rise = 2 * share if site.ders[context.index].cost_quadratic else 1
    return SetPoint.droop(site.rated_v + rise * site.dead_band_v, 2 * site.dead_band_v)


def _merit_share(context: Context, estimate: Estimate) -> float:
    """Of own capacity."""
    if not estimate.capacity_w[context.der_id]:
        return 0.0
    site = present_site(context)
    capacity_w = np.array([max(estimate.capacity_w[der] or 0.0, 0.0) for der in site.der_ids])
    return float(merit_order(site, capacity_w, np.array(estimate.total_demand_w))[context.index])


def _own_capacity_w(context: Context, estimate: Estimate) -> float:
    return float(max(estimate.capacity_w[context.der_id] or 0.0, 0.0))
