"""The true values of a grid at one time, and the least cost at which it could run."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from powertalk.arrays import Floats, Indices
from powertalk.balance import Loads, Network
from powertalk.optimum import Offers, Optimum, least_cost
from powertalk.site import Site


class Storage(NamedTuple):
    """By DER; zero for one that is no battery."""

    storage_wh: Floats
    charge_w: Floats
    soc: Floats
    """At the start of the run."""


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

    @property
    def storage_wh(self) -> Floats:
        return self.storage.storage_wh if self.storage else np.zeros(len(self.der_bus))

    @property
    def charge_w(self) -> Floats:
        return self.storage.charge_w if self.storage else np.zeros(len(self.der_bus))

    @cached_property
    def islands(self) -> list[Indices]:
        return self.network.islands()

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
            )
            yield buses, ders, part

    def optima(self, site: Site) -> Iterator[tuple[Indices, Optimum]]:
        """Each island's buses, and its least-cost dispatch with the backup's bus at rated voltage.

        An island without the backup has the mean of its DERs' buses at rated voltage.
        """
        for buses, ders, part in self.parts():
            plates = [site.ders[der] for der in ders]
            offers = Offers(
                part.der_bus,
                np.zeros(len(ders)),
                part.capacity_w,
                np.array([plate.cost for plate in plates]),
                np.array([plate.cost_quadratic for plate in plates]),
            )
            anchor = np.zeros(part.network.buses)
            if part.backup_bus is not None:
                anchor[part.backup_bus] = 1
                offers = offers.with_backup(
                    part.backup_bus, part.backup_capacity_w, site.backup_cost
                )
            else:
                anchor[part.der_bus if len(ders) else 0] = 1
            band_v = (site.min_v, site.max_v)
            yield buses, least_cost(part.network, part.loads, offers, anchor / anchor.sum(), band_v)

    def to_dict(self) -> dict[str, Any]:
        network, loads = self.network, self.loads
        return {
            "network": [network.buses, network.ends.tolist(), network.conductance_s.tolist()],
            "loads": [loads.rated_v, loads.z_w.tolist(), loads.i_w.tolist(), loads.p_w.tolist()],
            "ders": [self.der_bus.tolist(), self.capacity_w.tolist()],
            "backup": [self.backup_bus, self.backup_capacity_w],
            "storage": self.storage and [each.tolist() for each in self.storage],
            "motion": self.motion and self.motion.to_wire(),
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Truth":
        buses, ends, conductance_s = data["network"]
        rated_v, *loads = data["loads"]
        der_bus, capacity_w = data["ders"]
        backup_bus, backup_capacity_w = data["backup"]
        storage, motion = data.get("storage"), data.get("motion")
        return cls(
            Network(buses, np.array(ends, dtype=np.intp).reshape(-1, 2), np.array(conductance_s)),
            Loads(rated_v, *map(np.array, loads)),
            np.array(der_bus, dtype=np.intp),
            np.array(capacity_w),
            backup_bus,
            backup_capacity_w,
            Storage(*map(np.array, storage)) if storage else None,
            Motion.from_wire(motion) if motion else None,
        )
