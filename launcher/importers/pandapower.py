"""pandapower networks: their buses, loads and generators."""

from collections.abc import Iterator
from pathlib import Path

from launcher.importers.case import Case, CaseBus, Cost, Generator, Slack
from launcher.importers.pandapower_branches import add_ac_branches, add_lines
from launcher.importers.pandapower_json import Element, Net
from launcher.importers.pandapower_side import Side

PHASES = ("p_a_mw", "p_b_mw", "p_c_mw")
REACTIVE = ("q_mvar", "qs_mvar", "qz_mvar", "q_a_mvar", "q_b_mvar", "q_c_mvar")
DC_BUS_COLUMNS = {"bus_dc", "from_bus_dc", "bus_dc_plus"}
AC_BUS_COLUMNS = {"bus", "from_bus", "hv_bus"}


def read_pandapower(text: str, path: Path) -> Case:
    """A network with both AC and DC buses gives the side that has more of them."""
    net, case = Net(text, path), Case(str(path))
    is_dc = len(net["bus_dc"]) >= max(len(net["bus"]), 1)
    side = Side(net, case, "bus_dc" if is_dc else "bus")
    for bus in side.elements(side.bus_table):
        limits = bus.optional("min_vm_pu"), bus.optional("max_vm_pu")
        case.buses[bus.index] = CaseBus(bus.positive("vn_kv"), *limits)
    if is_dc:
        _add_dc_side(side)
    else:
        add_ac_branches(side)
        _add_loads(side)
        _add_generators(side)
    for table, names in _unread(side):
        case.ledger.drop(f"the table {table}", *names)
    return case


def _add_loads(side: Side) -> None:
    for load, bus in _at_buses(side, "load"):
        # Before pandapower 3.1, one pair of shares served active and reactive power.
        z_share = load.number("const_z_p_percent", load.number("const_z_percent", 0)) / 100
        i_share = load.number("const_i_p_percent", load.number("const_i_percent", 0)) / 100
        power_mw = _scaled(load, "p_mw")
        bus.load_z_mw += power_mw * z_share
        bus.load_i_mw += power_mw * i_share
        bus.load_p_mw += power_mw * (1 - z_share - i_share)
    for load, bus in _at_buses(side, "asymmetric_load"):
        bus.load_p_mw += _scaled(load, *PHASES)
        side.case.ledger.drop("the imbalance between phases")
    for motor, bus in _at_buses(side, "motor"):
        share = motor.number("loading_percent", 100) / motor.positive("efficiency_percent", 100)
        bus.load_p_mw += _scaled(motor, "pn_mech_mw") * share
    for shunt, bus in _at_buses(side, "shunt"):
        voltage_ratio = bus.rated_kv / shunt.positive("vn_kv", bus.rated_kv)
        bus.load_z_mw += shunt.number("p_mw", 0) * shunt.number("step", 1) * voltage_ratio**2
    for ward, bus in (*_at_buses(side, "ward"), *_at_buses(side, "xward")):
        bus.load_p_mw += ward.number("ps_mw")
        bus.load_z_mw += ward.number("pz_mw")
        if ward.table == "xward":
            side.case.ledger.drop("the voltage source inside extended wards", ward.name)


def _add_generators(side: Side) -> None:
    case, costs = side.case, _costs(side)
    for element in side.elements("ext_grid", "bus"):
        voltage_pu = element.positive("vm_pu")
        case.slacks.append(Slack(element.reference("bus"), voltage_pu, costs.get(element.name)))
    for table in ("gen", "sgen", "asymmetric_sgen", "storage"):
        for element, _ in _at_buses(side, table):
            name, bus = element.name, element.reference("bus")
            if element.flag("slack", default=False):
                case.slacks.append(Slack(bus, element.positive("vm_pu"), costs.get(name)))
                continue
            # Storage counts as a load: it gives power when p_mw is negative.
            sign, limit = (-1, "min_p_mw") if table == "storage" else (1, "max_p_mw")
            columns = PHASES if table == "asymmetric_sgen" else ("p_mw",)
            output_mw = sign * _scaled(element, *columns)
            most_mw = element.optional(limit)
            capacity_mw = output_mw if most_mw is None else sign * most_mw
            controllable = element.flag("controllable", default=table == "gen")
            generator = Generator(name, bus, output_mw, capacity_mw, controllable, costs.get(name))
            case.generators.append(generator)


def _add_dc_side(side: Side) -> None:
    case = side.case
    add_lines(side, "line_dc", "from_bus_dc", "to_bus_dc")
    for load in side.elements("load_dc", "bus_dc"):
        case.buses[load.reference("bus_dc")].load_p_mw += _scaled(load, "p_dc_mw")
    for source in side.elements("source_dc", "bus_dc"):
        case.slacks.append(Slack(source.reference("bus_dc"), source.positive("vm_pu")))
    for converter in side.elements("vsc", "bus_dc"):
        bus, setting = converter.reference("bus_dc"), converter.number("control_value_dc")
        case.ledger.drop("the losses of converters", converter.name)
        if converter.values.get("control_mode_dc") == "vm_pu":
            case.slacks.append(Slack(bus, setting))
        elif converter.values.get("control_mode_dc") == "p_mw":
            case.buses[bus].load_p_mw += setting
        else:
            raise converter.refusal("control_mode_dc", "must be vm_pu or p_mw")


def _at_buses(side: Side, table: str) -> Iterator[tuple[Element, CaseBus]]:
    for element in side.elements(table, "bus"):
        if any(map(element.optional, REACTIVE)):
            side.case.ledger.drop("reactive power")
        yield element, side.case.buses[element.reference("bus")]


def _scaled(element: Element, *columns: str) -> float:
    return sum(map(element.number, columns)) * element.number("scaling", 1)


def _costs(side: Side) -> dict[str, Cost]:
    if side.net["pwl_cost"]:
        side.case.ledger.drop("piecewise-linear costs")
    return {
        f"{cost.values.get('et')}{cost.reference('element')}": Cost(
            cost.number("cp1_eur_per_mw", 0), cost.number("cp2_eur_per_mw2", 0)
        )
        for cost in side.net["poly_cost"]
    }


def _unread(side: Side) -> Iterator[tuple[str, list[str]]]:
    """Every table of equipment that was not read, so that nothing goes missing unsaid."""
    for table in side.net.element_tables():
        elements = [] if table in side.tables_read else side.net[table]
        columns = elements[0].values.keys() if elements else set()
        if columns & {*AC_BUS_COLUMNS, *DC_BUS_COLUMNS, "vn_kv", "in_service"}:
            yield table, [element.name for element in elements]
