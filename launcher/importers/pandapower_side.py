"""The AC or the DC side of a pandapower network, and which of its elements are live."""

from collections.abc import Iterator

from launcher.importers.case import Case, CaseBus
from launcher.importers.ledger import Entry
from launcher.importers.pandapower_json import Element, Net

PLURALS = {
    "bus": "buses",
    "bus_dc": "buses",
    "line_dc": "lines",
    "load_dc": "loads",
    "switch": "switches",
    "trafo": "transformers",
    "vsc": "converters",
}
PHASES = ("p_a_mw", "p_b_mw", "p_c_mw")
#: Each table has those of these columns that add up to an element's power.
POWERS = ("p_mw", "p_dc_mw", *PHASES, "ps_mw", "pz_mw", "pn_mech_mw")
REACTIVE = ("q_mvar", "qs_mvar", "qz_mvar", "q_a_mvar", "q_b_mvar", "q_c_mvar")


class Side:
    def __init__(self, net: Net, bus_table: str) -> None:
        self.net, self.case = net, Case(str(net.path))
        self.tables_read: set[str] = set()
        self._bus_indices = {bus.index for bus in net[bus_table]}
        for bus in self.elements(bus_table):
            limits = bus.optional("min_vm_pu"), bus.optional("max_vm_pu")
            self.case.buses[bus.index] = CaseBus(bus.positive("vn_kv"), *limits)

    def elements(self, table: str, *bus_columns: str) -> Iterator[Element]:
        """The elements that are in service, at buses that are too. The rest go in the ledger."""
        self.tables_read.add(table)
        for element in self.net[table]:
            on_live_buses = all(self.is_live(element, column) for column in bus_columns)
            if on_live_buses and element.flag("in_service", default=True):
                yield element
                continue
            what = PLURALS.get(table, f"{table}s")
            self.case.ledger.drop(f"{what} out of service", entry(element))
            if len(bus_columns) == 2:
                self.part(element, *bus_columns)

    def at_buses(self, table: str) -> Iterator[tuple[Element, CaseBus]]:
        for element in self.elements(table, "bus"):
            if any(map(element.optional, REACTIVE)):
                self.case.ledger.drop("reactive power")
            yield element, self.case.buses[element.reference("bus")]

    def is_live(self, element: Element, bus_column: str) -> bool:
        if (bus := element.reference(bus_column)) not in self._bus_indices:
            raise element.refusal(bus_column, f"unknown bus {bus}")
        return bus in self.case.buses

    def part(self, element: Element, one: str, other: str) -> None:
        """Remember that this element is open between its two buses."""
        self.case.open_ties.add(frozenset(map(element.reference, (one, other))))


def scaled(element: Element, *columns: str) -> float:
    return sum(map(element.number, columns)) * element.number("scaling", 1)


def total(element: Element, columns: tuple[str, ...]) -> float:
    """Of whichever of these columns it has."""
    return scaled(element, *filter(element.optional, columns))


def power_mw(element: Element) -> float:
    """What a load takes, or a generator gives."""
    if element.values.get("control_mode_dc") == "p_mw":
        return element.number("control_value_dc", 0)
    power = total(element, POWERS)
    if element.table == "motor":
        power *= element.number("loading_percent", 100)
        return power / element.positive("efficiency_percent", 100)
    return power * element.number("step", 1) * (-1 if element.table == "storage" else 1)


def entry(element: Element) -> Entry:
    return Entry(element.name, power_mw(element))
