"""A case's slacks and generators as a scenario's sources, backup and DERs.

Costs keep the file's number per MWh, which scales all of them alike.
"""

import math
from dataclasses import replace
from typing import Any, Literal

from launcher.importers.case import W_PER_MW, Case, Generator, Slack, Store, rounded
from launcher.importers.ledger import Entry, kilo
from launcher.scenario.files import refusal
from launcher.scenario.limits import MAX_DERS
from launcher.scenario.schema import Backup, Der, default_cost

#: Which generators become DERs: the dispatchable ones, all, or none.
Generators = Literal["auto", "der", "fixed"]

#: A backup with no price is the last resort: this much dearer than the dearest DER.
BACKUP_PREMIUM = 1.1
#: Neither below nothing nor above its capacity, even for a slot of training.
GIVES_ONLY = (0.0, 1.0)


def supply_tables(case: Case, rated_v: float, choice: Generators) -> dict[str, Any]:
    """Fixed generation is netted off the case's loads."""
    held_pu: dict[str, float] = {}
    for slack in case.slacks:
        if held_pu.setdefault(slack.bus, slack.voltage_pu) != slack.voltage_pu:
            case.ledger.drop("a second slack voltage at one bus", slack.name)
    backup = _choose_backup(case, choice)
    ders = [_der(case, generator) for generator in _split_off_ders(case, choice)]
    sources = [{"bus": bus, "voltage_v": rounded(pu * rated_v)} for bus, pu in held_pu.items()]
    if any(unit.cost for unit in case.units()):
        what = "kept each price per MWh as a price per kWh, so money is 1,000 times the file's"
        case.ledger.note(what)
    tables: dict[str, Any] = {"der": ders, "source": sources}
    if backup:
        tables["backup"] = _backup(case, backup, ders)
    else:
        case.ledger.note("found no slack bus, so there is no [[source]] and no [backup]")
    if not ders:
        case.ledger.note("there is no DER: `flow` works as it is, but `run` needs a [[der]] added")
    return tables


def _choose_backup(case: Case, choice: Generators) -> Slack | None:
    """`run` has one. Its like on the same bus add to it, and other slacks with a limit are DERs."""
    if not case.slacks:
        return None
    first, *others = sorted(case.slacks, key=lambda slack: -slack.capacity_mw)
    capacity_mw, least_mw = first.capacity_mw, first.least_mw
    for slack in others:
        if replace(slack, name=first.name) == first:
            capacity_mw, least_mw = capacity_mw + slack.capacity_mw, least_mw + slack.least_mw
            case.ledger.note("added slacks to their like on the backup's bus", slack.entry())
        elif slack.capacity_mw < math.inf and choice != "fixed":
            case.generators.append(_as_generator(slack))
            case.ledger.note("`run` has one backup, so there these slacks are DERs", slack.entry())
        else:
            case.ledger.note("`run` has one backup, so only `flow` has these slacks", slack.entry())
    return replace(first, capacity_mw=capacity_mw, least_mw=least_mw)


def _as_generator(slack: Slack) -> Generator:
    least_mw = max(slack.least_mw, -slack.capacity_mw)
    return Generator(slack.name, slack.bus, 0.0, slack.capacity_mw, True, slack.cost, least_mw)


def _split_off_ders(case: Case, choice: Generators) -> list[Generator]:
    ders = []
    for generator in case.generators:
        is_chosen = choice == "der" or (choice == "auto" and generator.is_dispatchable)
        if is_chosen and generator.capacity_mw > 0:
            ders.append(generator)
            hint = "`flow` puts them on droop, and --generators fixed keeps their output"
            case.ledger.note(f"made DERs of generators; {hint}", generator.entry())
        else:
            case.buses[generator.bus].load_p_mw -= generator.output_mw
            hint = "; --generators der makes them DERs" if generator.capacity_mw > 0 else ""
            what = "storage, at its set power," if generator.store else "fixed generation"
            case.ledger.note(f"netted {what} off the load{hint}", generator.entry())
    if len(ders) > MAX_DERS:
        cause = f"has {len(ders):,} generators, and the limit on DERs is {MAX_DERS}"
        raise refusal(case.file, f"{cause}; import it with --generators fixed")
    return ders


