"""What the agents of an epoch were trying to estimate."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from launcher.yardsticks.stretches import Stretch
from powertalk.arrays import Floats
from powertalk.balance import Network
from powertalk.site import Site

#: A line of the reduced grid that is weaker than this share of the best is rounding.
FAINTEST_LINE = 1e-9


def true_values(
    site: Site,
    bus_ids: list[str],
    stretches: Sequence[Stretch],
    trajectory: Trajectory,
    window_slot: int,
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The epoch's `truth`, and for each DER the demand on its own island.

    Values are means over the training, with the faults that were in force when it ended.
    """
    training = slice(max(int(np.searchsorted(trajectory.slot, window_slot)), 1))
    earlier = [each for each in stretches if each.slots.start <= window_slot]
    truth = earlier[-1].truth
    capacity_w, *loads_w = earlier[-1].mean_watts(trajectory, training)
    demand_w = np.sum(loads_w, axis=0)
    own_w = np.array([demand_w[buses].sum() for buses in truth.islands])[_island_of_ders(truth)]
    by_step = [each.island_demand_w(trajectory)[:, _island_of_ders(each.truth)] for each in earlier]
    own_by_step_w = np.vstack([np.vstack(by_step)[training], own_w])
    ranges_w = np.column_stack([own_by_step_w.min(axis=0), own_by_step_w.max(axis=0)])
    totals_w = np.append(trajectory.demand_w[training], demand_w.sum())
    whole = {
        "capacity_w": named(site.der_ids, capacity_w),
        "total_demand_w": float(demand_w.sum()),
        "total_demand_range_w": [float(totals_w.min()), float(totals_w.max())],
        "demand_w": named(bus_ids, demand_w),
        "lines": [
            {"from": bus_ids[a], "to": bus_ids[b], "conductance_s": conductance_s}
            for a, b, conductance_s in _reduced_lines(truth.network, tuple(truth.der_bus.tolist()))
        ],
    }
    return whole, [
        {"true_demand_w": mean_w, "true_demand_range_w": range_w}
        for mean_w, range_w in zip(own_w.tolist(), ranges_w.tolist(), strict=True)
    ]


def named(names: Sequence[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


def _island_of_ders(truth: Truth) -> list[int]:
    island = np.empty(truth.network.buses, dtype=np.intp)
    for number, buses in enumerate(truth.islands):
        island[buses] = number
    numbers: list[int] = island[truth.der_bus].tolist()
    return numbers


@lru_cache(maxsize=1)
def _reduced_lines(network: Network, der_bus: tuple[int, ...]) -> list[tuple[int, int, float]]:
    """The lines as agents can see them: between the buses that have a DER."""
    lines = []
    for buses in network.islands():
        kept = np.flatnonzero(np.isin(buses, der_bus))
        if len(kept) < 2:
            continue
        conductance_s = np.triu(-network.within(buses).kron_reduced(kept), 1)
        for a, b in np.argwhere(conductance_s > FAINTEST_LINE * conductance_s.max()):
            lines.append((int(buses[kept[a]]), int(buses[kept[b]]), float(conductance_s[a, b])))
    return lines
