"""The power balance of a DC network, as the agents and the true grid both use it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from powertalk.arrays import Floats, Indices

#: Up to this many buses, dense algebra is quicker than sparse.
DENSE_BUSES = 150

Solve = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Loads:
    """ZIP loads by bus, in watts at rated voltage. Leading axes, if any, are cases."""

    rated_v: float
    z_w: Floats
    i_w: Floats
    p_w: Floats

    @property
    def kinds_w(self) -> tuple[Floats, Floats, Floats]:
        return self.z_w, self.i_w, self.p_w

    @cached_property
    def conductance_s(self) -> Floats:
        return self.z_w / self.rated_v**2

    @cached_property
    def fixed_current_a(self) -> Floats:
        return self.i_w / self.rated_v

    @property
    def demand_w(self) -> Floats:
        return self.z_w + self.i_w + self.p_w

    @cached_property
    def total_w(self) -> Floats:
        total_w: Floats = self.demand_w.sum(axis=-1)
        return total_w

    def current_a(self, voltage_v: Floats) -> Floats:
        return self.conductance_s * voltage_v + self.fixed_current_a + self.p_w / voltage_v

    def at(self, buses: Indices) -> "Loads":
        return Loads(self.rated_v, *(each.take(buses, -1) for each in self.kinds_w))

    def cases(self, rows: int | Indices) -> "Loads":
        return Loads(self.rated_v, *(each[rows] for each in self.kinds_w))

    def repeated(self, cases: int) -> "Loads":
        """With a row for each case, unless they have that already."""
        if self.p_w.ndim > 1:
            return self
        return Loads(self.rated_v, *(each[None].repeat(cases, 0) for each in self.kinds_w))


@dataclass(frozen=True, eq=False)
class Network:
    """Buses numbered from 0 and the lines between them. Parallel lines add."""

    buses: int
    ends: Indices
    """Shape (lines, 2)."""
    conductance_s: Floats

    @cached_property
    def laplacian(self) -> Any:
        """The paper's Y: a numpy array for a small network, a sparse matrix for a large one."""
        a, b = self.ends.T
        rows, columns = np.concatenate([a, b, a, b]), np.concatenate([a, b, b, a])
        values = np.concatenate([self.conductance_s] * 2 + [-self.conductance_s] * 2)
        shape = (self.buses, self.buses)
        if self.buses <= DENSE_BUSES:
            matrix = np.zeros(shape)
            np.add.at(matrix, (rows, columns), values)
            return matrix
        from scipy import sparse  # Slow to import, and most runs never need it.

        return sparse.csc_array((values, (rows, columns)), shape=shape)

    def outflow_a(self, voltage_v: Floats) -> Floats:
        """Current from each bus into its lines."""
        # Differences are small beside the voltages; shifting keeps their digits.
        outflow: Floats = self.laplacian @ (voltage_v - voltage_v[0])
        return outflow

    def loss_w(self, voltage_v: Floats) -> float:
        drop_v = voltage_v[self.ends[:, 0]] - voltage_v[self.ends[:, 1]]
        return float(self.conductance_s @ drop_v**2)

    def solver(self, shunt_s: Floats) -> Solve:
        """Factor Y + diag(shunt_s). Raises LinAlgError where it is singular."""
        if self.buses <= DENSE_BUSES:
            inverse: Floats = np.linalg.inv(self.laplacian + np.diag(shunt_s))
            return inverse.dot
        from scipy import sparse
        from scipy.sparse.linalg import splu

        try:
            solve: Solve = splu(self.laplacian + sparse.diags_array(shunt_s, format="csc")).solve
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        return solve

    def row_solver(self, shunt_s: Floats) -> Solve:
        """`solver` for currents in rows. A row's result is the same whatever rows are with it."""
        if self.buses > DENSE_BUSES:
            solve = self.solver(shunt_s)
            return lambda current_a: np.array([solve(row) for row in current_a])
        inverse = np.linalg.inv(self.laplacian + np.diag(shunt_s))
        # One product of two matrices would round each row according to its place.
        return lambda current_a: (inverse @ current_a[..., None])[..., 0]

    def islands(self) -> list[Indices]:
        """The sets of buses that lines join."""
        members = {bus: [bus] for bus in range(self.buses)}
        island_of = list(range(self.buses))
        for a, b in self.ends.tolist():
            small, large = sorted((island_of[a], island_of[b]), key=lambda key: len(members[key]))
            if small != large:
                for bus in members[small]:
                    island_of[bus] = large
                members[large] += members.pop(small)
        return [np.array(buses, dtype=np.intp) for buses in sorted(map(sorted, members.values()))]

    def within(self, buses: Indices) -> "Network":
        """The lines among `buses`, renumbered in that order."""
        number = np.full(self.buses, -1, dtype=np.intp)
        number[buses] = np.arange(len(buses))
        ends = number[self.ends]
        inside = (ends >= 0).all(axis=1)
        return Network(len(buses), ends[inside], self.conductance_s[inside])

    def current_shares(self, kept: Indices) -> Floats:
        """Shape (buses, kept): how a current drawn at each bus divides among the buses `kept`."""
        shares = np.zeros((self.buses, len(kept)))
        shares[kept, np.arange(len(kept))] = 1
        hidden = np.setdiff1d(np.arange(self.buses), kept)
        if len(hidden):
            links_s = -(self.laplacian @ shares)[hidden]
            shares[hidden] = self.within(hidden).solver(links_s.sum(axis=1))(links_s)
        return shares

    def kron_reduced(self, kept: Indices) -> Floats:
        """The Laplacian that the buses `kept` see, with the others eliminated."""
        columns: Floats = self.laplacian @ self.current_shares(kept)
        return columns[kept]


def all_pairs(buses: int) -> Indices:
    """Every possible line, in the order of the paper's psi."""
    return np.column_stack(np.triu_indices(buses, 1))


def incidence(buses: int, ends: Indices) -> Floats:
    """The paper's oriented incidence matrix A, of shape (buses, lines)."""
    unit = np.eye(buses)
    return unit[:, ends[:, 0]] - unit[:, ends[:, 1]]
