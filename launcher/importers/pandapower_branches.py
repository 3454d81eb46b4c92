"""pandapower networks: their lines, switches and transformers."""

import math
from collections import defaultdict
from collections.abc import Collection

from launcher.importers.case import Branch, CaseBus
from launcher.importers.ledger import Entry
from launcher.importers.pandapower_json import Element
from launcher.importers.pandapower_side import Side

# pandapower splits a switch's impedance as R/X = 2, unless told otherwise when it is run.
SWITCH_RESISTANCE_SHARE = 2 / math.sqrt(5)
SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
#: Charging counts only for the losses of an island behind a converter, so 60 Hz is near enough.
MAINS_HZ = 50
WINDINGS = ("hv", "mv", "lv")


def add_ac_branches(side: Side) -> None:
    opened = _add_switches(side)
    add_lines(side, "line", "from_bus", "to_bus", opened)
    for impedance in side.elements("impedance", "from_bus", "to_bus"):
        z_pu = complex(impedance.number("rft_pu"), impedance.number("xft_pu", 0))
        _add(side, impedance, "from_bus", "to_bus", z_pu / impedance.positive("sn_mva"))
        side.case.ledger.drop("reactance and line charging")
    for trafo in side.elements("trafo", "hv_bus", "lv_bus"):
        if trafo.name in opened:
            side.case.ledger.drop("transformers behind an open switch", trafo.name)
            side.part(trafo, "hv_bus", "lv_bus")
            continue
        r_percent = trafo.number("vkr_percent")
        x_percent = math.sqrt(max(trafo.number("vk_percent", 0) ** 2 - r_percent**2, 0))
        z_pu = complex(r_percent, x_percent) / 100 / trafo.positive("sn_mva")
        z_pu *= _turns_pu(side, trafo, "lv") ** 2 / trafo.positive("parallel", 1)
        _add(side, trafo, "hv_bus", "lv_bus", z_pu)
        _note_transformer(side, trafo, ("hv", "lv"))
    for trafo in side.elements("trafo3w", *(f"{winding}_bus" for winding in WINDINGS)):
        _add_three_windings(side, trafo, opened.get(trafo.name, set()))


def add_lines(side: Side, table: str, one: str, other: str, opened: Collection[str] = ()) -> None:
    case = side.case
    for line in side.elements(table, one, other):
        if line.name in opened:
            case.ledger.drop("lines behind an open switch", line.name)
            side.part(line, one, other)
            continue
        length_km, parallel = line.number("length_km"), line.positive("parallel", 1)
        ends = [case.buses[line.reference(column)] for column in (one, other)]
        ohm_per_km = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km", 0))
        _add(side, line, one, other, ohm_per_km * length_km / parallel / ends[0].rated_kv ** 2)
        mw_per_siemens = length_km * parallel * ends[0].rated_kv ** 2
        leakage_mw = line.number("g_us_per_km", 0) * 1e-6 * mw_per_siemens
        charging_mvar = 2e-9 * math.pi * MAINS_HZ * line.number("c_nf_per_km", 0) * mw_per_siemens
        if table == "line_dc" and leakage_mw:
            what = "the leakage of DC lines, as pandapower's power flow does"
            case.ledger.drop(what, Entry(line.name, leakage_mw))
            continue
        for end in ends:
            end.load_z_mw += leakage_mw / 2
            end.ac_shunt_mva -= 0.5j * charging_mvar
        if line.optional("x_ohm_per_km") or line.optional("c_nf_per_km"):
            case.ledger.drop("reactance and line charging")


def _add_switches(side: Side) -> dict[str, set[str]]:
    """Join buses by their closed switches. Returns the buses at which each branch is open."""
    opened = defaultdict(set)
    side.tables_read.add("switch")
    for switch in side.net["switch"]:
        kind, is_closed = str(switch.values.get("et")), switch.flag("closed", default=True)
        if kind in SWITCHED_TABLES:
            if not is_closed:
                branch = SWITCHED_TABLES[kind] + switch.reference("element")
                opened[branch].add(switch.reference("bus"))
        elif kind != "b":
            raise switch.refusal("et", "must be b, l, t or t3")
        elif not is_closed:
            side.case.ledger.drop("open switches between buses", switch.name)
            side.part(switch, "bus", "element")
        elif side.is_live(switch, "bus") and side.is_live(switch, "element"):
            r_ohm = switch.number("z_ohm", 0) * SWITCH_RESISTANCE_SHARE
            rated_kv = side.case.buses[switch.reference("bus")].rated_kv
            _add(side, switch, "bus", "element", r_ohm / rated_kv**2)
    return opened


def _add_three_windings(side: Side, trafo: Element, open_at: set[str]) -> None:
    """A star of three resistances around a new bus, which is named after the transformer."""
    case = side.case
    # The file gives each pair of windings: vkr_hv is hv to mv, vkr_mv mv to lv, vkr_lv lv to hv.
    pair_pu = [
        trafo.number(f"vkr_{one}_percent")
        / 100
        / min(trafo.positive(f"sn_{one}_mva"), trafo.positive(f"sn_{other}_mva"))
        for one, other in zip(WINDINGS, (*WINDINGS[1:], WINDINGS[0]), strict=True)
    ]
    case.buses[trafo.name] = CaseBus(case.buses[trafo.reference("hv_bus")].rated_kv)
    for index, winding in enumerate(WINDINGS):
        bus = trafo.reference(f"{winding}_bus")
        r_pu = sum(pair_pu) / 2 - pair_pu[(index + 1) % 3]
        if bus in open_at:
            case.ledger.drop("windings behind an open switch", f"{trafo.name} {winding}")
            continue
        if r_pu < 0:
            case.ledger.note("took a negative winding resistance as zero", trafo.name)
        case.branches.append(Branch(trafo.name, (bus, trafo.name), max(r_pu, 0)))
    _note_transformer(side, trafo, WINDINGS)


def _add(side: Side, element: Element, one: str, other: str, z_pu: complex) -> None:
    ends = element.reference(one), element.reference(other)
    side.case.branches.append(Branch(element.name, ends, z_pu.real, z_pu.imag))


def _turns_pu(side: Side, trafo: Element, winding: str) -> float:
    """A winding's rated voltage over its bus's."""
    bus = side.case.buses[trafo.reference(f"{winding}_bus")]
    return trafo.positive(f"vn_{winding}_kv") / bus.rated_kv


def _note_transformer(side: Side, trafo: Element, windings: tuple[str, ...]) -> None:
    ledger = side.case.ledger
    ledger.drop("transformers, but for their winding resistance", trafo.name)
    if iron_mw := trafo.number("pfe_kw", 0) / 1e3 * trafo.positive("parallel", 1):
        side.case.buses[trafo.reference("hv_bus")].ac_shunt_mva += iron_mw
        ledger.drop("iron losses", Entry(trafo.name, iron_mw))
    neutral = trafo.number("tap_neutral", 0)
    turns = [_turns_pu(side, trafo, winding) for winding in windings]
    if trafo.number("tap_pos", neutral) != neutral or not math.isclose(min(turns), max(turns)):
        ledger.drop("tap ratios", trafo.name)
