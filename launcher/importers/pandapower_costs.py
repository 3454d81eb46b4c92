"""pandapower networks: their costs.

Its optimal power flow turns the sign of a storage's cost, as it does that of its power. So a
negative `cp1_eur_per_mw` is what discharging costs. It does not turn the pieces of a piecewise
cost: those above zero price discharging.
"""

from typing import NamedTuple

import numpy as np

from launcher.importers.case import Cost
from launcher.importers.pandapower_json import Element
from launcher.importers.pandapower_side import Side


class Tariff(NamedTuple):
    giving: Cost | None = None
    taking_per_mw: float | None = None
    """Earned."""


def read_tariffs(side: Side) -> dict[str, Tariff]:
    """By the name of the element."""
    tariffs = {_owner(row): _polynomial(row) for row in side.net["poly_cost"]}
    for row in side.net["pwl_cost"]:
        if row.values.get("power_type", "p") == "p":
            tariffs[_owner(row)] = _piecewise(side, row)
    return tariffs


def _owner(row: Element) -> str:
    return f"{row.values.get('et')}{row.reference('element')}"


def _sign(row: Element) -> int:
    return -1 if row.values.get("et") == "storage" else 1


def _polynomial(row: Element) -> Tariff:
    linear, square = _sign(row) * row.number("cp1_eur_per_mw", 0), row.number("cp2_eur_per_mw2", 0)
    # The solver turns a storage's square too, and the manual does not. Both mean a rising price.
    return Tariff(Cost(linear, abs(square) if _sign(row) < 0 else square), linear)


def _piecewise(side: Side, row: Element) -> Tariff:
    """`points` are pieces of least power, most power and slope."""
    try:
        least, most, slope = np.array(row.values.get("points"), dtype=float, ndmin=2).T
    except (TypeError, ValueError):
        raise row.refusal("points", "must be a list of [from, to, slope]") from None
    if not (np.isfinite([least, most, slope]).all() and (most > least).all()):
        raise row.refusal("points", "must be finite, and each piece must end above its start")
    slope *= _sign(row)
    giving = np.maximum(most, 0) - np.maximum(least, 0)
    taking = most - least - giving
    if len({*slope[giving > 0]}) > 1 or len({*slope[taking > 0]}) > 1:
        side.case.ledger.note("took the mean slope of piecewise-linear costs", _owner(row))
    per_mw = float(np.average(slope, weights=giving if giving.any() else taking))
    return Tariff(Cost(per_mw), float(np.average(slope, weights=taking)) if taking.any() else None)