def _der(case: Case, generator: Generator) -> dict[str, Any]:
    name, least_mw, cost = generator.name, generator.least_mw, generator.cost
    capacity_w = rounded(generator.capacity_mw * W_PER_MW)
    der: dict[str, Any] = {"id": name, "bus": generator.bus, "capacity_w": capacity_w}
    if generator.store:
        der |= _battery(case, name, generator.store, max(-least_mw, 0))
    elif least_mw >= 0:
        der["power_range"] = GIVES_ONLY
    else:
        entry = Entry(name, -least_mw) if least_mw > -math.inf else Entry(name, detail="no limit")
        case.ledger.drop("the power that DERs with no storage could take", entry)
    if least_mw > 0:
        case.ledger.drop("least outputs, as a DER can always idle", Entry(name, least_mw))
    if cost is None:
        der["cost"] = default_cost(der.get("storage_wh"))
        case.ledger.note(f"gave a cost of {der['cost']:g} where there was none", name)
        return der
    if cost.per_mw_squared < 0:
        case.ledger.drop("negative quadratic costs", name)
    quadratic = rounded(max(cost.per_mw_squared, 0) / W_PER_MW)
    if quadratic and not generator.store:
        # The ladder needs the range of a rising marginal cost. Nothing else reads a rating.
        der["rating_w"] = capacity_w
        what = "made capacities public as `rating_w`, to size the curves of quadratic costs"
        case.ledger.note(
            f"{what}; delete it to keep one private", Entry(name, generator.capacity_mw)
        )
    return der | {"cost": rounded(cost.per_mw), "cost_quadratic": quadratic}


def _battery(case: Case, name: str, store: Store, charge_mw: float) -> dict[str, float]:
    keys = {"storage_wh": store.energy_mwh * W_PER_MW, "reserve": store.reserve}
    keys["charge_w"] = charge_mw * W_PER_MW
    for key, value in (("soc", store.soc), ("efficiency", store.efficiency)):
        if value is None:
            value = max(Der.model_fields[key].default, store.reserve if key == "soc" else 0)
            case.ledger.note(f"gave batteries `{key} = {value:g}` where there was none", name)
        keys[key] = value
    return {key: rounded(value) for key, value in keys.items()}


def _backup(case: Case, slack: Slack, ders: list[dict[str, Any]]) -> dict[str, Any]:
    backup: dict[str, Any] = {"bus": slack.bus, "capacity_w": rounded(slack.capacity_mw * W_PER_MW)}
    if slack.least_mw > -slack.capacity_mw:
        what = "the slack's least output, as a backup can take as much as it can give"
        case.ledger.drop(what, Entry(slack.name, detail=kilo(slack.least_mw)))
    if slack.cost is None:
        return backup | {"cost": _last_resort_price(case, ders)}
    price = slack.cost.per_mw
    if slack.cost.per_mw_squared > 0 and slack.capacity_mw < math.inf:
        price += slack.cost.per_mw_squared * slack.capacity_mw
        case.ledger.note(
            f"gave the backup one price, {price:g}: its mean at full power", slack.name
        )
    elif slack.cost.per_mw_squared:
        case.ledger.drop("the backup's quadratic cost", slack.name)
    if slack.export_per_mw is not None:
        backup["export_price"] = rounded(min(slack.export_per_mw, price))
    return backup | {"cost": rounded(price)}


def _last_resort_price(case: Case, ders: list[dict[str, Any]]) -> float:
    price: float = Backup.model_fields["cost"].default
    marginal = [der["cost"] + 2 * der.get("cost_quadratic", 0) * der["capacity_w"] for der in ders]
    if price <= max(marginal, default=0):
        price = math.ceil(rounded(BACKUP_PREMIUM * max(marginal)))
    if ders:
        case.ledger.note(f"priced the slack, which had no cost, at {price:,g}: above every DER")
    return price
