"""An estimate as the arrays that dispatch works on."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from agents.dispatch.blocks import Unit
from agents.estimate import Estimate
from powertalk.arrays import Floats
from powertalk.balance import Network
from powertalk.plan import Plan

#: Curves are not fitted where silent DERs off the map have over this share of the others' capacity.
UNMAPPED = 0.05
#: A grid is as it was while no power has moved by this share of the capacity, or by so many of its
#: deviations.
UNCHANGED, DEVIATIONS = 0.004, 4


def resembles(now: Estimate, then: Estimate) -> bool:
    """Whether nothing has moved. A battery's charge always may have."""
    if now.soc or (list(now.demand_w), now.silent) != (list(then.demand_w), then.silent):
        return False
    now_w, then_w = (
        np.array([*k.demand_w.values(), k.total_demand_w, *(w or 0 for w in k.capacity_w.values())])
        for k in (now, then)
    )
    std_w = [*now.demand_std_w.values(), 0, *(w or 0 for w in now.capacity_std_w.values())]
    least_w = UNCHANGED * now_w[len(now.demand_w) + 1 :].sum()
    return bool((np.abs(now_w - then_w) <= np.maximum(DEVIATIONS * np.array(std_w), least_w)).all())


class EstimatedGrid:
    def __init__(self, plan: Plan, estimate: Estimate) -> None:
        self.plan, self.site, self.estimate = plan, plan.site, estimate
        self.buses = list(estimate.demand_w)
        number = {bus: place for place, bus in enumerate(self.buses)}
        ends = [(number[line.from_bus], number[line.to_bus]) for line in estimate.lines]
        siemens, self.std_s = np.array([line[2:] for line in estimate.lines]).reshape(-1, 2).T
        self.network = Network(len(number), np.array(ends, dtype=np.intp).reshape(-1, 2), siemens)
        self.demand_w = np.array(list(estimate.demand_w.values()))
        self.silent = np.array([der in estimate.silent for der in self.site.der_ids])
        by_bus_w = np.zeros((len(self.site.ders), len(number)))
        for der, bus, capacity_w in self._capacities():
            by_bus_w[der, number[bus]] += capacity_w
        self.capacity_w, self.der_bus = by_bus_w.sum(axis=1), by_bus_w.argmax(axis=1)
        self.bus_capacity_w = by_bus_w.sum(axis=0)

    @property
    def units(self) -> list[Unit]:
        soc, ids = self.estimate.soc, self.site.der_ids
        return [
            Unit(der, self.capacity_w[der], not self.silent[der], soc.get(ids[der], 0.5))
            for der in np.flatnonzero(self.capacity_w).tolist()
        ]

    @property
    def is_whole(self) -> bool:
        """Whether the map is in one piece, and has every DER that matters."""
        unmapped = np.array([plate.bus not in self.buses for plate in self.site.ders])
        heard_w = self.capacity_w[~self.silent].sum()
        is_mapped = heard_w > 0 and self.capacity_w[unmapped].sum() <= UNMAPPED * heard_w
        return bool(is_mapped) and len(self.network.islands()) == 1

    @cached_property
    def usual_line_s(self) -> float:
        siemens = self.network.conductance_s
        return float(np.sort(siemens)[len(siemens) // 2]) if len(siemens) else np.inf

    @cached_property
    def laplacian_s(self) -> Floats:
        """A line that seems stiff may be so only as far as it is well known."""
        network = self.network
        sure = network.conductance_s / np.maximum(self.std_s, 1e-6 * network.conductance_s)
        siemens = np.minimum(network.conductance_s, self.usual_line_s * np.maximum(sure**2, 1))
        laplacian_s: Floats = Network(network.buses, network.ends, siemens).laplacian
        return laplacian_s

    @cached_property
    def offset_v(self) -> tuple[Floats, Floats]:
        """The mean offset of each bus's sensors, and how far each DER's is above its bus's."""
        offsets_v, feeds = self.estimate.offset_v, np.eye(len(self.buses))[self.der_bus]
        known = np.array([der in offsets_v for der in self.site.der_ids]) & (self.capacity_w > 0)
        by_der_v = known * np.array([offsets_v.get(der, 0.0) for der in self.site.der_ids])
        by_bus_v = by_der_v @ feeds / np.maximum(known @ feeds, 1)
        return by_bus_v, known * (by_der_v - feeds @ by_bus_v)

    def snapshot(self) -> tuple[Floats, Floats]:
        """What was given to each bus and what it read, whatever the lines prove to be."""
        plan, rated_v, laplacian_s = self.plan, self.site.rated_v, self.network.laplacian
        droop_s, (offset_v, _) = plan.plain_droop.slope * self.bus_capacity_w, self.offset_v
        shunt_s = droop_s + self.estimate.load_conductance_s / len(self.buses)
        given_a = droop_s * (plan.reference_v - rated_v - offset_v) - self.demand_w / rated_v
        above_v = np.linalg.solve(laplacian_s + np.diag(shunt_s), given_a)
        return self.demand_w + rated_v * laplacian_s @ above_v, above_v + offset_v

    def _capacities(self) -> Iterator[tuple[int, str, float]]:
        """Each DER that has a capacity: its place in the plan, its bus, and that capacity."""
        estimate, silent = self.estimate, []
        for der, plate in enumerate(self.site.ders):
            capacity_w = estimate.capacity_w.get(plate.id)
            if plate.id in estimate.silent:
                if capacity_w is None or capacity_w > 0:
                    silent.append((der, plate.bus))
            elif capacity_w and capacity_w > 0 and plate.bus in self.buses:
                yield der, plate.bus, capacity_w
        # A silent DER on a bus that the map lacks is felt at the nearest buses that it has.
        unmapped = [der for der, bus in silent if bus not in self.buses]
        for bus, capacity_w in estimate.undispatched_w.items():
            owners = [der for der, own_bus in silent if own_bus == bus] or unmapped
            if capacity_w > 0:
                yield from ((der, bus, capacity_w / len(owners)) for der in owners)
