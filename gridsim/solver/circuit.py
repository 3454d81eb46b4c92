"""Steady states of a network in many cases. A case's voltages depend on that case alone."""

import contextlib

import numpy as np

from gridsim.solver.newton import settle_by_newton
from gridsim.solver.powerflow import Devices, is_short_of_supply, solve_power_flow
from gridsim.solver.star_mesh import StarMesh, TooMeshedError
from powertalk.arrays import Floats, Indices
from powertalk.balance import Loads, Network
from powertalk.errors import CollapseError


class Circuit:
    """A connected network."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._mesh: StarMesh | None = None
        with contextlib.suppress(TooMeshedError):
            self._mesh = StarMesh(network)

    def settle(self, loads: Loads, devices: Devices) -> Floats:
        """A row of voltages for each row of loads and devices; zero where the grid collapses."""
        voltage_v, short = np.zeros(loads.p_w.shape), is_short_of_supply(loads, devices)
        if np.count_nonzero(short):
            if len(fed := np.flatnonzero(~short)):
                voltage_v[fed] = self.settle(loads.cases(fed), devices.cases(fed))
            return voltage_v
        left = np.arange(len(voltage_v))
        if self._mesh and len(devices.bus):
            voltage_v, settled, _ = settle_by_newton(self._mesh, loads, devices)
            if len(left := left[~settled]):
                # The first search may have started below the high root, or leapt over it.
                own = loads.cases(left), devices.cases(left)
                again = settle_by_newton(self._mesh, *own, from_top=True)
                voltage_v[left] = np.where(again.lost[:, None], 0, again.voltage_v)
                left = left[~(again.settled | again.lost)]
        for case in left.tolist():
            try:
                own = loads.cases(case), devices.cases(case)
                voltage_v[case] = solve_power_flow(self.network, *own)
            except CollapseError:
                voltage_v[case] = 0
        return voltage_v


class Islands:
    """A network that has fallen apart. An island may collapse while the others run."""

    def __init__(self, network: Network, islands: list[Indices], device_bus: Indices) -> None:
        self._parts = []
        for buses in islands:
            here = np.flatnonzero(np.isin(device_bus, buses))
            own_bus = np.searchsorted(buses, device_bus[here])
            self._parts.append((buses, here, own_bus, Circuit(network.within(buses))))

    def settle(self, loads: Loads, devices: Devices) -> Floats:
        voltage_v = np.zeros(loads.p_w.shape)
        for buses, here, own_bus, circuit in self._parts:
            own = Devices(own_bus, *(each.take(here, 1) for each in devices[1:]))
            voltage_v[:, buses] = circuit.settle(loads.at(buses), own)
        return voltage_v
