"""From another program's file to a scenario."""

import math
from collections import Counter
from pathlib import Path
from typing import Any, Literal

from launcher.importers.case import W_PER_MW, Case, Cost, Generator, Ledger
from launcher.importers.matpower import read_matpower_binary, read_matpower_text
from launcher.importers.pandapower import read_pandapower
from launcher.importers.reduction import reduce_to_one_network
from launcher.scenario.files import decode, read_bytes, refusal
from launcher.scenario.limits import MAX_BUSES, MAX_DERS, MAX_FILE_BYTES
from launcher.scenario.load import build_scenario
from launcher.scenario.schema import Backup, Der, Scenario
from launcher.scenario.wording import listed

# Which generators become DERs: the dispatchable ones, all, or none.
Generators = Literal["auto", "der", "fixed"]

DEFAULT_COST = Cost(Der.model_fields["cost"].default)
# The backup is the last resort, so it costs at least this much more than the dearest DER.
BACKUP_PREMIUM = 1.1


def import_grid(
    path: Path, *, rated_v: float | None = None, generators: Generators = "auto"
) -> tuple[Scenario, Ledger]:
    """The DC grid whose per-unit power flow is the case's, with its reactances at zero."""
    try:
        case = _read_case(path)
        reduce_to_one_network(case)
        return build_scenario(_as_data(case, rated_v, generators), origin=str(path)), case.ledger
    except ArithmeticError:
        raise refusal(path, "has numbers too large or too small to work with") from None


def _read_case(path: Path) -> Case:
    content, suffix = read_bytes(path, MAX_FILE_BYTES), path.suffix.lower()
    if suffix == ".mat":
        return read_matpower_binary(path)
    if suffix in (".csv", ".xlsx", ".toml", ".p", ".pkl", ".py", ".sqlite"):
        formats = "import reads MATPOWER's .m and .mat, and what pandapower's to_json writes"
        raise refusal(path, f"{formats}; a scenario names CSV and xlsx tables under [grid]")
    text = decode(content, path)
    if suffix == ".json" or text.lstrip().startswith("{"):
        return read_pandapower(text, path)
    return read_matpower_text(text, path)


def _as_data(case: Case, rated_v: float | None, generators: Generators) -> dict[str, Any]:
    if len(case.buses) > MAX_BUSES:
        raise refusal(case.file, f"has {len(case.buses):,} buses; the limit is {MAX_BUSES:,}")
    rated_v = _rated_v(case, rated_v)
    ders = _split_off_ders(case, generators)
    data: dict[str, Any] = {
        "grid": {"rated_v": rated_v, **_band(case, rated_v)},
        "bus": [
            {
                "id": name,
                "load_z_w": _rounded(bus.load_z_mw * W_PER_MW),
                "load_i_w": _rounded(bus.load_i_mw * W_PER_MW),
                "load_p_w": _rounded(bus.load_p_mw * W_PER_MW),
            }
            for name, bus in case.buses.items()
        ],
        "line": [
            {"from": b.ends[0], "to": b.ends[1], "r_ohm": _rounded(b.r_pu * rated_v**2 / W_PER_MW)}
            for b in case.branches
        ],
        "der": [_der(case, generator) for generator in ders],
        "source": [
            {"bus": s.bus, "voltage_v": _rounded(s.voltage_pu * rated_v)} for s in case.slacks
        ],
    }
    if case.slacks:
        data["backup"] = {"bus": case.slacks[0].bus, "cost": _backup_cost(case, data["der"])}
    else:
        case.ledger.note("found no slack bus, so there is no [[source]] and no [backup]")
    if len(case.slacks) > 1:
        others = (slack.bus for slack in case.slacks[1:])
        case.ledger.note("only `flow` holds these slack buses; `run` has one backup", *others)
    return data


def _rated_v(case: Case, asked_v: float | None) -> float:
    """The voltage asked for, or else the one that most buses have."""
    levels = Counter(
        _rounded(1e3 * bus.rated_kv) for bus in case.buses.values() if bus.rated_kv > 0
    )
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
    return {"min_v": _rounded(max(lows) * rated_v), "max_v": _rounded(min(highs) * rated_v)}


def _split_off_ders(case: Case, choice: Generators) -> list[Generator]:
    """The generators that become DERs. The output of each other one is netted off its bus."""
    ders = []
    for generator in case.generators:
        is_chosen = choice == "der" or (choice == "auto" and generator.is_dispatchable)
        if is_chosen and generator.capacity_mw > 0:
            ders.append(generator)
            hint = "`flow` puts them on droop, and --generators fixed keeps their output"
            case.ledger.note(f"made DERs of generators; {hint}", generator.name)
        else:
            case.buses[generator.bus].load_p_mw -= generator.output_mw
            hint = "; --generators der makes them DERs" if generator.capacity_mw > 0 else ""
            case.ledger.note(f"netted fixed generation off the load{hint}", generator.name)
    if len(ders) > MAX_DERS:
        cause = f"has {len(ders):,} generators, and the limit on DERs is {MAX_DERS}"
        raise refusal(case.file, f"{cause}; import it with --generators fixed")
    if not ders:
        case.ledger.note("there is no DER: `flow` works as it is, but `run` needs a [[der]] added")
    return ders


def _der(case: Case, generator: Generator) -> dict[str, Any]:
    """Costs keep their number per MW, which scales all of them alike."""
    cost = generator.cost or DEFAULT_COST
    if generator.cost is None:
        case.ledger.note(f"gave a cost of {cost.per_mw:g} where there was none", generator.name)
    if min(cost.per_mw, cost.per_mw_squared) < 0:
        case.ledger.drop("negative cost terms", generator.name)
    return {
        "id": generator.name,
        "bus": generator.bus,
        "capacity_w": _rounded(generator.capacity_mw * W_PER_MW),
        "rating_w": _rounded(generator.capacity_mw * W_PER_MW),
        "cost": _rounded(max(cost.per_mw, 0)),
        "cost_quadratic": _rounded(max(cost.per_mw_squared, 0) / W_PER_MW),
    }


def _backup_cost(case: Case, ders: list[dict[str, Any]]) -> float:
    own = case.slacks[0].cost or Cost(Backup.model_fields["cost"].default)
    marginal = [der["cost"] + 2 * der["cost_quadratic"] * der["capacity_w"] for der in ders]
    if own.per_mw > max(marginal, default=0):
        return own.per_mw
    cost = max(math.ceil(_rounded(BACKUP_PREMIUM * max(marginal, default=0))), 1)
    case.ledger.note(f"priced the slack at {cost:,}, above every DER: it is the last resort")
    return cost


def _rounded(value: float) -> float:
    """Without the noise of converting to per unit and back."""
    return float(f"{value:.12g}")
