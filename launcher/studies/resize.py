"""A scenario with more DERs or fewer: its grid repeated end to end, and cut short."""

import math
import statistics

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from launcher.scenario.schema import Line, Scenario
from powertalk.errors import InputError, Problem


def resized(scenario: Scenario, ders: int, root: int) -> Scenario:
    """Keeps the DERs nearest to DER `root`, each with the buses nearest to it."""
    if ders == len(scenario.ders):
        return scenario
    whole = _repeated(scenario, math.ceil(ders / len(scenario.ders)))
    number = {bus.id: place for place, bus in enumerate(whole.buses)}
    ends = np.array([(number[k.from_bus], number[k.to_bus]) for k in whole.lines]).reshape(-1, 2)
    siemens = [1 / line.r_ohm for line in whole.lines]
    graph = coo_array((siemens, tuple(np.sort(ends).T)), shape=(len(number),) * 2).tocsr()
    graph.data = 1 / graph.data
    der_bus = np.array([number[der.bus] for der in whole.ders])
    far_ohm, towards_root = dijkstra(graph, False, der_bus[root], return_predecessors=True)
    _, _, nearest = dijkstra(graph, False, der_bus, return_predecessors=True, min_only=True)

    # Whole copies come before a part of the next, so a larger grid holds the scenario's own.
    copy = np.arange(len(der_bus)) // len(scenario.ders)
    order = np.lexsort((np.arange(len(der_bus)) != root, far_ohm[der_bus], copy))
    chosen = np.sort(order[:ders])
    kept = np.isin(nearest, der_bus[chosen])
    for bus in der_bus[chosen]:
        while (bus := towards_root[bus]) >= 0:
            kept[bus] = True

    backup = whole.backup
    if backup and not kept[number[backup.bus]]:
        bus = number[backup.bus]
        while not kept[bus]:
            bus = towards_root[bus]
        backup = backup.model_copy(update={"bus": whole.buses[bus].id})
    return whole.model_copy(
        update={
            "buses": tuple(bus for bus, keep in zip(whole.buses, kept, strict=True) if keep),
            "lines": tuple(k for k, at in zip(whole.lines, ends, strict=True) if kept[at].all()),
            "ders": tuple(whole.ders[der] for der in chosen),
            "backup": backup,
        }
    )


def _repeated(scenario: Scenario, copies: int) -> Scenario:
    """A line of the median resistance joins each copy's last bus to the next one's first."""
    if copies > 1 and not scenario.lines:
        raise InputError(Problem("", "--ders", "a grid without a line cannot be made longer"))
    buses, lines, ders = list(scenario.buses), list(scenario.lines), list(scenario.ders)
    # Longer than any of the user's ids, so it makes none of them.
    mark = "+" * (1 + max(*(len(bus.id) for bus in buses), *(len(der.id) for der in ders)))
    for copy in range(1, copies):
        tag, r_ohm = f"{mark}{copy}", statistics.median(line.r_ohm for line in scenario.lines)
        lines.append(
            Line.model_construct(from_bus=buses[-1].id, to_bus=buses[0].id + tag, r_ohm=r_ohm)
        )
        buses += [bus.model_copy(update={"id": bus.id + tag}) for bus in scenario.buses]
        lines += [
            k.model_copy(update={"from_bus": k.from_bus + tag, "to_bus": k.to_bus + tag})
            for k in scenario.lines
        ]
        ders += [k.model_copy(update={"id": k.id + tag, "bus": k.bus + tag}) for k in scenario.ders]
    parts = {"buses": tuple(buses), "lines": tuple(lines), "ders": tuple(ders), "sources": ()}
    return scenario.model_copy(update=parts)
