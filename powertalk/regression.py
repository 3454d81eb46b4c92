"""The M-phase's power balance in the paper's matrix form: Omega = Upsilon(V) theta.

Voltages have shape (..., slots, nodes) and theta (..., parameters); leading axes are trials.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powertalk.arrays import Floats, Indices
from powertalk.balance import all_pairs, incidence


@dataclass(frozen=True, eq=False)
class Regression:
    """Theta holds capacities, three load terms for each node, then the conductance of each pair.

    A load is `demand + slope * u + curve * u**2` with `u = v / rated - 1`. That spans the same
    loads as the paper's Z, I and P, whose columns are nearly collinear.
    """

    rated_v: float
    node_of_der: Indices
    reference_v: Floats
    slope: Floats

    @cached_property
    def nodes(self) -> int:
        return int(self.node_of_der.max()) + 1

    @cached_property
    def placement(self) -> Floats:
        """Shape (DERs, nodes): 1 where the DER is."""
        return np.eye(self.nodes)[self.node_of_der]

    @cached_property
    def pairs(self) -> Indices:
        return all_pairs(self.nodes)

    @cached_property
    def incidence(self) -> Floats:
        return incidence(self.nodes, self.pairs)

    @property
    def capacities(self) -> slice:
        return slice(0, len(self.node_of_der))

    @property
    def loads(self) -> slice:
        return slice(self.capacities.stop, self.capacities.stop + 3 * self.nodes)

    @property
    def demands(self) -> slice:
        return slice(self.loads.start, self.loads.start + self.nodes)

    @property
    def lines(self) -> slice:
        return slice(self.loads.stop, self.size)

    @property
    def size(self) -> int:
        return len(self.node_of_der) + 3 * self.nodes + len(self.pairs)

    @cached_property
    def load_terms_of_zip(self) -> Floats:
        """Maps the paper's d (all Z, all I, all P) to theta's load terms."""
        terms = np.array([[1.0, 1, 1], [2, 1, 0], [1, 0, 0]])
        return np.kron(terms, np.eye(self.nodes)).astype(float)

    @cached_property
    def _entries(self) -> Indices:
        """Where each value that `upsilon` works out goes, in one slot's flattened matrix."""
        lines = np.arange(self.lines.start, self.size)
        rows = np.concatenate([self.node_of_der, np.tile(np.arange(self.nodes), 3), *self.pairs.T])
        entries: Indices = rows * self.size + np.concatenate([np.arange(self.size), lines])
        return entries

    def upsilon(self, voltage_v: Floats) -> Floats:
        """dOmega/dtheta, of shape (..., slots, nodes, parameters)."""
        # A row for each node, so that numpy's inner loops run along the slots and are long.
        node_v = voltage_v.mT.copy()
        der_v = node_v[..., self.node_of_der, :]
        from_v, to_v = (node_v[..., ends, :] for ends in self.pairs.T)
        deviation, drop_v = node_v / self.rated_v - 1, from_v - to_v
        values = [
            self.slope.T * der_v * (der_v - self.reference_v.T),
            *(np.ones_like(deviation), deviation, deviation**2),
            *(from_v * drop_v, to_v * -drop_v),
        ]
        columns = np.zeros((*voltage_v.shape[:-1], self.nodes * self.size))
        columns[..., self._entries] = np.concatenate(values, axis=-2).mT
        return columns.reshape(*voltage_v.shape, self.size)

    def balance(self, theta: Floats, voltage_v: Floats) -> tuple[Floats, Floats]:
        """Omega, and its derivative Gamma as one block for each slot."""
        terms = theta[..., self.loads].reshape(*theta.shape[:-1], 3, 1, self.nodes)
        demand, slope, curve = (terms[..., term, :, :] for term in range(3))
        laplacian = (self.incidence * theta[..., None, self.lines]) @ self.incidence.T
        droop_s = self.slope * theta[..., None, self.capacities]
        node_droop_s = droop_s @ self.placement
        deviation = voltage_v / self.rated_v - 1
        outflow_a = (
            (voltage_v - self.rated_v) @ laplacian
            + node_droop_s * voltage_v
            - (droop_s * self.reference_v) @ self.placement
        )
        omega = voltage_v * outflow_a + demand + (slope + curve * deviation) * deviation
        gamma = voltage_v[..., None] * laplacian[..., None, :, :]
        diagonal = np.arange(self.nodes)
        gamma[..., diagonal, diagonal] += (
            outflow_a + node_droop_s * voltage_v + (slope + 2 * curve * deviation) / self.rated_v
        )
        return omega, gamma
