"""What each converter carries, from the power flows of the two sides in turn.

A converter's setting fixes its power on one side, or leaves that to the flow of the island whose
voltage it holds. Its losses then give its power on the other side.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from launcher.importers.case import Case, CaseBus
from launcher.importers.converters import Control, Converter, Hybrid
from launcher.importers.island_flow import IslandFlow, island_flow

#: Each round leaves an error of about the losses' share of the one before.
MOST_ROUNDS, TOLERANCE_MW = 30, 1e-10
SET_ON_THE_AC_SIDE = (Control.AC_POWER, Control.AC_VOLTAGE)


@dataclass
class Transfer:
    converter: Converter
    given_mva: complex = 0j
    """To the AC bus."""
    taken_mw: float = 0.0
    """From the DC bus."""
    ac_pu: float = 1.0
    dc_pu: float = 1.0
    is_rough: bool = False
    """The flow that it depends on has no steady state, so line losses are left out."""

    @property
    def loss_mw(self) -> float:
        return self.taken_mw - self.given_mva.real


def settle(hybrid: Hybrid) -> list[Transfer]:
    transfers = list(map(_as_set, hybrid.converters))
    for _ in range(MOST_ROUNDS):
        _solve_formed_ac_islands(hybrid.ac, transfers)
        _solve_dc_islands(hybrid.dc, transfers)
        if max(map(_cross_the_station, transfers), default=0) < TOLERANCE_MW:
            break
    return transfers


def _as_set(converter: Converter) -> Transfer:
    holds_voltage = converter.control in (Control.AC_VOLTAGE, Control.DC_VOLTAGE)
    power_mw = 0.0 if holds_voltage else converter.setting
    ac_pu = converter.setting if converter.control is Control.AC_VOLTAGE else 1.0
    return Transfer(converter, complex(power_mw, converter.given_mvar), power_mw, ac_pu)


def _cross_the_station(transfer: Transfer) -> float:
    """Set the power on the side that follows. Returns how far it moved."""
    converter, given_mva, taken_mw = transfer.converter, transfer.given_mva, transfer.taken_mw
    loss_mw = converter.station.loss_mw(given_mva, transfer.ac_pu, taken_mw, transfer.dc_pu)
    change_mw = loss_mw - transfer.loss_mw
    if converter.control in SET_ON_THE_AC_SIDE:
        transfer.taken_mw += change_mw
    else:
        transfer.given_mva -= change_mw
    return abs(change_mw)


def _solve_formed_ac_islands(ac: Case, transfers: list[Transfer]) -> None:
    for buses in _islands_with_net_loads(ac):
        here = [each for each in transfers if each.converter.ac_bus in buses]
        formers = [each for each in here if each.converter.control is Control.AC_VOLTAGE]
        if not formers:
            continue
        for each in here:
            if each.converter.control is not Control.AC_VOLTAGE:
                buses[each.converter.ac_bus].load_p_mw -= each.given_mva.real
                buses[each.converter.ac_bus].load_mvar -= each.given_mva.imag
        held = [(each.converter.ac_bus, each.ac_pu) for each in formers]
        _, shares, is_rough = _solve(ac, buses, held)
        for each in formers:
            each.given_mva, each.is_rough = shares[each.converter.ac_bus], is_rough


def _solve_dc_islands(dc: Case, transfers: list[Transfer]) -> None:
    for buses in _islands_with_net_loads(dc):
        here = [each for each in transfers if each.converter.dc_bus in buses]
        if not here:
            continue
        held = []
        for each in here:
            converter, bus = each.converter, buses[each.converter.dc_bus]
            if converter.control is Control.DC_VOLTAGE:
                held.append((converter.dc_bus, converter.setting))
            elif converter.control is Control.DC_DROOP:
                bus.load_p_mw += converter.setting - converter.droop_mw_per_pu
                bus.load_i_mw += converter.droop_mw_per_pu
            else:
                bus.load_p_mw += each.taken_mw
        voltage_pu, shares, is_rough = _solve(dc, buses, held)
        for each in here:
            converter = each.converter
            each.dc_pu = voltage_pu[converter.dc_bus]
            if converter.control is Control.DC_VOLTAGE:
                each.taken_mw, each.is_rough = -shares[converter.dc_bus].real, is_rough
            elif converter.control is Control.DC_DROOP:
                each.taken_mw = converter.setting + converter.droop_mw_per_pu * (each.dc_pu - 1)
                each.is_rough = is_rough


def _islands_with_net_loads(case: Case) -> Iterator[dict[str, CaseBus]]:
    """Copies of the buses, with each generator's output taken off its load."""
    buses = {name: replace(bus) for name, bus in case.buses.items()}
    for generator in case.generators:
        buses[generator.bus].load_p_mw -= generator.output_mw
    return ({name: buses[name] for name in island} for island in case.islands())


def _solve(
    case: Case, buses: dict[str, CaseBus], held: list[tuple[str, float]]
) -> tuple[dict[str, float], dict[str, complex], bool]:
    """The voltages, what each holder of a bus supplies, and whether these are only rough."""
    held = [*held, *((slack.bus, slack.voltage_pu) for slack in case.slacks if slack.bus in buses)]
    held_pu, holders = dict(reversed(held)), Counter(bus for bus, _ in held)
    branches = [branch for branch in case.branches if branch.ends[0] in buses]
    exact = island_flow(buses, branches, held_pu)
    share_mw = sum(bus.load_mw for bus in buses.values()) / max(len(held_pu), 1)
    flow = exact or IslandFlow(dict.fromkeys(buses, 1.0), dict.fromkeys(held_pu, share_mw))
    shares = {bus: flow.supplied_mva[bus] / count for bus, count in holders.items()}
    return flow.voltage_pu, shares, exact is None
