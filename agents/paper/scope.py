"""The part of a training that one agent can use: the senders it heard, in the slots it got."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.estimate import Estimate, LineEstimate
from agents.paper.jsise import Identified
from powertalk.arrays import Floats, Indices
from powertalk.paper_training import PaperTraining
from powertalk.regression import Regression
from powertalk.site import Site


@dataclass(frozen=True, eq=False)
class Scope:
    site: Site
    training: PaperTraining
    der: int
    """The agent's own place in the plan."""
    slots: Indices
    senders: Indices

    @cached_property
    def own(self) -> int:
        """The agent's place among the senders."""
        return int(np.searchsorted(self.senders, self.der))

    @cached_property
    def nodes(self) -> Indices:
        """The plan's nodes that have a sender, in the regression's order."""
        return np.unique(self.site.node_of_der[self.senders])

    @cached_property
    def buses(self) -> list[str]:
        return [self.site.nodes[node] for node in self.nodes]

    @cached_property
    def regression(self) -> Regression:
        used = np.ix_(self.slots, self.senders)
        return Regression(
            self.site.rated_v,
            np.searchsorted(self.nodes, self.site.node_of_der[self.senders]),
            self.training.reference_v[used],
            self.training.slope[used],
        )

    @cached_property
    def freedom(self) -> int:
        """Readings less unknowns."""
        return len(self.slots) * len(self.senders) - self.regression.size + 1

    @property
    def determined(self) -> bool:
        """Repeats of a pattern add nothing. The few senders of an island may have too few."""
        patterns = len(np.unique(self.regression.reference_v, axis=0))
        return self.freedom > 0 and patterns * len(self.nodes) >= self.regression.size - 1

    def estimate(self, found: Identified, covariance: Floats, freedom: int) -> Estimate:
        """One trial's fit, with names."""
        regression, der_ids = self.regression, self.site.der_ids
        capacities, demands, lines = regression.capacities, regression.demands, regression.lines
        value, std = found.theta.tolist(), np.sqrt(np.abs(covariance.diagonal())).tolist()
        ders, buses = [der_ids[der] for der in self.senders.tolist()], self.buses
        unknown: dict[str, float | None] = dict.fromkeys(der_ids)
        return Estimate(
            capacity_w=unknown | dict(zip(ders, value[capacities], strict=True)),
            capacity_std_w=unknown | dict(zip(ders, std[capacities], strict=True)),
            demand_w=dict(zip(buses, value[demands], strict=True)),
            demand_std_w=dict(zip(buses, std[demands], strict=True)),
            total_demand_w=sum(value[demands]),
            total_demand_std_w=math.sqrt(abs(covariance[demands, demands].sum())),
            lines=tuple(
                LineEstimate(buses[a], buses[b], siemens, error)
                for (a, b), siemens, error in zip(
                    regression.pairs.tolist(), value[lines], std[lines], strict=True
                )
            ),
            silent=tuple(der for der in der_ids if der not in ders),
            chi_square=float(found.chi_square),
            degrees_of_freedom=freedom,
            iterations=int(found.iterations),
        )
