"""MATPOWER cases: their generators and costs, and the storage that PowerModels adds."""

import math

import numpy as np

from launcher.importers.case import Case, Cost, Generator, Slack, Store
from launcher.importers.ledger import Entry, kilo
from launcher.importers.matpower_tables import Row, Tables, bus_id
from launcher.scenario.files import refusal
from powertalk.arrays import Floats

GEN = "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin", "bus Pg Vg status"
STORAGE_NEEDS = "storage_bus ps qs energy energy_rating charge_rating discharge_rating"
STORAGE = (
    f"{STORAGE_NEEDS} charge_efficiency discharge_efficiency thermal_rating qmin qmax r x "
    "p_loss q_loss status",
    STORAGE_NEEDS,
)
SLACK_BUS, PIECEWISE_LINEAR = 3, 1


def add_generators(case: Case, tables: Tables, buses: list[Row]) -> None:
    rows, costs = tables.rows("gen", *GEN), tables.matrix("gencost")
    tables.check_buses("gen", rows, {bus["bus_i"] for bus in buses}, "bus")
    live = []
    for index, row in enumerate(rows):
        name = f"gen{index + 1}"
        cost = _cost(case, name, costs[index]) if index < len(costs) else None
        generator = limited_generator(
            name, bus_id(row["bus"]), row["Pg"], row.get("Pmin"), row.get("Pmax"), cost
        )
        if row["status"] > 0 and generator.bus in case.buses:
            live.append((generator, row))
        else:
            case.ledger.drop("generators out of service", generator.entry())
    for bus in (bus for bus in buses if bus["type"] == SLACK_BUS):
        name = bus_id(bus["bus_i"])
        if here := [(generator, row) for generator, row in live if generator.bus == name]:
            # One that must run at a set power cannot be what balances the grid.
            generator, row = min(here, key=lambda pair: not pair[0].is_dispatchable)
            live.remove((generator, row))
            case.slacks.append(as_slack(generator, row["Vg"], row.get("Pmax")))
        else:
            case.slacks.append(Slack(f"slack{name}", name, bus["Vm"]))
    for generator, row in live:
        add_generator(case, generator, row["Pg"])


def limited_generator(
    name: str,
    bus: str,
    output_mw: float,
    least_mw: float | None,
    most_mw: float | None,
    cost: Cost | None,
) -> Generator:
    """A case for optimal power flow leaves the output at 0, and one for power flow the limits."""
    if not (least_mw or most_mw):
        return Generator(name, bus, output_mw, output_mw, False, cost)
    least_mw, most_mw = least_mw or 0.0, math.inf if most_mw is None else most_mw
    output_mw = min(max(output_mw, least_mw), most_mw)
    capacity_mw = most_mw if math.isfinite(most_mw) else output_mw
    return Generator(name, bus, output_mw, capacity_mw, most_mw > least_mw, cost, least_mw)


def add_generator(case: Case, generator: Generator, written_mw: float) -> None:
    case.generators.append(generator)
    if generator.output_mw != written_mw:
        entry = Entry(generator.name, generator.output_mw, f"not {kilo(written_mw)}")
        case.ledger.note("held outputs within their limits", entry)


def as_slack(generator: Generator, voltage_pu: float, most_mw: float | None) -> Slack:
    """One that may take power earns its linear cost for that, as in an optimal power flow."""
    name, cost, least_mw = generator.name, generator.cost, generator.least_mw
    capacity_mw = most_mw if most_mw and most_mw > 0 else math.inf
    export_per_mw = cost.per_mw if cost and least_mw < 0 else None
    if not (least_mw or most_mw):
        least_mw = -math.inf
    return Slack(name, generator.bus, voltage_pu, cost, capacity_mw, export_per_mw, least_mw)


def add_storage(case: Case, tables: Tables, known: set[float]) -> None:
    rows = tables.rows("storage", *STORAGE, by_header=True)
    tables.check_buses("storage", rows, known, "storage_bus")
    for number, row in enumerate(rows, 1):
        full_mwh = row["energy_rating"]
        if not 0 <= row["energy"] <= full_mwh:
            cause = "must be from 0 to energy_rating"
            raise refusal(tables.path, cause, f"mpc.storage row {number}, energy")
        efficiency = row.get("charge_efficiency", 1) * row.get("discharge_efficiency", 1)
        store = Store(full_mwh, row["energy"] / full_mwh, 0, efficiency) if full_mwh else None
        name, bus = f"storage{number}", bus_id(row["storage_bus"])
        # `ps` counts as a load.
        output_mw, least_mw = -row["ps"], -row["charge_rating"]
        unit = Generator(name, bus, output_mw, row["discharge_rating"], True, None, least_mw, store)
        if row.get("status", 1) > 0 and bus in case.buses:
            case.generators.append(unit)
        else:
            case.ledger.drop("generators out of service", unit.entry())


def _cost(case: Case, name: str, row: Floats) -> Cost | None:
    """From a row of gencost: model, startup, shutdown, n, and then n terms or n points."""
    if len(row) < 5 or not np.isfinite(row).all() or row[3] < 1:
        return None
    if row[0] == PIECEWISE_LINEAR:
        points = row[4:][: 2 * int(row[3])]
        if len(points) != 2 * row[3] or points[-2] == points[0]:
            return None
        case.ledger.note("took the mean slope of piecewise-linear costs", name)
        return Cost(float((points[-1] - points[1]) / (points[-2] - points[0])))
    terms = np.append(row[4:][: int(row[3])][::-1], [0.0, 0.0])
    if terms[3:].any():
        case.ledger.drop("cost terms above the square", name)
    return Cost(float(terms[1]), float(terms[2]))
