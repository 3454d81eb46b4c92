"""The default application: least-cost dispatch, worked out by each agent alone."""

import math

import numpy as np

from agents.auto.operating_point import OperatingPoint, planned_operating_point
from agents.estimate import Estimate
from agents.interfaces import Application
from agents.paper.merit_order import merit_order
from powertalk.signals import Measurement, SetPoint

#: A unit within this share of a limit is at it.
AT_LIMIT = 1e-3
#: In dead bands: the drop over a marginal unit's whole range, when it trusts its planned voltage.
STIFF_DROP = 4
#: In dead bands: how far the voltage may stray before a unit at a limit leaves it.
GUARD = 8


class EconomicDispatch(Application):
    """The paper's merit order under the `paper` plan; through the estimated network otherwise."""

    _point: OperatingPoint | None = None

    def decide(self, estimate: Estimate) -> SetPoint:
        self._point, self._estimate, self._level_v = None, estimate, 0.0
        if not estimate.capacity_w[self.context.der_id]:
            return SetPoint.off()
        if self.context.plan.kind == "paper":
            return self._by_merit_order(estimate)
        self._point = point = self._plan()
        if not point.feasible:
            self.context.note("no dispatch keeps the estimated grid inside the band")
        return self._hold(point)

    def adjust(self, set_point: SetPoint, measurement: Measurement) -> SetPoint:
        """A marginal unit that was unsure of its voltage plans again for the one it finds."""
        point, site = self._point, self.context.plan.site
        if point is None or set_point.mode != "vsc" or site.backup_bus is None:
            return set_point
        miss_w = abs(measurement.voltage_v * measurement.current_a - point.power_w)
        if self._trusts_voltage(point) or miss_w < point.power_std_w:
            return set_point
        reach_v = min(2 * point.voltage_std_v, (site.max_v - site.min_v) / 2)
        level_v = self._level_v + measurement.voltage_v - point.voltage_v
        self._level_v = min(max(level_v, -reach_v), reach_v)
        self._point = self._plan()
        return self._hold(self._point)

    def _plan(self) -> OperatingPoint:
        context = self.context
        return planned_operating_point(context.plan, context.index, self._estimate, self._level_v)

    def _by_merit_order(self, estimate: Estimate) -> SetPoint:
        site, own = self.context.plan.site, self.context.index
        capacity_w = np.array([max(estimate.capacity_w[der] or 0.0, 0.0) for der in site.der_ids])
        share = merit_order(site, capacity_w, np.array(estimate.total_demand_w))[own]
        if share <= 0:
            return SetPoint.off()
        if share >= 1:
            return SetPoint.constant_power(float(capacity_w[own]))
        # The paper's line spans the dead band. A quadratic cost calls for one power, not a range.
        rise = 2 * float(share) if site.ders[own].cost_quadratic else 1
        return SetPoint.droop(site.rated_v + rise * site.dead_band_v, 2 * site.dead_band_v)

    def _trusts_voltage(self, point: OperatingPoint) -> bool:
        return 2.5 * point.voltage_std_v < self.context.plan.site.dead_band_v

    def _hold(self, point: OperatingPoint) -> SetPoint:
        """A setting that gives the planned power, and still defends the band if the plan is off."""
        site = self.context.plan.site
        stiff_v = STIFF_DROP * site.dead_band_v
        edge_v = min(stiff_v, (site.max_v - site.min_v) / 100)
        voltage_v = min(max(point.voltage_v, site.min_v + edge_v), site.max_v - edge_v)
        above_v, below_v = site.max_v - voltage_v, voltage_v - site.min_v
        guard_v = max(GUARD * site.dead_band_v, 3 * point.voltage_std_v)
        share = point.power_w / point.capacity_w
        if share > 1 - AT_LIMIT:
            line = SetPoint.droop(site.max_v, max(above_v - guard_v, above_v / 2))
            return line._replace(mode="csc", power_w=point.capacity_w)
        if share < AT_LIMIT:
            drop_v = max(below_v - guard_v, below_v / 2)
            return SetPoint.droop(site.min_v + drop_v, drop_v)._replace(mode="off")
        # A stiff line absorbs an error in demand, but fights the backup over an error in voltage.
        wanted_v = stiff_v if self._trusts_voltage(point) else math.inf
        drop_v = min(wanted_v, above_v / share, below_v / (1 - share))
        return SetPoint("vsc", voltage_v + share * drop_v, 1 / (drop_v * voltage_v))
