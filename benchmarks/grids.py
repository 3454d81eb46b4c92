"""The grids on which the benchmarks and the tests run."""

from collections.abc import Sequence
from typing import Any

from launcher.api import Scenario, build_scenario

#: The paper's costs, which repeat along a longer feeder.
COSTS = (3, 3, 5, 5, 8, 11)
Pairs = Sequence[tuple[int, int]]


def line(buses: int) -> Pairs:
    return [(bus, bus + 1) for bus in range(1, buses)]


def ring(buses: int) -> Pairs:
    return [*line(buses), (1, buses)]


def lattice(rows: int, columns: int) -> Pairs:
    buses = rows * columns
    across = [(a, b) for a, b in line(buses) if a % columns]
    return across + [(bus, bus + columns) for bus in range(1, buses - columns + 1)]


def grid_data(
    buses: int = 6,
    pairs: Pairs | None = None,
    *,
    r_ohm: float = 1.0,
    rated_v: float = 400,
    capacity_w: Any = 1000,
    load_w: Any = 200,
    **keys: Any,
) -> dict[str, Any]:
    """The paper's six-bus line unless told otherwise: a DER and a Z and an I load on each bus."""
    names = [str(bus) for bus in range(1, buses + 1)]
    return {
        "grid": {"rated_v": rated_v},
        "backup": {"bus": str(min(3, buses)), "capacity_w": 1000 * buses, "cost": 12},
        "bus": [{"id": name, "load_z_w": load_w, "load_i_w": load_w} for name in names],
        "line": [{"from": str(a), "to": str(b), "r_ohm": r_ohm} for a, b in pairs or line(buses)],
        "der": [
            {"bus": name, "capacity_w": capacity_w, "cost": COSTS[number % len(COSTS)]}
            for number, name in enumerate(names)
        ],
        **keys,
    }


def grid(*shape: Any, **keys: Any) -> Scenario:
    return build_scenario(grid_data(*shape, **keys))


def random_grid(**keys: Any) -> Scenario:
    """The paper's random grids: each epoch is a fresh draw of every capacity and load."""
    return grid(capacity_w={"min": 0, "max": 1000}, load_w={"min": 0, "max": 200}, **keys)
