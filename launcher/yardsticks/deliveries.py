"""What a run delivered and what it had to hand, step by step; and merging steps that are alike."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from launcher.yardsticks.prices import batteries
from launcher.yardsticks.stretches import Stretch
from powertalk.arrays import Floats, Indices, Mask
from powertalk.site import Site

#: Steps are merged until they lie this far from their group, in the root mean square and as a
#: share of the load. On measured household loads that lowers the optimum by 1e-5.
SPREAD = 0.015
#: Likeness is judged on the sums of at most this many blocks of buses.
BLOCKS = 64
#: In the size of a grid, the range of its DERs counts for this share.
IDLE_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Deliveries:
    """A row for each step. The limits are widened to whatever the run itself used.

    What the run did is so always open to the optimum, which then exists and cannot be beaten.
    """

    length_s: Floats
    load_w: Floats
    """What each bus's own loads took."""
    dark_w: Floats
    dark_supply_w: Floats
    """What those of a dark bus would have taken, or given."""
    wanted_w: Floats
    """By each load that gives way."""
    low_w: Floats
    high_w: Floats
    band_v2: Floats
    """The lowest and the highest voltage, squared: the optimum is convex in those."""
    line_a: Floats
    line_a2: Floats
    """The run's own current in each line, and its square."""

    @classmethod
    def of(cls, site: Site, stretch: Stretch, trajectory: Trajectory) -> "Deliveries":
        """A battery's limits are what it did."""
        rows, dark_w = stretch.rows(trajectory), stretch.dark_demand_w(trajectory)
        power_w, voltage_v = trajectory.power_w[rows], trajectory.voltage_v[rows]
        battery, network = batteries(site), stretch.truth.network
        line_a = network.conductance_s * np.subtract(*voltage_v[:, network.ends.T].swapaxes(0, 1))
        low_v = voltage_v.min(axis=1, initial=site.min_v, where=voltage_v > 0)
        return cls(
            trajectory.length_s[rows],
            trajectory.load_w[rows] - stretch.by_bus(trajectory.served_w[rows]),
            np.maximum(dark_w, 0),
            np.maximum(-dark_w, 0),
            trajectory.wanted_w[rows],
            np.where(battery, power_w, np.minimum(power_w, 0)),
            np.where(battery, power_w, np.maximum(power_w, trajectory.capacity_w[rows])),
            np.column_stack([low_v, voltage_v.max(axis=1, initial=site.max_v)]) ** 2,
            line_a,
            line_a**2,
        )

    @classmethod
    def joined(cls, parts: Sequence["Deliveries"]) -> "Deliveries":
        return cls(*map(np.concatenate, zip(*(part._arrays() for part in parts), strict=True)))

    @property
    def size_w(self) -> float:
        """A power by which to count the others."""
        load_w = sum(np.abs(each).sum() for each in (self.load_w, self.dark_w, self.wanted_w))
        range_w = np.maximum(self.high_w, -self.low_w).sum()
        return float(load_w + IDLE_SHARE * range_w) / len(self.length_s) or 1.0

    def all_load_w(self, grid: Truth) -> Floats:
        """By bus, were none lost."""
        loads, buses = grid.flexible, grid.network.buses
        return self.load_w + self.dark_w + (loads.by_bus(self.wanted_w, buses) if loads else 0.0)

    def rows(self, rows: Indices | Mask | slice) -> "Deliveries":
        return Deliveries(*(array[rows] for array in self._arrays()))

    def merged(self, kind: Indices, most: int) -> tuple["Deliveries", Indices, Indices]:
        """The means of at most `most` groups, each group's kind, and each step's group.

        Kinds are never mixed. The optimum is convex in loads and limits, so merging only lowers it.
        """
        group, leaders = self._groups(kind, most)
        share = np.zeros((len(leaders), len(group)))
        share[group, np.arange(len(group))] = self.length_s
        length_s = share.sum(axis=1)
        share /= length_s[:, None]
        means = Deliveries(length_s, *(share @ array for array in self._arrays()[1:]))
        return means, kind[leaders], group

    def _groups(self, kind: Indices, most: int) -> tuple[Indices, list[int]]:
        """Again and again, the step that fits its group worst starts a new one."""
        buses = self.load_w.shape[1]
        kinds_w = [self.load_w, self.dark_w] if self.dark_w.any() else [self.load_w]
        blocks = np.arange(0, buses, -(-buses // BLOCKS))
        load_w = np.hstack([*(np.add.reduceat(w, blocks, axis=1) for w in kinds_w), self.wanted_w])
        short_w = load_w.sum(axis=1) - self.high_w.sum(axis=1)
        traits = np.column_stack([load_w, self.high_w, short_w])
        allowed = SPREAD**2 * (self.length_s @ np.abs(load_w).sum(axis=1) ** 2)
        squares = np.einsum("ij,ij->i", traits, traits)
        allowed += 1e-14 * (self.length_s @ squares)  # The rounding of the distances below.
        group, misfit = np.zeros(len(kind), dtype=np.intp), np.full(len(kind), np.inf)
        leaders: list[int] = []
        while (total := misfit.sum()) == np.inf or (total > allowed and len(leaders) < most):
            leader = int(misfit.argmax())
            distance = self.length_s * (squares + squares[leader] - traits @ (2 * traits[leader]))
            closer = (distance < misfit) & (kind == kind[leader])
            closer[leader], distance[leader] = True, 0
            group[closer], misfit[closer] = len(leaders), distance[closer]
            leaders.append(leader)
        return group, leaders

    def _arrays(self) -> list[Floats]:
        return [getattr(self, field.name) for field in dataclasses.fields(self)]
