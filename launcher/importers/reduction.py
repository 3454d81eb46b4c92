"""Reduces a case to one connected network in which every branch has resistance."""

from dataclasses import replace

from launcher.importers.case import Case
from launcher.scenario.topology import connected_groups
from launcher.scenario.wording import listed
from powertalk.errors import InputError, Problem

# At or below this, a resistance is a placeholder for none: 1 MW would drop 1e-12 of the voltage.
NO_RESISTANCE_PU = 1e-12


def reduce_to_one_network(case: Case) -> None:
    if not case.buses:
        raise InputError(Problem(case.file, "", "has no bus in service"))
    if negative := [branch.name for branch in case.branches if branch.r_pu < -NO_RESISTANCE_PU]:
        cause = f"a DC line cannot have negative resistance, as these do: {listed(negative)}"
        raise InputError(Problem(case.file, "", cause))
    shorts = [branch.ends for branch in case.branches if branch.r_pu <= NO_RESISTANCE_PU]
    case.branches = [branch for branch in case.branches if branch.r_pu > NO_RESISTANCE_PU]
    _merge(case, shorts, "merged buses that a closed switch or a zero-ohm link joins")
    _merge(case, _links_between_feeders(case), "merged the slack buses of separate feeders")
    _keep_main_island(case)
    _keep_one_slack_per_bus(case)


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
            case.ledger.note(note, f"{name} into {kept_name}")
    branches, case.branches = case.branches, []
    for branch in branches:
        one, other = (kept_for[end] for end in branch.ends)
        if one == other:
            case.ledger.drop("lines with both ends on one bus", branch.name)
        else:
            case.branches.append(replace(branch, ends=(one, other)))
    case.slacks = [replace(slack, bus=kept_for[slack.bus]) for slack in case.slacks]
    case.generators = [replace(each, bus=kept_for[each.bus]) for each in case.generators]


def _islands(case: Case) -> list[list[str]]:
    return connected_groups(case.buses, (branch.ends for branch in case.branches))


def _links_between_feeders(case: Case) -> list[tuple[str, str]]:
    """Slack buses at one voltage can be joined with no change to the power flow."""
    island_of = {bus: island[0] for island in _islands(case) for bus in island}
    by_voltage: dict[float, dict[str, str]] = {}
    for slack in case.slacks:
        by_voltage.setdefault(slack.voltage_pu, {}).setdefault(island_of[slack.bus], slack.bus)
    feeders = [list(buses.values()) for buses in by_voltage.values()]
    return [(first, other) for first, *others in feeders for other in others]


def _keep_main_island(case: Case) -> None:
    held = {slack.bus for slack in case.slacks}
    islands = [set(island) for island in _islands(case)]
    main = max(islands, key=lambda island: (not held.isdisjoint(island), len(island)))
    for name in [name for name in case.buses if name not in main]:
        bus = case.buses.pop(name)
        load_kw = 1e3 * (bus.load_z_mw + bus.load_i_mw + bus.load_p_mw)
        label = f"{name} ({load_kw:,g} kW)" if load_kw else name
        case.ledger.drop("buses that no line joins to the main network", label)
    if stranded := [each.name for each in case.generators if each.bus not in main]:
        case.ledger.drop("the generators at those buses", *stranded)
    case.branches = [branch for branch in case.branches if branch.ends[0] in main]
    case.slacks = [slack for slack in case.slacks if slack.bus in main]
    case.generators = [each for each in case.generators if each.bus in main]


def _keep_one_slack_per_bus(case: Case) -> None:
    first_at = {slack.bus: slack for slack in reversed(case.slacks)}
    for slack in case.slacks:
        if slack.voltage_pu != first_at[slack.bus].voltage_pu:
            case.ledger.drop("a second slack voltage at one bus", slack.bus)
    case.slacks = [first_at[bus] for bus in dict.fromkeys(slack.bus for slack in case.slacks)]
