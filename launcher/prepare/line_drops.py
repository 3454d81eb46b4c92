"""What an installer who knows the cables expects them to drop, from the supply to a bus."""

import numpy as np

from launcher.scenario.schema import Der, Profile, Scenario
from powertalk.arrays import Floats, Indices
from powertalk.balance import Network, Solve

#: A bus is held by this many times the best line's conductance.
HELD = 1e6


def last_supplies(scenario: Scenario) -> list[list[str]]:
    """The buses that hold the voltage when supply is tight: the backup's, and then without it."""
    batteries = [der.bus for der in scenario.ders if der.storage_wh]
    dearest = max(map(_price, scenario.ders), default=0.0)
    own = batteries or [der.bus for der in scenario.ders if _price(der) == dearest]
    return [buses for buses in ([scenario.backup.bus] if scenario.backup else [], own) if buses]


def drop_v(scenario: Scenario, network: Network, held: list[str]) -> Solve:
    """From the currents that the buses draw, in columns, how far each is below those `held`."""
    is_held = np.isin([bus.id for bus in scenario.buses], held or [scenario.buses[0].id])
    return network.solver(is_held * HELD * network.conductance_s.max(initial=1.0))


def resistance_ohm(scenario: Scenario, network: Network, held: list[str], bus: Indices) -> Floats:
    """Between each of these buses and those `held`."""
    one_a = (np.arange(network.buses)[:, None] == bus).astype(float)
    return drop_v(scenario, network, held)(one_a)[bus, np.arange(len(bus))]


def own_line_ohm(scenario: Scenario, network: Network, bus: Indices) -> Floats:
    """The resistance through which each of these buses draws, whichever supply it draws on."""
    if not len(bus):
        return np.empty(0)
    held = [name for buses in last_supplies(scenario) for name in buses]
    return resistance_ohm(scenario, network, held, bus)


def _price(der: Der) -> float:
    return np.inf if isinstance(der.cost, Profile) else der.cost
