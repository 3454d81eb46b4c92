"""From another program's file to a scenario."""

from collections import Counter
from pathlib import Path
from typing import Any

from launcher.importers.case import W_PER_MW, Case, rounded
from launcher.importers.converters import Hybrid
from launcher.importers.ledger import Ledger
from launcher.importers.matpower import read_matpower
from launcher.importers.matpower_tables import tables_from_binary, tables_from_text
from launcher.importers.pandapower import read_pandapower
from launcher.importers.reduction import reduce_to_one_network
from launcher.importers.sides import SideChoice, one_side
from launcher.importers.supply import Generators, supply_tables
from launcher.scenario.files import decode, read_bytes, refusal
from launcher.scenario.limits import MAX_BUSES, MAX_FILE_BYTES
from launcher.scenario.load import build_scenario
from launcher.scenario.schema import Scenario
from launcher.scenario.wording import listed


def import_grid(
    path: Path,
    *,
    rated_v: float | None = None,
    generators: Generators = "auto",
    side: SideChoice = "auto",
    island: str | None = None,
) -> tuple[Scenario, Ledger]:
    """The file's DC grid, or one with the per-unit power flow of its AC grid less reactances."""
    try:
        case = one_side(_read(path), side)
        reduce_to_one_network(case, island)
        return build_scenario(_as_data(case, rated_v, generators), origin=str(path)), case.ledger
    except ArithmeticError:
        raise refusal(path, "has numbers too large or too small to work with") from None


def _read(path: Path) -> Hybrid:
    content, suffix = read_bytes(path, MAX_FILE_BYTES), path.suffix.lower()
    if suffix == ".mat":
        return read_matpower(tables_from_binary(path))
    if suffix in (".csv", ".xlsx", ".toml", ".p", ".pkl", ".py", ".sqlite"):
        formats = "import reads MATPOWER's .m and .mat, and what pandapower's to_json writes"
        raise refusal(path, f"{formats}; a scenario names CSV and xlsx tables under [grid]")
    text = decode(content, path)
    if suffix == ".json" or text.lstrip().startswith("{"):
        return read_pandapower(text, path)
    return read_matpower(tables_from_text(text, path))


def _as_data(case: Case, rated_v: float | None, generators: Generators) -> dict[str, Any]:
    if len(case.buses) > MAX_BUSES:
        raise refusal(case.file, f"has {len(case.buses):,} buses; the limit is {MAX_BUSES:,}")
    rated_v = _rated_v(case, rated_v)
    # First, as it changes the loads.
    supply = supply_tables(case, rated_v, generators)
    return supply | {
        "grid": {"rated_v": rated_v, **_band(case, rated_v)},
        "bus": [
            {
                "id": name,
                "load_z_w": rounded(bus.load_z_mw * W_PER_MW),
                "load_i_w": rounded(bus.load_i_mw * W_PER_MW),
                "load_p_w": rounded(bus.load_p_mw * W_PER_MW),
            }
            for name, bus in case.buses.items()
        ],
        "line": [
            {"from": b.ends[0], "to": b.ends[1], "r_ohm": rounded(b.r_pu * rated_v**2 / W_PER_MW)}
            for b in case.branches
        ],
    }


def _rated_v(case: Case, asked_v: float | None) -> float:
    """The voltage asked for, or else the one that most buses have."""
    levels = Counter(rounded(1e3 * bus.rated_kv) for bus in case.buses.values() if bus.rated_kv > 0)
    if asked_v is None and not levels:
        raise refusal(case.file, "is in per unit only (baseKV is 0); choose volts with --rated-v")
    rated_v = asked_v or min(levels, key=lambda level: (-levels[level], level))
    if others := [f"{level:,g} V" for level in sorted(levels) if level != rated_v]:
        case.ledger.note(f"referred {listed(others)} to {rated_v:,g} V, keeping per-unit values")
    return rated_v


def _band(case: Case, rated_v: float) -> dict[str, float]:
    """The narrowest limits among the buses whose voltage is free, where they make a band."""
    held = {slack.bus for slack in case.slacks}
    free = [bus for name, bus in case.buses.items() if name not in held]
    lows = [bus.min_pu for bus in free if bus.min_pu and 0.5 <= bus.min_pu <= 0.99]
    highs = [bus.max_pu for bus in free if bus.max_pu and 1.01 <= bus.max_pu <= 1.5]
    if not (lows and highs):
        return {}
    return {"min_v": rounded(max(lows) * rated_v), "max_v": rounded(min(highs) * rated_v)}
