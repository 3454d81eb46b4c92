"""The DC tables that MatACDC and PowerModelsACDC add to a MATPOWER case.

Both have `P = poles * V * (V - V') / r` on a line, per unit, so the poles divide its resistance.
MatACDC has a power base for each side, and names a converter's AC bus in the table of DC buses.
"""

from dataclasses import replace

import numpy as np

from launcher.importers.case import Branch, Case, CaseBus, Cost
from launcher.importers.converters import Hybrid
from launcher.importers.ledger import Entry
from launcher.importers.matpower_converters import CONVERTER_TABLES, add_converters
from launcher.importers.matpower_generators import add_generator, as_slack, limited_generator
from launcher.importers.matpower_tables import Row, Tables, bus_id
from launcher.scenario.files import refusal

DC_BUS_TABLES = ("busdc", "dcbus", "bus_dc")
DC_BRANCH_TABLES = ("branchdc", "dcbranch", "branch_dc")
POWER_MODELS_BUS = "busdc_i grid Pdc Vdc basekVdc Vdcmax Vdcmin Cdc"
MATACDC_BUS = "busdc_i busac_i grid Pdc Vdc basekVdc Vdcmax Vdcmin Cdc"
BRANCH = "fbusdc tbusdc r l c rateA rateB rateC status", "fbusdc tbusdc r"
GENERATOR = (
    "gen_bus pgdcset vgdc mBase gen_status pmax pmin control_type droop_const quadratic_cost "
    "linear_cost",
    "gen_bus pgdcset vgdc",
)
HOLDS_VOLTAGE, ON_DROOP = 2, 3
#: What PowerModelsACDC takes where a file does not say.
USUAL_POLES = 2
#: MatACDC's converters have this many columns before those of its results.
MATACDC_INPUT_COLUMNS = 24


def add_dc_side(hybrid: Hybrid, tables: Tables, ac_buses: set[float] | None) -> None:
    case, name = hybrid.dc, tables.first_of(*DC_BUS_TABLES)
    is_matacdc = _is_matacdc(tables, name)
    columns = MATACDC_BUS if is_matacdc else POWER_MODELS_BUS
    buses = tables.rows(name, columns, "busdc_i Pdc Vdc basekVdc", by_header=True)
    known = tables.bus_numbers(name, buses, "busdc_i")
    for bus in buses:
        limits = bus.get("Vdcmin"), bus.get("Vdcmax")
        case.buses[bus_id(bus["busdc_i"])] = CaseBus(bus["basekVdc"], *limits, load_p_mw=bus["Pdc"])
    _add_branches(case, tables, known)
    _add_generators(case, tables, known)
    add_converters(hybrid, tables, {bus["busdc_i"]: bus for bus in buses}, ac_buses)
    converters = tables.matrix(tables.first_of(*CONVERTER_TABLES))
    if "pol" in tables.matrices and converters.shape[1] > MATACDC_INPUT_COLUMNS:
        _forget_results(case, {converter.dc_bus for converter in hybrid.converters})


def _is_matacdc(tables: Tables, name: str) -> bool:
    """By its own variables, or else because the fourth column cannot be voltages per unit."""
    buses = tables.matrix(name)
    if buses.shape[1] < len(MATACDC_BUS.split()):
        return False
    own_variables = tables.matrices.keys() & {"pol", "baseMVAdc"}
    return bool(own_variables) or not np.all(abs(buses[:, 3] - 1) < 0.5)


def _forget_results(case: Case, converter_buses: set[str]) -> None:
    """In a case that MatACDC has solved, `Pdc` is what the converters take."""
    for name, bus in case.buses.items():
        if name in converter_buses and bus.load_p_mw:
            case.ledger.note("took Pdc for its converter's result", Entry(name, bus.load_p_mw))
            bus.load_p_mw = 0.0


def _add_branches(case: Case, tables: Tables, known: set[float]) -> None:
    table = tables.first_of(*DC_BRANCH_TABLES)
    branches = tables.rows(table, *BRANCH, by_header=True)
    tables.check_buses(table, branches, known, "fbusdc", "tbusdc")
    base_mva = tables.positive("baseMVAdc" if "baseMVAdc" in tables.matrices else "baseMVA")
    grid_poles = _poles(case, tables)
    for branch in branches:
        ends = bus_id(branch["fbusdc"]), bus_id(branch["tbusdc"])
        # PowerModelsMCDC gives each line its own number of poles.
        name, poles = "-".join(ends), branch.get("line_confi") or grid_poles
        if branch.get("status", 1) <= 0:
            case.ledger.drop("lines out of service", name)
            continue
        case.branches.append(Branch(name, ends, branch["r"] / base_mva / poles))
        if poles == 2:
            case.ledger.note("took two poles as one at a pole's voltage, with half the resistance")


def _poles(case: Case, tables: Tables) -> float:
    name = tables.first_of("dcpol", "pol")
    if name not in tables.matrices:
        case.ledger.note(f"found no mpc.dcpol, and took {USUAL_POLES} as PowerModelsACDC does")
        return USUAL_POLES
    if (poles := tables.positive(name)) not in (1, 2):
        raise refusal(tables.path, f"must be 1 or 2, not {poles:g}", f"mpc.{name}")
    return poles


def _add_generators(case: Case, tables: Tables, known: set[float]) -> None:
    rows = tables.rows("gendc", *GENERATOR, by_header=True)
    tables.check_buses("gendc", rows, known, "gen_bus")
    for number, row in enumerate(rows, 1):
        name, bus = f"gendc{number}", bus_id(row["gen_bus"])
        limits = row.get("pmin"), row.get("pmax")
        generator = limited_generator(name, bus, row["pgdcset"], *limits, _cost(row))
        if row.get("gen_status", 1) <= 0:
            case.ledger.drop("generators out of service", generator.entry())
        elif row.get("control_type") == HOLDS_VOLTAGE:
            slack = as_slack(generator, row["vgdc"], row.get("pmax"))
            case.slacks.append(replace(slack, is_utility=False))
        else:
            add_generator(case, generator, row["pgdcset"])
            if row.get("control_type") == ON_DROOP:
                case.ledger.drop("the droop lines of generators", name)


def _cost(row: Row) -> Cost | None:
    return Cost(row["linear_cost"], row.get("quadratic_cost", 0)) if "linear_cost" in row else None
