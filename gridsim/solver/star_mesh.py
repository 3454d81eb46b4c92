"""Nodal equations of one network under many sets of shunts, by star-mesh transformations.

Bus after bus is removed. Its shunt and its current pass to its neighbours, in the shares that their
lines have of its whole conductance, and each pair of neighbours gains a line. One bus is left, and
the voltages follow in reverse. A radial feeder takes a few operations for each bus.

Each operation serves all cases at once, and is plain arithmetic. A case's voltages are therefore
the same to the last bit whichever cases are solved with it.
"""

import heapq
import itertools
from typing import Any, NamedTuple

import numpy as np

from powertalk.arrays import Floats
from powertalk.balance import Network

#: Up to this many cases, Python's floats are quicker than numpy's calls.
FEW_CASES = 10
#: With more new lines than this for each bus, sparse factors of each case are quicker.
MOST_MESH_LINES = 200
#: Of the stiffest line. It keeps the equations regular when nothing holds the voltage.
LEAK = 1e-12


class _Star(NamedTuple):
    bus: int
    arms: list[tuple[int, int]]
    """Each neighbour, and the line to it."""
    mesh: list[tuple[int, int, int]]
    """For each pair of neighbours, the two lines to them and the line between them."""


class TooMeshedError(Exception):
    """Removing the buses one by one would join nearly all of them to each other."""


class StarMesh:
    def __init__(self, network: Network) -> None:
        """`network` is connected. Raises TooMeshedError."""
        self._line_s: list[float] = []
        self._lines_at: list[dict[int, int]] = [{} for _ in range(network.buses)]
        for ends, line_s in zip(network.ends.tolist(), network.conductance_s.tolist(), strict=True):
            self._line_s[self._line(*ends)] += line_s
        self._leak_s = LEAK * max(self._line_s, default=1.0)
        *self._stars, last = self._remove_all()
        self.root = last.bus

    def solve(self, shunt_s: Floats, current_a: Floats) -> tuple[Floats, Floats]:
        """v with (Y + diag(shunt_s)) v = current_a, and the pivots of that matrix.

        Arrays are (buses, cases). The matrix is positive definite where all pivots are positive.
        Where the root's is not, it is given the conductance to ground that turns the sign.
        """
        if shunt_s.shape[1] > FEW_CASES:
            both = np.array(self._solve(list(shunt_s), list(current_a)))
        else:
            cases = map(self._solve, shunt_s.T.tolist(), current_a.T.tolist())
            both = np.array(list(cases)).transpose(1, 2, 0)
        return both[0], both[1]

    def _solve(self, shunt_s: list[Any], current_a: list[Any]) -> tuple[list[Any], list[Any]]:
        """Voltages and pivots. Each entry is a float, or an array of cases."""
        line_s: list[Any] = self._line_s.copy()
        for bus, arms, mesh in self._stars:
            whole_s = shunt_s[bus]
            for _, line in arms:
                whole_s = whole_s + line_s[line]
            for one, other, between in mesh:
                line_s[between] = line_s[between] + line_s[one] * line_s[other] / whole_s
            for neighbour, line in arms:
                share = line_s[line] = line_s[line] / whole_s
                shunt_s[neighbour] = shunt_s[neighbour] + share * shunt_s[bus]
                current_a[neighbour] = current_a[neighbour] + share * current_a[bus]
            shunt_s[bus] = whole_s
        voltage_v = current_a.copy()
        voltage_v[self.root] = current_a[self.root] / (abs(shunt_s[self.root]) + self._leak_s)
        for bus, arms, _ in reversed(self._stars):
            own_v = current_a[bus] / shunt_s[bus]
            for neighbour, line in arms:
                own_v = own_v + line_s[line] * voltage_v[neighbour]
            voltage_v[bus] = own_v
        return voltage_v, shunt_s

    def _remove_all(self) -> list[_Star]:
        """The bus with the fewest lines goes first, which makes the fewest new ones."""
        lines_at, stars = self._lines_at, dict[int, _Star]()
        allowance = MOST_MESH_LINES * len(lines_at)
        queue = sorted((len(lines), bus) for bus, lines in enumerate(lines_at))
        while queue:
            degree, bus = heapq.heappop(queue)
            if bus in stars or degree != len(lines_at[bus]):
                continue
            allowance -= degree * (degree - 1) // 2
            if allowance < 0:
                raise TooMeshedError
            arms = list(lines_at[bus].items())
            pairs = itertools.combinations(arms, 2)
            mesh = [(one, other, self._line(a, b)) for (a, one), (b, other) in pairs]
            stars[bus] = _Star(bus, arms, mesh)
            for neighbour, _ in arms:
                del lines_at[neighbour][bus]
                heapq.heappush(queue, (len(lines_at[neighbour]), neighbour))
        return list(stars.values())

    def _line(self, a: int, b: int) -> int:
        """The number of the line between two buses, made if there is none."""
        if b not in self._lines_at[a]:
            self._lines_at[a][b] = self._lines_at[b][a] = len(self._line_s)
            self._line_s.append(0.0)
        return self._lines_at[a][b]
