"""pandapower networks: their slacks, generators and storage.

pandapower counts a storage's power as a load. So it gives power when `p_mw` is negative, and at
most `-min_p_mw`.
"""

import math

from launcher.importers.case import Case, Cost, Generator, Slack, Store
from launcher.importers.ledger import Entry, kilo
from launcher.importers.pandapower_costs import Tariff, read_tariffs
from launcher.importers.pandapower_json import Element
from launcher.importers.pandapower_side import PHASES, REACTIVE, Side, power_mw, scaled, total

#: pandapower's own stand-in for no limit is 1e9 MW.
NO_LIMIT_MW = 1e6
#: Storage that has no power in the file is taken to empty in this time.
EMPTYING_H = 1.0


def add_generators(side: Side) -> None:
    case, tariffs = side.case, read_tariffs(side)
    for element in side.elements("ext_grid", "bus"):
        case.slacks.append(_slack(case, element, tariffs.get(element.name, Tariff())))
    for table in ("gen", "sgen", "asymmetric_sgen", "storage"):
        for element, bus in side.at_buses(table):
            tariff = tariffs.get(element.name, Tariff())
            if element.flag("slack", default=False):
                case.slacks.append(_slack(case, element, tariff))
                continue
            read = _storage if table == "storage" else _generator
            case.generators.append(read(case, element, tariff.giving))
            bus.load_mvar += total(element, REACTIVE) * (1 if table == "storage" else -1)


def _limit(element: Element, column: str) -> float | None:
    limit_mw = element.optional(column)
    return limit_mw if limit_mw is not None and abs(limit_mw) < NO_LIMIT_MW else None


def _slack(case: Case, element: Element, tariff: Tariff) -> Slack:
    """An `ext_grid` may take power unless it says otherwise, and a `gen` only if it says so."""
    is_utility, (least_mw, most_mw) = element.table == "ext_grid", _limits(element)
    takes_power = element.number("min_p_mw", -1 if is_utility else 0) < 0
    if most_mw is not None and most_mw <= 0:
        entry = Entry(element.name, detail=kilo(most_mw))
        case.ledger.drop("the max_p_mw of slacks that it leaves nothing to give", entry)
    return Slack(
        *(element.name, element.reference("bus"), element.positive("vm_pu"), tariff.giving),
        capacity_mw=most_mw if most_mw and most_mw > 0 else math.inf,
        export_per_mw=tariff.taking_per_mw if takes_power else None,
        least_mw=-math.inf if least_mw is None else least_mw,
        is_utility=is_utility,
    )


def _generator(case: Case, element: Element, cost: Cost | None) -> Generator:
    columns = PHASES if element.table == "asymmetric_sgen" else ("p_mw",)
    output_mw, least_mw, most_mw = scaled(element, *columns), *_limits(element)
    is_free = element.flag("controllable", default=element.table == "gen")
    if is_free and most_mw and least_mw == most_mw:
        output_mw, is_free = _must_run(case, element, most_mw), False
    capacity_mw = output_mw if most_mw is None else most_mw
    bus = element.reference("bus")
    return Generator(element.name, bus, output_mw, capacity_mw, is_free, cost, least_mw or 0.0)


def _storage(case: Case, element: Element, cost: Cost | None) -> Generator:
    output_mw, least_mw, most_mw = -scaled(element, "p_mw"), *_limits(element)
    is_free = element.flag("controllable", default=False)
    if is_free and most_mw and least_mw == most_mw:
        output_mw, is_free = _must_run(case, element, -most_mw), False
    store = _store(element)
    rated_mw = abs(element.optional("sn_mva") or most_mw or least_mw or output_mw)
    if store is None:
        case.ledger.note("found no max_e_mwh, so these never fill or empty", element.name)
    elif not rated_mw and least_mw is None:
        rated_mw = store.energy_mwh / EMPTYING_H
        what = "found no power for this storage, and took what empties it in an hour"
        case.ledger.note(what, Entry(element.name, detail=kilo(rated_mw)))
    capacity_mw = rated_mw if least_mw is None else -least_mw
    charge_mw = rated_mw if most_mw is None else most_mw
    bus = element.reference("bus")
    return Generator(element.name, bus, output_mw, capacity_mw, is_free, cost, -charge_mw, store)


def _limits(element: Element) -> tuple[float | None, float | None]:
    return _limit(element, "min_p_mw"), _limit(element, "max_p_mw")


def _must_run(case: Case, element: Element, output_mw: float) -> float:
    if output_mw != power_mw(element):
        entry = Entry(element.name, output_mw, f"not {kilo(power_mw(element))}")
        case.ledger.note("held outputs within their limits", entry)
    return output_mw


def _store(element: Element) -> Store | None:
    full_mwh, least_mwh = element.number("max_e_mwh", 0), element.number("min_e_mwh", 0)
    if full_mwh <= 0:
        return None
    if not 0 <= least_mwh < full_mwh:
        raise element.refusal("min_e_mwh", f"must be from 0 to below max_e_mwh, not {least_mwh:g}")
    soc_percent = element.optional("soc_percent")
    if soc_percent is not None and not 0 <= soc_percent <= 100:
        raise element.refusal("soc_percent", f"must be from 0 to 100, not {soc_percent:g}")
    soc = None if soc_percent is None else soc_percent / 100
    # SimBench adds this column, and writes a share in it.
    efficiency = element.optional("efficiency_percent") or None
    if efficiency and efficiency > 1:
        efficiency /= 100
    return Store(full_mwh, soc, least_mwh / full_mwh, efficiency)
