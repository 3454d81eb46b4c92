"""The true values of a grid at one time."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from powertalk.arrays import Floats, Indices, Mask
from powertalk.balance import Loads, Network

#: The fields of a `Truth` that are plain values, and the same throughout a run.
SETTINGS = ("export_limit_w", "lost_load_cost", "steepest_rise", "gives_reserve")


class Storage(NamedTuple):
    """By DER; zero for one that is no battery."""

    storage_wh: Floats
    charge_w: Floats
    soc: Floats
    """At the start of the run."""


class Flexible(NamedTuple):
    """The loads that give way."""

    bus: Indices
    value: Floats
    dimmable: Mask
    line_ohm: Floats
    """Each allows for the drop that its own current makes in this much line."""
    wanted_w: Floats
    """A row for each of the profiles' steps, or a single row if they do not move."""

    def by_bus(self, watts: Floats, buses: int) -> Floats:
        """The last axis of `watts` is the loads."""
        sums = np.zeros((*watts.shape[:-1], buses))
        np.add.at(sums.T, self.bus, watts.T)
        return sums


class Watts(NamedTuple):
    """Each has a row for each of the profiles' steps, or a single row if it does not move."""

    capacity_w: Floats
    load_z_w: Floats
    load_i_w: Floats
    load_p_w: Floats


class Motion(NamedTuple):
    """How loads and capacities move within an epoch."""

    starts_s: Floats
    """When each of the profiles' steps starts, from the start of the epoch."""
    watts: Watts
    load_jitter: float

    def to_wire(self) -> list[Any]:
        tables = [(each.shape, each.astype("<f8").tobytes()) for each in self.watts]
        return [self.starts_s.tolist(), tables, self.load_jitter]

    @classmethod
    def from_wire(cls, data: list[Any]) -> "Motion":
        starts_s, tables, load_jitter = data
        watts = Watts(*(np.frombuffer(raw, "<f8").reshape(shape) for shape, raw in tables))
        return cls(np.array(starts_s), watts, load_jitter)


@dataclass(frozen=True, eq=False)
class Truth:
    """`loads` and `capacity_w` hold throughout the epoch, unless it has a `motion`."""

    network: Network
    loads: Loads
    der_bus: Indices
    capacity_w: Floats
    backup_bus: int | None = None
    backup_capacity_w: float = 0.0
    storage: Storage | None = None
    motion: Motion | None = None
    flexible: Flexible | None = None
    export_limit_w: float | None = None
    """The most that the backup takes, if that is not its capacity."""
    lost_load_cost: float | None = None
    """As the scenario gives it."""
    steepest_rise: float = 0.0
    """The most by which a quadratic cost rises, for the default of that."""
    gives_reserve: bool = False
    """Whether batteries give out their reserve in a shortage."""
    sequel: tuple[tuple[float, "Truth"], ...] = ()
    """At an epoch's start: each change that falls within a slot, with its time in the epoch."""

    @property
    def export_w(self) -> float:
        return self.backup_capacity_w if self.export_limit_w is None else self.export_limit_w

    @property
    def storage_wh(self) -> Floats:
        return self.storage.storage_wh if self.storage else np.zeros(len(self.der_bus))

    @property
    def charge_w(self) -> Floats:
        return self.storage.charge_w if self.storage else np.zeros(len(self.der_bus))

    @cached_property
    def islands(self) -> list[Indices]:
        return self.network.islands()

    def all_on(self) -> "Truth":
        """A still grid, in which the loads that could give way count among their buses' own."""
        if not (flexible := self.flexible):
            return self
        p_w = self.loads.p_w + flexible.by_bus(flexible.wanted_w[0], self.network.buses)
        loads = dataclasses.replace(self.loads, p_w=p_w)
        return dataclasses.replace(self, loads=loads, motion=None, flexible=None)

    def parts(self) -> Iterator[tuple[Indices, Indices, "Truth"]]:
        """Each island's buses and DERs, and the island as a still grid of its own."""
        for buses in self.islands:
            ders = np.flatnonzero(np.isin(self.der_bus, buses))
            backup = np.flatnonzero(buses == self.backup_bus)
            part = Truth(
                self.network.within(buses),
                self.loads.at(buses),
                np.searchsorted(buses, self.der_bus[ders]),
                self.capacity_w[ders],
                int(backup[0]) if len(backup) else None,
                self.backup_capacity_w,
                Storage(*(each[ders] for each in self.storage)) if self.storage else None,
                export_limit_w=self.export_limit_w,
            )
            yield buses, ders, part

    def to_dict(self) -> dict[str, Any]:
        network, loads = self.network, self.loads
        return {
            "network": [network.buses, network.ends.tolist(), network.conductance_s.tolist()],
            "loads": [loads.rated_v, loads.z_w.tolist(), loads.i_w.tolist(), loads.p_w.tolist()],
            "ders": [self.der_bus.tolist(), self.capacity_w.tolist()],
            "backup": [self.backup_bus, self.backup_capacity_w],
            "storage": self.storage and [each.tolist() for each in self.storage],
            "motion": self.motion and self.motion.to_wire(),
            "flexible": self.flexible and [each.tolist() for each in self.flexible],
            "settings": {name: getattr(self, name) for name in SETTINGS},
            "sequel": [(time_s, truth.to_dict()) for time_s, truth in self.sequel],
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Truth":
        buses, ends, conductance_s = data["network"]
        rated_v, *loads = data["loads"]
        der_bus, capacity_w = data["ders"]
        backup_bus, backup_capacity_w = data["backup"]
        storage, motion, flexible = data["storage"], data["motion"], data["flexible"]
        return cls(
            Network(buses, np.array(ends, dtype=np.intp).reshape(-1, 2), np.array(conductance_s)),
            Loads(rated_v, *map(np.array, loads)),
            np.array(der_bus, dtype=np.intp),
            np.array(capacity_w),
            backup_bus,
            backup_capacity_w,
            Storage(*map(np.array, storage)) if storage else None,
            Motion.from_wire(motion) if motion else None,
            Flexible(*map(np.array, flexible)) if flexible else None,
            sequel=tuple((time_s, cls.from_dict(truth)) for time_s, truth in data["sequel"]),
            **data["settings"],
        )
