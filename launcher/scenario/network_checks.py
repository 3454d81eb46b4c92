"""Checks that the entries of a scenario make one network, and that its faults strike it."""

from collections.abc import Iterator, Sequence

from launcher.scenario.der_names import DerNames
from launcher.scenario.draft import Draft, Findings, Key
from launcher.scenario.faults import misplaced_keys
from launcher.scenario.salvage import NO_ID
from launcher.scenario.schema import Der, Load, Scenario
from launcher.scenario.topology import connected_groups
from launcher.scenario.wording import listed, quoted, unknown

# A search for near ids reads every id, so only the first few mistakes get one.
MOST_SUGGESTIONS = 10


class Ids:
    """The ids of one kind of entry, as far as they could be read."""

    def __init__(self, draft: Draft, section: str, noun: str, ids: Sequence[str | None]) -> None:
        self.draft, self.noun = draft, noun
        self.known = dict.fromkeys(name for name in ids if name is not None)
        self.complete = None not in ids and not draft.doubts(section)
        self.suggestions_left = MOST_SUGGESTIONS

    def check(self, key: Key, name: str | None) -> Findings:
        if name is None or name in self.known or not self.complete or self.draft.doubts(*key):
            return
        self.suggestions_left -= 1
        known = self.known if self.suggestions_left >= 0 else {}
        # A DER's id may be a default, which the user has never seen. Every bus's was written.
        yield key, unknown(self.noun, name, known, lists_all=self.noun == "DER")


def check_network(scenario: Scenario, draft: Draft) -> Findings:
    bus_ids = _bus_ids(scenario, draft)
    if not bus_ids and not draft.doubts("bus"):
        yield ("bus",), 'there are no buses; add [[bus]] entries, or buses = "FILE" under [grid]'
        return
    buses = Ids(draft, "bus", "bus", bus_ids)
    for index, first in _repeats(bus_ids):
        yield ("bus", index, "id"), f"duplicate id; {_place(draft, 'bus', first)} has it too"
    yield from _check_own_ids(draft, "der", "DERs", scenario.ders)
    yield from _check_own_ids(draft, "load", "loads", scenario.loads)
    held = [
        s.bus if draft.trusts("source", n, "bus") else None for n, s in enumerate(scenario.sources)
    ]
    for index, first in _repeats(held):
        yield ("source", index, "bus"), f"{_place(draft, 'source', first)} already holds this bus"

    if scenario.backup:
        yield from buses.check(("backup", "bus"), scenario.backup.bus)
    for index, der in enumerate(scenario.ders):
        yield from buses.check(("der", index, "bus"), der.bus)
    for index, load in enumerate(scenario.loads):
        yield from buses.check(("load", index, "bus"), load.bus)
    for index, source in enumerate(scenario.sources):
        yield from buses.check(("source", index, "bus"), source.bus)
    yield from _check_lines(scenario, draft, buses)


def check_faults(scenario: Scenario, draft: Draft) -> Findings:
    buses = Ids(draft, "bus", "bus", _bus_ids(scenario, draft))
    ders = Ids(draft, "der", "DER", _own_ids(draft, "der", scenario.ders))
    names = DerNames.of(scenario)
    joined = {frozenset((line.from_bus, line.to_bus)) for line in scenario.lines}
    lines_known = not draft.doubts("line") and all(pair <= buses.known.keys() for pair in joined)
    for index, fault in enumerate(scenario.faults):
        key = ("fault", index)
        if draft.trusts(*key, "kind"):
            for name, cause in misplaced_keys(fault):
                if draft.trusts(*key, name):
                    yield (*key, name), cause
            if fault.kind == "outage" and not scenario.backup and not draft.doubts("backup"):
                cause = "an outage takes the backup away, and there is none"
                yield (*key, "kind"), f"{cause}; add a [backup], or use trip to take a DER away"
        # A file's later faults may be meant for a longer run; one given for this run is not.
        if key in draft.origins and fault.epoch >= scenario.epochs and draft.trusts("epochs"):
            last = scenario.epochs - 1
            yield (*key, "epoch"), f"is after the run's last epoch, {last}; raise --epochs"
        if fault.der not in names.meanings:
            yield from ders.check((*key, "der"), fault.der)
        elif ders.complete and (cause := names.ambiguity(fault.der)):
            yield (*key, "der"), cause
        for name, bus in (("bus", fault.bus), ("from", fault.from_bus), ("to", fault.to_bus)):
            yield from buses.check((*key, name), bus)
        one, other = fault.from_bus or "", fault.to_bus or ""
        ends = frozenset((one, other))
        if lines_known and ends <= buses.known.keys() and ends not in joined:
            yield key, f"no line joins {quoted(one)} and {quoted(other)}"


def _check_own_ids(
    draft: Draft, section: str, plural: str, entries: Sequence[Der | Load]
) -> Findings:
    for index, first in _repeats(_own_ids(draft, section, entries)):
        cause = f"duplicate id; {_place(draft, section, first)} has it too"
        hint = (
            "" if "id" in draft.data[section][index] else f"; {plural} on one bus each need an id"
        )
        yield (section, index, "id"), cause + hint


def _check_lines(scenario: Scenario, draft: Draft, buses: Ids) -> Findings:
    links, loose_lines = [], []
    for index, line in enumerate(scenario.lines):
        yield from buses.check(("line", index, "from"), line.from_bus)
        yield from buses.check(("line", index, "to"), line.to_bus)
        ends = {end for end in (line.from_bus, line.to_bus) if end in buses.known}
        if len(ends) == 2:
            links.append((line.from_bus, line.to_bus))
            continue
        loose_lines.append(index)
        if ends and line.from_bus == line.to_bus:
            yield ("line", index), "joins a bus to itself"
    if draft.doubts("line") or draft.doubts("bus"):
        return
    groups = sorted(connected_groups(buses.known, links), key=len, reverse=True)
    # Each line with a bad end might, once mended, join one island to the rest.
    islands = groups[1:]
    if len(islands) > len(loose_lines):
        index_of = {bus.id: index for index, bus in enumerate(scenario.buses)}
        for island in islands:
            names = listed([quoted(bus) for bus in island])
            cause = f"is on an island: no line joins {names} to bus {quoted(groups[0][0])}"
            yield ("bus", index_of[island[0]]), cause


def _bus_ids(scenario: Scenario, draft: Draft) -> list[str | None]:
    return [b.id if draft.trusts("bus", n, "id") else None for n, b in enumerate(scenario.buses)]


def _own_ids(draft: Draft, section: str, entries: Sequence[Der | Load]) -> list[str | None]:
    """Of entries whose id is their bus's by default."""
    return [
        entry.id if draft.trusts(section, n, "id") and entry.id != NO_ID else None
        for n, entry in enumerate(entries)
    ]


def _repeats(ids: Sequence[str | None]) -> Iterator[tuple[int, int]]:
    """The index of each repeated id, with that of its first use."""
    first_use: dict[str, int] = {}
    for index, name in enumerate(ids):
        if name is not None and first_use.setdefault(name, index) != index:
            yield index, first_use[name]


def _place(draft: Draft, section: str, index: int) -> str:
    origin = draft.origins.get((section, index))
    return f"{origin.place} of {origin.file}" if origin else f"[[{section}]] #{index + 1}"
