"""The default application: least-cost dispatch, worked out by each agent alone."""

from functools import cached_property

import numpy as np

from agents.dispatch.dispatcher import Dispatcher
from agents.estimate import Estimate
from agents.interfaces import Application
from agents.paper.merit_order import merit_order
from powertalk.signals import SetPoint


class EconomicDispatch(Application):
    """The paper's merit order under the `paper` plan; lines placed by the estimate otherwise."""

    @cached_property
    def dispatcher(self) -> Dispatcher:
        return Dispatcher(self.context)

    def decide(self, estimate: Estimate) -> SetPoint:
        if self.context.plan.kind == "paper":
            return self._by_merit_order(estimate)
        return self.dispatcher.placed(estimate)

    def _by_merit_order(self, estimate: Estimate) -> SetPoint:
        if not estimate.capacity_w[self.context.der_id]:
            return SetPoint.off()
        site, own = self.context.site, self.context.index
        capacity_w = np.array([max(estimate.capacity_w[der] or 0.0, 0.0) for der in site.der_ids])
        share = merit_order(site, capacity_w, np.array(estimate.total_demand_w))[own]
        if share <= 0:
            return SetPoint.off()
        if share >= 1:
            return SetPoint.constant_power(float(capacity_w[own]))
        # The paper's line spans the dead band. A quadratic cost calls for one power, not a range.
        rise = 2 * float(share) if site.ders[own].cost_quadratic else 1
        return SetPoint.droop(site.rated_v + rise * site.dead_band_v, 2 * site.dead_band_v)
