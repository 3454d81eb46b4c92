"""One side of a file as a case of its own, with each converter as what it is to that side."""

import math
from dataclasses import replace
from typing import Literal

from launcher.importers.case import Case, Slack
from launcher.importers.converters import Control, Converter, Hybrid
from launcher.importers.ledger import Entry
from launcher.importers.transfers import Transfer, settle
from launcher.scenario.files import refusal

#: `auto` is the DC side where there is one.
SideChoice = Literal["auto", "dc", "ac"]


def one_side(hybrid: Hybrid, choice: SideChoice) -> Case:
    is_dc = choice == "dc" or (choice == "auto" and bool(hybrid.dc.buses))
    case, other = (hybrid.dc, hybrid.ac) if is_dc else (hybrid.ac, hybrid.dc)
    if other.buses and not case.buses:
        raise refusal(case.file, f"has no {choice.upper()} bus in service; leave out --side")
    _list_the_other_side(case, other, "AC" if is_dc else "DC")
    if hybrid.converters:
        hybrid.converters = _live_converters(hybrid, case)
        _give_each_dc_island_a_holder(hybrid, case)
        transfers = settle(hybrid)
        (_add_to_dc_side if is_dc else _add_to_ac_side)(hybrid, transfers)
        for each in transfers:
            if each.is_rough:
                what = "found no power flow behind these converters, and left out its losses"
                case.ledger.note(what, each.converter.name)
    return case


def _list_the_other_side(case: Case, other: Case, label: str) -> None:
    ledger = case.ledger
    if other.buses:
        what = f"the {label} side, which --side {label.lower()} imports, with its buses and loads"
        ledger.drop(what, *map(other.load_entry, other.buses))
    for unit in other.units():
        ledger.drop(f"the generators and slacks of the {label} side", unit.entry())
    for what, entries in other.ledger.entries.items():
        if what.startswith("dropped the table") or any(entry.mw for entry in entries):
            ledger.note(f"{what}, on the {label} side", *entries)


def _live_converters(hybrid: Hybrid, case: Case) -> list[Converter]:
    """A converter carries nothing unless something holds up the AC island that it is in."""
    ac = hybrid.ac
    held = {slack.bus for slack in ac.slacks}
    held |= {each.bus for each in ac.generators if each.is_dispatchable and not each.store}
    held |= {each.ac_bus for each in hybrid.converters if each.control is Control.AC_VOLTAGE}
    dead = {bus for island in ac.islands() if held.isdisjoint(island) for bus in island}
    for converter in hybrid.converters:
        if converter.ac_bus in dead:
            set_mw = 0.0 if converter.control is Control.DC_VOLTAGE else converter.setting
            case.ledger.drop("converters whose AC side is dead", Entry(converter.name, set_mw))
    return [converter for converter in hybrid.converters if converter.ac_bus not in dead]


def _give_each_dc_island_a_holder(hybrid: Hybrid, case: Case) -> None:
    """A case made for optimal power flow may have every converter at a set power."""
    held = {slack.bus for slack in hybrid.dc.slacks}
    held |= {each.bus for each in hybrid.dc.generators if each.is_dispatchable}
    holding = (Control.DC_VOLTAGE, Control.DC_DROOP)
    held |= {each.dc_bus for each in hybrid.converters if each.control in holding}
    for island in filter(held.isdisjoint, map(set, hybrid.dc.islands())):
        here = [each for each in hybrid.converters if each.dc_bus in island]
        if able := [each for each in here if each.control is not Control.AC_VOLTAGE]:
            chosen = max(able, key=lambda each: (each.capacity_mw, -each.setting))
            holder = replace(chosen, control=Control.DC_VOLTAGE, setting=1.0)
            hybrid.converters[hybrid.converters.index(chosen)] = holder
            what = "nothing held the DC voltage, so these converters do, in place of their power"
            case.ledger.note(what, Entry(chosen.name, chosen.setting))


def _add_to_dc_side(hybrid: Hybrid, transfers: list[Transfer]) -> None:
    dc, holders = hybrid.dc, _dc_holders(hybrid.dc, transfers)
    for each in transfers:
        name, bus, control = each.converter.name, each.converter.dc_bus, each.converter.control
        if control is Control.DC_DROOP:
            what = "fixed converters on droop at their operating point, where they take"
            dc.ledger.note(what, Entry(name, each.taken_mw, f"at {each.dc_pu:.6g} pu"))
        if name in holders:
            voltage_pu = each.converter.setting if control is Control.DC_VOLTAGE else each.dc_pu
            dc.slacks.append(_dc_slack(hybrid.ac, each.converter, voltage_pu))
            if each.loss_mw:
                dc.ledger.drop("the losses of slack converters", Entry(name, each.loss_mw))
            continue
        dc.buses[bus].load_p_mw += each.taken_mw
        if control is Control.AC_VOLTAGE:
            what = "made loads of converters that feed an AC island, with its load and losses"
            dc.ledger.note(what, Entry(name, each.taken_mw))
        elif control is not Control.DC_DROOP:
            what = "made loads of converters that hold their power, with their losses"
            dc.ledger.note(what, Entry(name, each.taken_mw))


def _dc_holders(dc: Case, transfers: list[Transfer]) -> set[str]:
    """Those that hold the voltage. Where only droop does, the one that supplies most."""
    holders = [each for each in transfers if each.converter.control is Control.DC_VOLTAGE]
    held = {slack.bus for slack in dc.slacks} | {each.converter.dc_bus for each in holders}
    drooping = [each for each in transfers if each.converter.control is Control.DC_DROOP]
    for island in filter(held.isdisjoint, map(set, dc.islands())):
        if here := [each for each in drooping if each.converter.dc_bus in island]:
            holders.append(min(here, key=lambda each: each.taken_mw))
    return {each.converter.name for each in holders}


def _dc_slack(ac: Case, converter: Converter, voltage_pu: float) -> Slack:
    """Its power has the price of the AC slack behind it, and the limit of its AC island."""
    island = next((each for each in ac.islands() if converter.ac_bus in each), [])
    own = Slack(converter.name, converter.dc_bus, voltage_pu, is_utility=False)
    behind = next((slack for slack in ac.slacks if slack.bus in island), own)
    supply_mw = sum(unit.capacity_mw for unit in ac.units() if unit.bus in island)
    capacity_mw = min(converter.capacity_mw, supply_mw if supply_mw > 0 else math.inf)
    return replace(
        own, cost=behind.cost, export_per_mw=behind.export_per_mw, capacity_mw=capacity_mw
    )


def _add_to_ac_side(hybrid: Hybrid, transfers: list[Transfer]) -> None:
    ac = hybrid.ac
    for each in transfers:
        name, bus = each.converter.name, each.converter.ac_bus
        if each.converter.control is Control.AC_VOLTAGE:
            limit_mw = each.converter.capacity_mw
            ac.slacks.append(Slack(name, bus, each.ac_pu, capacity_mw=limit_mw, is_utility=False))
        else:
            ac.buses[bus].load_p_mw -= each.given_mva.real
            what = "made loads of converters, with what the DC side takes through them"
            ac.ledger.note(what, Entry(name, -each.given_mva.real))
