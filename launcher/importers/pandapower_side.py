"""The AC or the DC side of a pandapower network, and which of its elements are live."""

from collections.abc import Iterator

from launcher.importers.case import Case
from launcher.importers.pandapower_json import Element, Net

PLURALS = {"bus": "buses", "bus_dc": "buses", "switch": "switches", "trafo": "transformers"}


class Side:
    def __init__(self, net: Net, case: Case, bus_table: str) -> None:
        self.net, self.case, self.bus_table = net, case, bus_table
        self.tables_read: set[str] = set()
        self._bus_indices = {bus.index for bus in net[bus_table]}

    def elements(self, table: str, *bus_columns: str) -> Iterator[Element]:
        """The elements that are in service, at buses that are too. The rest go in the ledger."""
        self.tables_read.add(table)
        for element in self.net[table]:
            on_live_buses = all(self.is_live(element, column) for column in bus_columns)
            if on_live_buses and element.flag("in_service", default=True):
                yield element
            else:
                what = PLURALS.get(table, f"{table}s")
                self.case.ledger.drop(f"{what} out of service", element.name)

    def is_live(self, element: Element, bus_column: str) -> bool:
        if (bus := element.reference(bus_column)) not in self._bus_indices:
            raise element.refusal(bus_column, f"unknown bus {bus}")
        return bus in self.case.buses
