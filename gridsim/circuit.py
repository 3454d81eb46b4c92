"""Steady states of a network in many cases, each found by the quickest solver that can."""

import contextlib
from functools import cached_property

import numpy as np

from gridsim.droop_lines import DroopLines
from gridsim.newton import settle_by_newton
from gridsim.powerflow import Devices, is_short_of_supply, solve_power_flow
from gridsim.star_mesh import StarMesh, TooMeshedError
from powertalk.arrays import Floats, Indices
from powertalk.balance import Loads, Network
from powertalk.errors import CollapseError


class Circuit:
    """A connected network. A case's voltages depend on that case alone, to the last bit."""

    def __init__(self, network: Network, der_bus: Indices, still: Loads | None) -> None:
        """The DERs are the first of the devices. `still` has the loads, if they never move."""
        self.network = network
        self._droop_lines = DroopLines(network, still, der_bus) if still and len(der_bus) else None

    def settle(self, loads: Loads, devices: Devices) -> Floats:
        """A row of voltages for each row of `devices`; zero where the grid collapses."""
        if self._droop_lines:
            voltage_v, settled = self._droop_lines.settle(devices)
            if settled.all():
                return voltage_v
        else:
            settled = np.zeros(len(devices.low_w), dtype=bool)
            voltage_v = np.zeros((len(settled), self.network.buses))
        voltage_v[~settled] = 0
        loads = loads.repeated(len(settled))
        left = np.flatnonzero(~(settled | is_short_of_supply(loads, devices)))
        if len(left) and self._mesh:
            found_v, found = settle_by_newton(self._mesh, loads.cases(left), devices.cases(left))
            voltage_v[left[found]], left = found_v[found], left[~found]
        for case in left.tolist():
            with contextlib.suppress(CollapseError):
                own = loads.cases(case), devices.cases(case)
                voltage_v[case] = solve_power_flow(self.network, *own)
        return voltage_v

    @cached_property
    def _mesh(self) -> StarMesh | None:
        try:
            return StarMesh(self.network)
        except TooMeshedError:
            return None


class Islands:
    """A network that has fallen apart. An island may collapse while the others run."""

    def __init__(self, network: Network, der_bus: Indices, still: Loads | None) -> None:
        self.network = network
        self._parts = []
        for buses in network.islands():
            own_bus = np.searchsorted(buses, der_bus[np.isin(der_bus, buses)])
            circuit = Circuit(network.within(buses), own_bus, still.at(buses) if still else None)
            self._parts.append((buses, circuit))

    def settle(self, loads: Loads, devices: Devices) -> Floats:
        voltage_v = np.zeros((len(devices.low_w), self.network.buses))
        for buses, circuit in self._parts:
            here = np.isin(devices.bus, buses)
            own_bus = np.searchsorted(buses, devices.bus[here])
            own = Devices(own_bus, *(each[:, here] for each in devices[1:]))
            voltage_v[:, buses] = circuit.settle(loads.at(buses), own)
        return voltage_v
