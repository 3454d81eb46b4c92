"""Made-up sites, each drawn from its number alone. See docs/benchmarks.md.

Numbers below `FIRST_UNSEEN` are for choosing constants. That page says which others are fresh.
"""

import tempfile
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import spsolve

from benchmarks.site_profiles import clear_sky, household
from launcher.api import Scenario, build_scenario
from powertalk.arrays import Floats
from powertalk.balance import Network

FIRST_UNSEEN = 1000
EPOCHS, EPOCH_S = 48, 300
#: Longer steps save little time, and a training that fits into one never meets a switching load.
STEP_S = 1
#: From one row of the profiles to the next. It does not divide an epoch, for the same reason.
ROW_S = 13

#: Rated voltages, each with the mean load of a usual bus in watts. They are equally likely.
CLASSES = ((48, 100), (48, 150), (120, 250), (350, 400), (380, 400), (400, 600), (700, 2000))
#: So few that most sites have a tie.
PRICES = (0.05, 0.08, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4)
BACKUP_PRICES = (0.45, 0.5, 0.6)
#: The least and the most `line_drop` at mean load, drawn evenly in its logarithm.
DROPS = (0.003, 0.09)
#: The capacity of the DERs other than PV, over the mean load.
COVER = (1.3, 2.4)
PV_SITES, RINGS = 1 / 3, 1 / 4


class Layout(NamedTuple):
    """A site, with its buses counted from 0."""

    rated_v: float
    mean_load_w: Floats
    lines: dict[tuple[int, int], float]
    """Ohms, by the two ends."""
    backup_bus: int


def site(
    number: int,
    hardware: str = "calibrated",
    folder: Path | None = None,
    *,
    epochs: int = EPOCHS,
    step_s: float = STEP_S,
) -> Scenario:
    """Its profiles are written into `folder`, or into one that lasts as long as this process."""
    return build_scenario(site_data(number, hardware, folder, epochs=epochs, step_s=step_s))


def site_data(
    number: int,
    hardware: str = "calibrated",
    folder: Path | None = None,
    *,
    epochs: int = EPOCHS,
    step_s: float = STEP_S,
) -> dict[str, Any]:
    """The same, shaped like a scenario file. A shorter run is the start of the four hours."""
    rng = np.random.default_rng(number)
    der_count = int(rng.integers(3, 13))
    layout = drawn_layout(rng, der_count + int(rng.integers(0, 4)), DROPS)
    bus_count, total_w = len(layout.mean_load_w), float(layout.mean_load_w.sum())
    table = (folder or Path(_own_folder().name)).resolve() / f"site{number}.csv"
    time_s = np.arange(0, EPOCHS * EPOCH_S, ROW_S, dtype=float)

    columns = {"time_s": time_s}
    trend = rng.uniform(-0.5, 0.5)
    for bus, mean_w in enumerate(layout.mean_load_w):
        columns[f"load{bus}"] = mean_w * household(rng, time_s, trend)
    columns["sun"] = clear_sky(rng.uniform(7, 14) + time_s / 3600)
    rows = np.column_stack(list(columns.values()))
    np.savetxt(table, rows, "%.6g", ",", header=",".join(columns), comments="")

    def profile(column: str) -> dict[str, Any]:
        return {"file": str(table), "column": column, "reading": "power"}

    pv_count = int(rng.integers(1, der_count // 3 + 1)) if rng.random() < PV_SITES else 0
    ders: list[dict[str, Any]] = [
        {"capacity_w": profile("sun") | {"scale": peak_w}, "cost": 0, "power_range": [0, 1]}
        for peak_w in _shares(rng, pv_count, total_w * rng.uniform(0.4, 1.5))
    ]
    ders += [
        {"capacity_w": capacity_w, "cost": float(rng.choice(PRICES))}
        for capacity_w in _shares(rng, der_count - pv_count, total_w * rng.uniform(*COVER))
    ]
    der_buses = rng.permutation(bus_count)[:der_count]
    return {
        "seed": number,
        "epochs": epochs,
        "grid": {"rated_v": layout.rated_v},
        "field": {
            "hardware": hardware,
            "step_s": step_s,
            "load_jitter": 0.002,
            "switching": round(rng.uniform(0.05, 0.25), 2),
            "drift": round(rng.uniform(0.1, 0.7), 2) if pv_count else 0,
            "drift_s": round(rng.uniform(60, 600)),
        },
        "dispatch": {"epoch_s": EPOCH_S},
        "backup": {
            "bus": str(layout.backup_bus),
            "capacity_w": round(total_w * rng.uniform(5, 8)),
            "cost": float(rng.choice(BACKUP_PRICES)),
        },
        "bus": [{"id": str(bus), "load_p_w": profile(f"load{bus}")} for bus in range(bus_count)],
        "line": [{"from": str(a), "to": str(b), "r_ohm": r} for (a, b), r in layout.lines.items()],
        "der": [{"bus": str(bus)} | der for bus, der in zip(der_buses, ders, strict=True)],
    }


def drawn_layout(rng: np.random.Generator, bus_count: int, drops: tuple[float, float]) -> Layout:
    rated_v, usual_w = CLASSES[rng.integers(len(CLASSES))]
    mean_load_w = usual_w * rng.lognormal(0, 0.35, bus_count)
    # From a feeder, where each bus hangs on the one before it, to a bushy tree.
    in_a_row = rng.random()
    pairs = [
        (bus - 1 if rng.random() < in_a_row else int(rng.integers(bus)), bus)
        for bus in range(1, bus_count)
    ]
    unjoined = [(a, bus_count - 1) for a in range(bus_count - 1) if (a, bus_count - 1) not in pairs]
    if rng.random() < RINGS:
        pairs.append(unjoined[0])
    lengths = rng.lognormal(0, 0.4, len(pairs))
    backup_bus, drop = int(rng.integers(bus_count)), float(np.exp(rng.uniform(*np.log(drops))))
    unit_network = Network(bus_count, np.array(pairs), 1 / lengths)
    ohms = drop / line_drop(unit_network, mean_load_w, backup_bus, rated_v)
    lines = {pair: float(f"{r:.4g}") for pair, r in zip(pairs, ohms * lengths, strict=True)}
    return Layout(rated_v, mean_load_w, lines, backup_bus)


def line_drop(network: Network, load_w: Floats, fed_at: int, rated_v: float) -> float:
    """How weak lines are: the deepest drop if one bus feeds all, as a share of `rated_v`."""
    fed = np.arange(network.buses) != fed_at
    drops_v = spsolve(csc_array(network.laplacian)[fed][:, fed], load_w[fed] / rated_v)
    return float(drops_v.max(initial=0) / rated_v)


def _shares(rng: np.random.Generator, count: int, total_w: float) -> list[int]:
    sizes = rng.uniform(1, 3, count)
    return [round(total_w * size / sizes.sum()) for size in sizes]


@cache
def _own_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="powertalk-sites-")
