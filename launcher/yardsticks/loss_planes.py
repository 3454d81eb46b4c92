"""An island's power balance, as linear limits that every true dispatch keeps.

Let P be what each bus sends into the lines. For any positive weights y and voltages up to `high`,

    sum of y_b P_b  >=  -high**2 * sum over lines of  g (y_a - y_b)**2 / (4 max(y_a, y_b))

since a line adds g (v_a - v_b)(y_a v_a - y_b v_b) on the left, and that can be no less. With the
loss factors of some flow as weights, this is a plane that touches the losses from below.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from gridsim.physics.truth import Truth
from launcher.yardsticks.certificate import impedance
from launcher.yardsticks.dispatch_problem import Summer
from powertalk.arrays import Floats, Indices
from powertalk.balance import Solve

#: A flow far beyond what the lines can carry would give a weight below zero.
LEAST_WEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Island:
    """Arrays have a row for each step that the run spent with this island."""

    grid: Truth
    load_w: Floats
    band_v2: Floats
    run_sent_w: Floats
    """P in the run itself. No limit cuts it off, whatever the rounding."""
    place: Indices
    """Of the island's powers among the program's unknowns."""
    bus: Indices
    """Of each column of `place`."""
    unknowns: int

    def sent_w(self, x: Floats) -> Floats:
        return self._by_bus(x[self.place]) - self.load_w

    def plane(self, sent_w: Floats) -> LinearConstraint:
        """The losses are at least their tangent at this flow."""
        network, high_v2 = self.grid.network, self.band_v2[:, 1]
        weight = np.maximum(1 - 2 * self._lift(sent_w) / high_v2[:, None], LEAST_WEIGHT)
        a, b = (weight[:, ends] for ends in network.ends.T)
        least_w = -high_v2 * ((a - b) ** 2 / (4 * np.maximum(a, b)) @ network.conductance_s)
        return self._limits(weight, least_w, np.full(len(weight), np.inf))

    def total(self, low: Floats, high: Floats) -> LinearConstraint:
        """The losses are at least nothing, and at most those of every bus at its largest current.

        The second keeps the program from wasting power without end when the price is negative.
        """
        largest_w = np.maximum(np.abs(self.sent_w(low)), np.abs(self.sent_w(high)))
        largest_w[:, self._ground] = 0
        most_w = (largest_w * self._lift(largest_w)).sum(axis=1) / self.band_v2[:, 0]
        return self._limits(np.ones_like(largest_w), np.zeros_like(most_w), most_w)

    def _limits(self, weight: Floats, least_w: Floats, most_w: Floats) -> LinearConstraint:
        """On `weight @ P`."""
        run_w, load_w = ((weight * each).sum(axis=1) for each in (self.run_sent_w, self.load_w))
        step = np.broadcast_to(np.arange(len(weight))[:, None], self.place.shape)
        entries = weight[:, self.bus].ravel(), (step.ravel(), self.place.ravel())
        matrix = sparse.csr_array(entries, shape=(len(weight), self.unknowns))
        least_w, most_w = np.minimum(least_w, run_w), np.maximum(most_w, run_w)
        return LinearConstraint(matrix, load_w + least_w, load_w + most_w)

    @cached_property
    def _by_bus(self) -> Summer:
        return Summer(self.bus, *self.load_w.shape)

    @cached_property
    def _ground(self) -> int:
        """The backup's bus, or else the last DER's."""
        return int(self.bus[-1])

    @cached_property
    def _lift(self) -> Solve:
        return impedance(self.grid.network, self._ground)
