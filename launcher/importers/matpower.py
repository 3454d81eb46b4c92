"""MATPOWER cases, from `.m` and `.mat` files."""

import math
import re
from pathlib import Path

import numpy as np

from launcher.importers.case import Branch, Case, CaseBus, Cost, Generator, Slack
from launcher.importers.matlab import read_variables
from launcher.scenario.files import refusal
from powertalk.arrays import Floats

# The leading columns of each matrix, by MATPOWER's names.
COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status",
}
MUST_BE_FINITE = {
    "bus_i",
    "type",
    "Pd",
    "Gs",
    "baseKV",
    "bus",
    "Pg",
    "Vg",
    "status",
    "fbus",
    "tbus",
    "r",
}
SLACK_BUS, ISOLATED_BUS = 3, 4
PIECEWISE_LINEAR = 1

# The distribution cases say this beside a matrix that their last lines convert.
OTHER_UNITS = re.compile(r"^\s*\w+\.(bus|branch)\s*=\s*\[\s*%.*\bin (kW|kVA|ohms)\b", re.M | re.I)

Row = dict[str, float]


def read_matpower_text(text: str, path: Path) -> Case:
    variables = read_variables(text, path)
    for matrix, unit in OTHER_UNITS.findall(text):
        if not re.search(rf"^[^%\n]*\.{matrix}\s*\([^=\n]*\)\s*=", text, re.MULTILINE):
            cause = f"is said to be in {unit}, but no code converts it; is the file cut short?"
            raise refusal(path, cause, f"mpc.{matrix}")
    return _as_case(variables, path)


def read_matpower_binary(path: Path) -> Case:
    from scipy.io import loadmat  # slow to import

    try:
        saved = loadmat(str(path), appendmat=False, simplify_cells=True)
        structs = (each for each in saved.values() if isinstance(each, dict) and "bus" in each)
        fields = next(structs, saved)
        names = fields.keys() & {*COLUMNS, "baseMVA", "gencost", "dcline"}
        variables = {name: np.array(fields[name], dtype=float, ndmin=2) for name in names}
    except Exception as error:  # scipy passes on whatever its parsers raise
        cause = f"is not a MAT-file that can be read; save it with -v7, or as .m ({error})"
        raise refusal(path, cause) from None
    return _as_case(variables, path)


def _as_case(variables: dict[str, Floats], path: Path) -> Case:
    if missing := [name for name in ("baseMVA", *COLUMNS) if name not in variables]:
        raise refusal(path, f"is not a MATPOWER case: it does not set mpc.{missing[0]}")
    base_mva = variables["baseMVA"]
    if base_mva.size != 1 or not 0 < base_mva.item() < math.inf:
        raise refusal(path, "must be one number, more than 0", "mpc.baseMVA")
    buses, generators, branches = (_rows(variables[name], name, path) for name in COLUMNS)
    _check_bus_numbers(buses, generators, branches, path)

    case = Case(str(path))
    _add_buses(case, buses)
    _add_branches(case, branches, base_mva.item())
    _add_generators(case, buses, generators, variables.get("gencost", np.empty((0, 0))))
    if "dcline" in variables and variables["dcline"].size:
        case.ledger.drop("the HVDC links of mpc.dcline")
    return case


def _rows(matrix: Floats, name: str, path: Path) -> list[Row]:
    columns = COLUMNS[name].split()
    if not matrix.size:
        return []
    if matrix.ndim != 2 or matrix.shape[1] < len(columns):
        cause = f"has {matrix.shape[1]} columns, and needs at least {len(columns)}"
        raise refusal(path, cause, f"mpc.{name}")
    for column, values in zip(columns, matrix.T, strict=False):
        if column in MUST_BE_FINITE and (wrong := np.flatnonzero(~np.isfinite(values))).size:
            raise refusal(
                path, "must be a finite number", f"mpc.{name} row {wrong[0] + 1}, {column}"
            )
    return [dict(zip(columns, row, strict=False)) for row in matrix.tolist()]


def _check_bus_numbers(
    buses: list[Row], generators: list[Row], branches: list[Row], path: Path
) -> None:
    known: set[float] = set()
    for number, bus in enumerate(buses, 1):
        if bus["bus_i"] in known:
            raise refusal(path, f"duplicate bus {_id(bus['bus_i'])}", f"mpc.bus row {number}")
        known.add(bus["bus_i"])
    for name, rows in (("gen", generators), ("branch", branches)):
        for number, row in enumerate(rows, 1):
            for key in ("bus", "fbus", "tbus"):
                if key in row and row[key] not in known:
                    raise refusal(path, f"unknown bus {_id(row[key])}", f"mpc.{name} row {number}")


def _id(number: float) -> str:
    return repr(number).removesuffix(".0")


def _add_buses(case: Case, buses: list[Row]) -> None:
    for bus in buses:
        name = _id(bus["bus_i"])
        if bus["type"] == ISOLATED_BUS:
            case.ledger.drop("buses out of service", name)
            continue
        case.buses[name] = CaseBus(
            bus["baseKV"], bus["Vmin"], bus["Vmax"], load_z_mw=bus["Gs"], load_p_mw=bus["Pd"]
        )
        if bus["Qd"] or bus["Bs"]:
            case.ledger.drop("reactive power")


def _add_branches(case: Case, branches: list[Row], base_mva: float) -> None:
    for branch in branches:
        ends = _id(branch["fbus"]), _id(branch["tbus"])
        name = "-".join(ends)
        if branch["status"] <= 0 or not all(end in case.buses for end in ends):
            case.ledger.drop("lines out of service", name)
            continue
        case.branches.append(Branch(name, ends, branch["r"] / base_mva))
        if branch["x"] or branch["b"]:
            case.ledger.drop("reactance and line charging")
        if branch["ratio"] or case.buses[ends[0]].rated_kv != case.buses[ends[1]].rated_kv:
            case.ledger.drop("transformers, but for their winding resistance", name)
        if branch["ratio"] not in (0, 1) or branch["angle"]:
            case.ledger.drop("tap ratios and phase shifts", name)


def _add_generators(case: Case, buses: list[Row], generators: list[Row], costs: Floats) -> None:
    slack_buses = {_id(bus["bus_i"]): bus["Vm"] for bus in buses if bus["type"] == SLACK_BUS}
    for index, generator in enumerate(generators):
        name, bus = f"gen{index + 1}", _id(generator["bus"])
        if generator["status"] <= 0 or bus not in case.buses:
            case.ledger.drop("generators out of service", name)
            continue
        cost = _cost(case, name, costs[index]) if index < len(costs) else None
        if slack_buses.pop(bus, None) is not None:
            case.slacks.append(Slack(bus, generator["Vg"], cost))
            continue
        most_mw, least_mw, output_mw = generator["Pmax"], generator["Pmin"], generator["Pg"]
        capacity_mw = most_mw if math.isfinite(most_mw) else output_mw
        case.generators.append(
            Generator(name, bus, output_mw, capacity_mw, most_mw > least_mw, cost)
        )
        if 0 < least_mw < most_mw:
            case.ledger.drop("least outputs", name)
    case.slacks += [Slack(bus, voltage_pu) for bus, voltage_pu in slack_buses.items()]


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
