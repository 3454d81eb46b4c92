"""MATPOWER cases: their AC buses and branches."""

from launcher.importers.case import Branch, Case, CaseBus
from launcher.importers.converters import Hybrid
from launcher.importers.ledger import Entry
from launcher.importers.matpower_dc import DC_BUS_TABLES, add_dc_side
from launcher.importers.matpower_generators import add_generators, add_storage
from launcher.importers.matpower_tables import Row, Tables, bus_id
from launcher.scenario.files import refusal

# The leading columns of each matrix by MATPOWER's names, then those that must be there.
BUS = "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", "bus_i type Pd Qd Gs Bs Vm baseKV"
BRANCH = "fbus tbus r x b rateA rateB rateC ratio angle status", "fbus tbus r status"
DC_LINE = "fbus tbus status Pf", "fbus tbus status Pf"
ISOLATED_BUS = 4


def read_matpower(tables: Tables) -> Hybrid:
    hybrid = Hybrid(Case(str(tables.path)), Case(str(tables.path)))
    has_dc_side = bool(tables.matrix(tables.first_of(*DC_BUS_TABLES)).size)
    ac_buses = None
    if tables.matrix("bus").size or not has_dc_side:
        ac_buses = _add_ac_side(hybrid.ac, tables)
    if has_dc_side:
        add_dc_side(hybrid, tables, ac_buses)
    for name in tables.unread():
        (hybrid.dc if has_dc_side else hybrid.ac).ledger.drop("the tables", name)
    return hybrid


def _add_ac_side(case: Case, tables: Tables) -> set[float]:
    """Returns the numbers of the buses, in service or not."""
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in tables.matrices:
            raise refusal(tables.path, f"is not a MATPOWER case: it does not set mpc.{name}")
    buses, branches = tables.rows("bus", *BUS), tables.rows("branch", *BRANCH)
    known = tables.bus_numbers("bus", buses, "bus_i")
    tables.check_buses("branch", branches, known, "fbus", "tbus")
    _add_buses(case, buses)
    _add_branches(case, branches, tables.positive("baseMVA"))
    add_generators(case, tables, buses)
    add_storage(case, tables, known)
    for link in tables.rows("dcline", *DC_LINE):
        name = f"{bus_id(link['fbus'])}-{bus_id(link['tbus'])}"
        case.ledger.drop("the HVDC links of mpc.dcline", Entry(name, link["Pf"] * link["status"]))
    return known


def _add_buses(case: Case, buses: list[Row]) -> None:
    for bus in buses:
        name = bus_id(bus["bus_i"])
        if bus["type"] == ISOLATED_BUS:
            case.ledger.drop("buses out of service", Entry(name, bus["Pd"] + bus["Gs"]))
            continue
        case.buses[name] = CaseBus(
            *(bus["baseKV"], bus.get("Vmin"), bus.get("Vmax")),
            load_z_mw=bus["Gs"],
            load_p_mw=bus["Pd"],
            load_mvar=bus["Qd"],
            ac_shunt_mva=-1j * bus["Bs"],
        )
        if bus["Qd"] or bus["Bs"]:
            case.ledger.drop("reactive power")


def _add_branches(case: Case, branches: list[Row], base_mva: float) -> None:
    for branch in branches:
        ends = bus_id(branch["fbus"]), bus_id(branch["tbus"])
        name, x, b, ratio = "-".join(ends), *(branch.get(key, 0) for key in ("x", "b", "ratio"))
        if branch["status"] <= 0 or not all(end in case.buses for end in ends):
            case.ledger.drop("lines out of service", name)
            case.open_ties.add(frozenset(ends))
            continue
        case.branches.append(Branch(name, ends, branch["r"] / base_mva, x / base_mva))
        for end in ends:
            case.buses[end].ac_shunt_mva -= 0.5j * b * base_mva
        if x or b:
            case.ledger.drop("reactance and line charging")
        if ratio or case.buses[ends[0]].rated_kv != case.buses[ends[1]].rated_kv:
            case.ledger.drop("transformers, but for their winding resistance", name)
        if ratio not in (0, 1) or branch.get("angle"):
            case.ledger.drop("tap ratios and phase shifts", name)
