"""Reduces a case to one connected network in which every branch has resistance."""

from dataclasses import replace

from launcher.importers.case import Case, Slack
from launcher.importers.ledger import Entry
from launcher.scenario.files import refusal
from launcher.scenario.topology import connected_groups
from launcher.scenario.wording import listed, quoted

# At or below this, a resistance is a placeholder for none: 1 MW would drop 1e-12 of the voltage.
NO_RESISTANCE_PU = 1e-12


def reduce_to_one_network(case: Case, island_bus: str | None = None) -> None:
    """It is the one that has `island_bus`, or else the main one."""
    if not case.buses:
        raise refusal(case.file, "has no bus in service")
    if island_bus is None:
        _join_feeders(case)
    _keep_island(case, _main_island(case) if island_bus is None else _island_of(case, island_bus))
    if negative := [branch.name for branch in case.branches if branch.r_pu < -NO_RESISTANCE_PU]:
        cause = f"a DC line cannot have negative resistance, as these do: {listed(negative)}"
        raise refusal(case.file, cause)
    shorts = [branch.ends for branch in case.branches if branch.r_pu <= NO_RESISTANCE_PU]
    case.branches = [branch for branch in case.branches if branch.r_pu > NO_RESISTANCE_PU]
    _merge(case, shorts, "merged buses that a closed switch or a zero-ohm link joins")


def _merge(case: Case, links: list[tuple[str, str]], note: str) -> None:
    """Each linked group becomes one bus, named after its slack or else its first member."""
    groups = connected_groups([*(slack.bus for slack in case.slacks), *case.buses], links)
    kept_for = {bus: group[0] for group in groups for bus in group}
    for name, kept_name in kept_for.items():
        if name != kept_name:
            bus, kept = case.buses.pop(name), case.buses[kept_name]
            kept.load_z_mw += bus.load_z_mw
            kept.load_i_mw += bus.load_i_mw
            kept.load_p_mw += bus.load_p_mw
            case.ledger.note(note, Entry(f"{name} into {kept_name}", bus.load_mw))
    branches, case.branches = case.branches, []
    for branch in branches:
        one, other = (kept_for[end] for end in branch.ends)
        if one == other:
            case.ledger.drop("lines with both ends on one bus", branch.name)
        else:
            case.branches.append(replace(branch, ends=(one, other)))
    case.slacks = [replace(slack, bus=kept_for[slack.bus]) for slack in case.slacks]
    case.generators = [replace(each, bus=kept_for[each.bus]) for each in case.generators]


def _join_feeders(case: Case) -> None:
    """Feeders whose connections to the utility are alike hang from one grid that the file omits.

    Joining them there changes neither the power flow nor the cost. An island on a machine of its
    own is no feeder, and nor is a connection that supplies nothing.
    """
    in_use = _loaded(case) | {generator.bus for generator in case.generators}
    feeders: dict[Slack, list[str]] = {}
    for island in map(set, case.islands()):
        slack = next((each for each in case.slacks if each.bus in island and each.is_utility), None)
        if slack and island & in_use:
            feeders.setdefault(replace(slack, name="", bus=""), []).append(slack.bus)
    links = [(first, other) for first, *others in feeders.values() for other in others]
    links = [link for link in links if frozenset(link) not in case.open_ties]
    _merge(case, links, "merged the slack buses of feeders that hang from one utility")


def _loaded(case: Case) -> set[str]:
    return {name for name, bus in case.buses.items() if bus.load_mw}


def _main_island(case: Case) -> set[str]:
    """The largest that has both load and supply, where one has."""
    held, loaded = {slack.bus for slack in case.slacks}, _loaded(case)
    supplied = held | {generator.bus for generator in case.generators}

    def rank(island: set[str]) -> tuple[bool, bool, bool, int, float]:
        has_slack, has_load = bool(island & held), bool(island & loaded)
        load_mw = sum(case.buses[name].load_mw for name in sorted(island))
        works = has_load and bool(island & supplied)
        return works and has_slack, works, has_slack and len(island) > 1, len(island), load_mw

    return max(map(set, case.islands()), key=rank)


def _island_of(case: Case, bus: str) -> set[str]:
    if bus not in case.buses:
        cause = f"has no bus {quoted(bus)} in service on this side, only {listed(list(case.buses))}"
        raise refusal(case.file, cause, "--island")
    return next(set(island) for island in case.islands() if bus in island)


def _keep_island(case: Case, kept: set[str]) -> None:
    for name in [name for name in case.buses if name not in kept]:
        what = "buses that no line joins to this network; --island BUS imports another"
        case.ledger.drop(what, case.load_entry(name))
        del case.buses[name]
    for unit in case.units():
        if unit.bus not in kept:
            case.ledger.drop("the generators and slacks at those buses", unit.entry())
    case.branches = [branch for branch in case.branches if branch.ends[0] in kept]
    case.slacks = [slack for slack in case.slacks if slack.bus in kept]
    case.generators = [each for each in case.generators if each.bus in kept]
