"""Which buses hang together."""

from collections import defaultdict
from collections.abc import Iterable


def connected_groups(buses: Iterable[str], links: Iterable[tuple[str, str]]) -> list[list[str]]:
    """The buses in connected groups, each led by the one that comes first in `buses`."""
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    groups, seen = [], set()
    for first in buses:
        if first in seen:
            continue
        seen.add(first)
        group = [first]
        for bus in group:
            for neighbour in neighbours[bus]:
                if neighbour not in seen:
                    seen.add(neighbour)
                    group.append(neighbour)
        groups.append(group)
    return groups
