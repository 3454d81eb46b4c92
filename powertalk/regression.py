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
    def involved(self) -> list[Indices]:
        """For each node, the parameters in its balance, in the order of `node_columns`."""
        return [
            np.concatenate([
                np.flatnonzero(self.node_of_der == node),
                self.loads.start + node + self.nodes * np.arange(3),
                self.lines.start + np.flatnonzero(self.incidence[node]),
            ])
            for node in range(self.nodes)
        ]  # fmt: skip

    def node_columns(self, voltage_v: Floats, node: int) -> Floats:
        """The entries of Upsilon in one node's rows that are not always zero."""
        own_v = voltage_v[..., node, None]
        here = self.node_of_der == node
        deviation = own_v / self.rated_v - 1
        return np.concatenate(
            [
                self.slope[:, here] * own_v * (own_v - self.reference_v[:, here]),
                deviation ** np.arange(3),
                own_v * (own_v - np.delete(voltage_v, node, axis=-1)),
            ],
            axis=-1,
        )

    def upsilon(self, voltage_v: Floats) -> Floats:
        """dOmega/dtheta, of shape (..., slots, nodes, parameters)."""
        columns = np.zeros((*voltage_v.shape, self.size))
        for node, involved in enumerate(self.involved):
            columns[..., node, involved] = self.node_columns(voltage_v, node)
        return columns

    def balance(self, theta: Floats, voltage_v: Floats) -> tuple[Floats, Floats]:
        """Omega, and its derivative Gamma as one block for each slot."""
        demand, slope, curve = np.split(theta[..., None, self.loads], 3, axis=-1)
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
