"""pandapower networks: their two sides, and the loads on each."""

from pathlib import Path

from launcher.importers.case import Slack
from launcher.importers.converters import Hybrid
from launcher.importers.ledger import Entry
from launcher.importers.pandapower_branches import add_ac_branches, add_lines
from launcher.importers.pandapower_converters import read_converters
from launcher.importers.pandapower_generators import add_generators
from launcher.importers.pandapower_json import Net
from launcher.importers.pandapower_side import (
    PHASES,
    REACTIVE,
    Side,
    entry,
    power_mw,
    scaled,
    total,
)

DC_BUS_COLUMNS = {"bus_dc", "from_bus_dc", "bus_dc_plus"}
EQUIPMENT_COLUMNS = {*DC_BUS_COLUMNS, "bus", "from_bus", "hv_bus", "vn_kv", "in_service"}


def read_pandapower(text: str, path: Path) -> Hybrid:
    net = Net(text, path)
    ac, dc = Side(net, "bus"), Side(net, "bus_dc")
    add_ac_branches(ac)
    _add_loads(ac)
    _add_hvdc_links(ac)
    add_generators(ac)
    _add_dc_elements(dc)
    converters = read_converters(ac, dc)
    _list_unread_tables(ac, dc)
    return Hybrid(ac.case, dc.case, converters)


def _add_loads(side: Side) -> None:
    for load, bus in side.at_buses("load"):
        # Before pandapower 3.1, one pair of shares served active and reactive power.
        z_share = load.number("const_z_p_percent", load.number("const_z_percent", 0)) / 100
        i_share = load.number("const_i_p_percent", load.number("const_i_percent", 0)) / 100
        load_mw = scaled(load, "p_mw")
        bus.load_z_mw += load_mw * z_share
        bus.load_i_mw += load_mw * i_share
        bus.load_p_mw += load_mw * (1 - z_share - i_share)
        bus.load_mvar += total(load, REACTIVE)
        if load.flag("controllable", default=False):
            side.case.ledger.note("fixed controllable loads at their power", entry(load))
    for load, bus in side.at_buses("asymmetric_load"):
        bus.load_p_mw += scaled(load, *PHASES)
        bus.load_mvar += total(load, REACTIVE)
        side.case.ledger.drop("the imbalance between phases")
    for motor, bus in side.at_buses("motor"):
        bus.load_p_mw += power_mw(motor)
        bus.load_mvar += power_mw(motor) * max(motor.positive("cos_phi", 1) ** -2 - 1, 0) ** 0.5
    for shunt, bus in side.at_buses("shunt"):
        size = shunt.number("step", 1) * (bus.rated_kv / shunt.positive("vn_kv", bus.rated_kv)) ** 2
        bus.load_z_mw += shunt.number("p_mw", 0) * size
        bus.ac_shunt_mva += 1j * shunt.number("q_mvar", 0) * size
    for ward, bus in (*side.at_buses("ward"), *side.at_buses("xward")):
        bus.load_p_mw += ward.number("ps_mw")
        bus.load_z_mw += ward.number("pz_mw")
        bus.load_mvar += total(ward, REACTIVE)
        if ward.table == "xward":
            side.case.ledger.drop("the voltage source inside extended wards", ward.name)


def _add_hvdc_links(side: Side) -> None:
    """A `dcline` has no DC buses: one end takes a set power, and the other gives what is left."""
    for link in side.elements("dcline", "from_bus", "to_bus"):
        sent_mw = link.number("p_mw")
        ends = ("from_bus", "to_bus") if sent_mw > 0 else ("to_bus", "from_bus")
        given_mw = abs(sent_mw) * (1 - link.number("loss_percent", 0) / 100)
        given_mw -= link.number("loss_mw", 0)
        for end, load_mw in zip(map(link.reference, ends), (abs(sent_mw), -given_mw), strict=True):
            side.case.buses[end].load_p_mw += load_mw
            what = "made loads of the two ends of HVDC links"
            side.case.ledger.note(what, Entry(f"{link.name} at bus {end}", load_mw))


def _add_dc_elements(side: Side) -> None:
    case = side.case
    add_lines(side, "line_dc", "from_bus_dc", "to_bus_dc")
    for load in side.elements("load_dc", "bus_dc"):
        case.buses[load.reference("bus_dc")].load_p_mw += scaled(load, "p_dc_mw")
    for source in side.elements("source_dc", "bus_dc"):
        case.slacks.append(Slack(source.name, source.reference("bus_dc"), source.positive("vm_pu")))


def _list_unread_tables(ac: Side, dc: Side) -> None:
    """Every table of equipment that was not read, so that nothing goes missing unsaid."""
    for table in ac.net.element_tables():
        elements = [] if table in ac.tables_read | dc.tables_read else ac.net[table]
        columns = elements[0].values.keys() if elements else set()
        if columns & EQUIPMENT_COLUMNS:
            side = dc if columns & DC_BUS_COLUMNS else ac
            side.case.ledger.drop(f"the table {table}", *map(entry, elements))
