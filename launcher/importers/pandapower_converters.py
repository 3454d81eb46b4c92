"""pandapower networks: their converters."""

from launcher.importers.converters import Control, Converter, Station
from launcher.importers.pandapower_json import Element
from launcher.importers.pandapower_side import Side, entry

#: The DC buses of each table. A stacked converter is two, and was once called back-to-back.
TERMINALS = {
    "vsc": ("bus_dc",),
    "vsc_stacked": ("bus_dc_plus", "bus_dc_minus"),
    "b2b_vsc": ("bus_dc_plus", "bus_dc_minus"),
}
DC_CONTROLS = {"vm_pu": Control.DC_VOLTAGE, "p_mw": Control.DC_POWER}


def read_converters(ac: Side, dc: Side) -> list[Converter]:
    converters, ledger = [], dc.case.ledger
    for table, terminals in TERMINALS.items():
        for element in dc.elements(table, *terminals):
            if not ac.is_live(element, "bus"):
                ledger.drop("converters whose AC bus is out of service", entry(element))
            elif str(element.values.get("control_mode_dc")).startswith("vm_pu_diff"):
                ledger.drop("converters that hold the voltage between two DC buses", element.name)
            else:
                converters += [_converter(ac, dc, element, column) for column in terminals]
                if not element.flag("controllable", default=True):
                    ledger.note("took converters that are not controllable as set", element.name)
    return converters


def _converter(ac: Side, dc: Side, element: Element, terminal: str) -> Converter:
    ac_bus, dc_bus = element.reference("bus"), element.reference(terminal)
    halves = len(TERMINALS[element.table])
    ac_ohm = complex(element.number("r_ohm", 0), element.number("x_ohm", 0))
    station = Station(
        transformer_pu=ac_ohm / halves / ac.case.buses[ac_bus].rated_kv ** 2,
        dc_r_pu=element.number("r_dc_ohm", 0) / halves / dc.case.buses[dc_bus].rated_kv ** 2,
        dc_shunt_mw=element.number("pl_dc_mw", 0),
    )
    name = element.name + terminal.removeprefix("bus_dc")
    mode_ac = element.values.get("control_mode_ac")
    given_mvar = -element.number("control_value_ac", 0) if mode_ac == "q_mvar" else 0.0
    return Converter(name, ac_bus, dc_bus, *_control(element), station, given_mvar)


def _control(element: Element) -> tuple[Control, float]:
    """pandapower ignores the DC setting of a converter that is an AC slack."""
    if element.values.get("control_mode_ac") == "slack":
        return Control.AC_VOLTAGE, element.positive("control_value_ac")
    control = DC_CONTROLS.get(str(element.values.get("control_mode_dc")))
    if control is None:
        raise element.refusal("control_mode_dc", "must be vm_pu or p_mw")
    read = element.positive if control is Control.DC_VOLTAGE else element.number
    return control, read("control_value_dc")
