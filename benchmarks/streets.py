"""A street of measured household loads, and the same loads on other grids."""

import copy
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

Data = dict[str, Any]

#: The 48 V ring carries this share of the street's power, on lines of this resistance.
RING_SCALE, RING_OHM = 0.25, 0.06
#: For twelve prices each DER is split in two, with these costs.
TWELVE_COSTS = (2, 4, 6.5, 10.5, 3, 8, 5, 9, 2.5, 7.5, 5.5, 11)


def street(path: Path, hardware: str = "calibrated") -> Data:
    """The scenario file as a dict. Its file names are relative to its folder."""
    data = tomllib.loads(path.read_text())
    data["field"] = data.get("field", {}) | {"hardware": hardware}
    return data


def default_window(data: Data) -> Data:
    """With the idle window that a scenario gets when it names none."""
    window = ("dead_band_v", "source_v", "storage_v")
    return data | {
        "dispatch": {k: v for k, v in data.get("dispatch", {}).items() if k not in window}
    }


def with_lines(r_ohm: float) -> Callable[[Data], Data]:
    return lambda data: data | {"line": [line | {"r_ohm": r_ohm} for line in data["line"]]}


def ring_48v(data: Data) -> Data:
    data = copy.deepcopy(default_window(with_lines(RING_OHM)(data)))
    data["grid"] = {"rated_v": 48}
    ends = {"from": data["bus"][-1]["id"], "to": data["bus"][0]["id"]}
    data["line"].append(ends | {"r_ohm": RING_OHM})
    for bus in data["bus"]:
        bus["load_p_w"]["scale"] = RING_SCALE * bus["load_p_w"].get("scale", 1)
    for unit in (*data["der"], data["backup"]):
        unit["capacity_w"] *= RING_SCALE
    return data


def backup_apart(data: Data) -> Data:
    """The backup is on a bus of its own, half a segment from where it was."""
    spur = {"from": "utility", "to": data["backup"]["bus"], "r_ohm": data["line"][0]["r_ohm"] / 2}
    return data | {
        "backup": data["backup"] | {"bus": "utility"},
        "bus": [*data["bus"], {"id": "utility"}],
        "line": [*data["line"], spur],
    }


def twelve_prices(data: Data) -> Data:
    halves = [
        der | {"id": der["bus"] + half, "capacity_w": der["capacity_w"] / 2}
        for der in data["der"]
        for half in "ab"
    ]
    return data | {"der": [der | {"cost": c} for der, c in zip(halves, TWELVE_COSTS, strict=True)]}


def quadratic_costs(data: Data) -> Data:
    """Each marginal cost starts at half the price, and rises by 4 for each kilowatt."""
    ders = [der | {"cost": der["cost"] / 2, "cost_quadratic": 0.002} for der in data["der"]]
    return data | {"der": ders}


VARIANTS: dict[str, Callable[[Data], Data]] = {
    "as given": lambda data: data,
    "default window": default_window,
    "0.2 ohm": with_lines(0.2),
    "0.5 ohm": with_lines(0.5),
    "48 V ring": ring_48v,
    "backup apart": backup_apart,
    "twelve prices": twelve_prices,
    "quadratic costs": quadratic_costs,
}
