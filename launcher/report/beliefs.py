"""An agent's estimates beside the truth. Its report may name anything and lack anything."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gridsim.physics.truth import Truth
from launcher.report.packing import short

Pair = tuple[int, int]

MOST_STRANGERS = 20
#: As a share of the strongest line, a weaker one is only the reduction's rounding.
ROUNDING = 1e-9


class Reduced(NamedTuple):
    """The true grid with all but some buses Kron-reduced away."""

    demand_w: dict[int, float | None]
    conductance_s: dict[Pair, float | None]


class Beliefs:
    """Compares reports with one truth. A row is what is estimated, estimate, deviation, truth."""

    def __init__(self, truth: Truth, der_ids: tuple[str, ...], bus_number: dict[str, int]) -> None:
        self.truth, self.bus_number = truth, bus_number
        self.der_number = {der: number for number, der in enumerate(der_ids)}
        self.capacity_w = [short(watts) for watts in truth.capacity_w.tolist()]
        self.reductions: dict[frozenset[int], Reduced] = {}

    def of(self, report: dict[str, Any]) -> dict[str, Any]:
        capacities = _known(report, "capacity_w", "capacity_std_w", self.der_number)
        demands = _known(report, "demand_w", "demand_std_w", self.bus_number)
        lines = dict(self._lines(report))
        # A fair comparison is with the truth at the buses that are on this agent's map.
        mapped = frozenset(demands).union(*lines)
        if mapped not in self.reductions:
            self.reductions[mapped] = reduced(self.truth, mapped)
        true = self.reductions[mapped]
        pairs = sorted(lines.keys() | true.conductance_s.keys()) if lines else []
        return {
            "capacities": [_row(d, capacities.get(d), w) for d, w in enumerate(self.capacity_w)],
            "demands": [_row(bus, demands.get(bus), true.demand_w[bus]) for bus in sorted(mapped)],
            "lines": [_row(p, lines.get(p), true.conductance_s.get(p, 0.0)) for p in pairs],
            "silent": [
                self.der_number[d] for d in report.get("silent", ()) if d in self.der_number
            ],
            "strangers": self._strangers(report),
        }

    def _lines(self, report: dict[str, Any]) -> Iterator[tuple[Pair, tuple[float, float | None]]]:
        for line in report.get("lines", ()):
            a, b = self.bus_number.get(line["from"]), self.bus_number.get(line["to"])
            if a is not None and b is not None and a != b:
                yield (min(a, b), max(a, b)), (line["conductance_s"], line["std_s"])

    def _strangers(self, report: dict[str, Any]) -> list[str]:
        """Names in the report that this grid does not have."""
        ders = [*report.get("capacity_w", ()), *report.get("silent", ())]
        ends = [line[end] for line in report.get("lines", ()) for end in ("from", "to")]
        names = [der for der in ders if der not in self.der_number]
        names += [bus for bus in (*report.get("demand_w", ()), *ends) if bus not in self.bus_number]
        return [str(name)[:100] for name in dict.fromkeys(names)][:MOST_STRANGERS]


def reduced(truth: Truth, kept: frozenset[int]) -> Reduced:
    result = Reduced({}, {})
    for buses, _, part in truth.parts():
        inside = np.flatnonzero(np.isin(buses, list(kept)))
        if not inside.size:
            continue
        names, shares = buses[inside].tolist(), part.network.current_shares(inside)
        result.demand_w.update(zip(names, map(short, part.loads.demand_w @ shares), strict=True))
        laplacian = (part.network.laplacian @ shares)[inside]
        for a, b in np.argwhere(np.triu(-laplacian, 1) > ROUNDING * laplacian.max()).tolist():
            result.conductance_s[names[a], names[b]] = short(-laplacian[a, b])
    return result


def _known(
    report: dict[str, Any], values: str, deviations: str, number: dict[str, int]
) -> dict[int, tuple[float | None, float | None]]:
    return {
        number[name]: (value, report.get(deviations, {}).get(name))
        for name, value in report.get(values, {}).items()
        if name in number
    }


def _row(
    subject: int | Pair, estimate: tuple[float | None, float | None] | None, true: float | None
) -> list[Any]:
    value, deviation = estimate or (None, None)
    return [subject, short(value), short(deviation and abs(deviation), 3), true]
