"""A week of four grid-tied homes with PV and batteries, made from SimBench's profiles."""

import csv
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from launcher.api import Scenario, build_scenario

DAYS, EPOCHS_A_DAY = 7, 96
LOADS = ("H0-A", "H0-B", "H0-C", "H0-G")
#: Each home takes this much a day, and each of two roofs gives this much on a clear one.
HOME_WH, ROOF_WH = 10_000, 30_000
#: Each day's sun is a share of a clear day's, drawn between these.
CLEARNESS = (0.2, 1.0)
#: From each hour on: the prices of a kWh imported and exported.
TARIFFS = {
    "flat": {0: (0.30, 0.08)},
    "time of use": {0: (0.14, 0.05), 7: (0.26, 0.05), 16: (0.42, 0.05), 21: (0.26, 0.05)},
}


def _days(table: Path, column: str, day_wh: float) -> np.ndarray:
    """A row for each whole day in the table, scaled to a mean energy."""
    with table.open() as file:
        values = np.array([float(row[column]) for row in csv.DictReader(file, delimiter=";")])
    days = values[: len(values) // EPOCHS_A_DAY * EPOCHS_A_DAY].reshape(-1, EPOCHS_A_DAY)
    scaled: np.ndarray = days * day_wh / 24 / days.mean()
    return scaled


def _write_week(path: Path, generation: Path, loads: Path, tariff: str, seed: int) -> None:
    """The seed draws each day's profiles and its sun."""
    rng, steps = np.random.default_rng(seed), TARIFFS[tariff]
    columns = {name: rng.choice(_days(loads, f"{name}_pload", HOME_WH), DAYS) for name in LOADS}
    suns = np.vstack([_days(generation, f"PV{number}", ROOF_WH) for number in range(1, 9)])
    columns["sun"] = rng.choice(suns, DAYS) * rng.uniform(*CLEARNESS, (DAYS, 1))
    hours = np.arange(DAYS * EPOCHS_A_DAY) * 24 / EPOCHS_A_DAY % 24
    prices = np.array(list(steps.values()))[np.searchsorted(list(steps), hours, "right") - 1]
    columns |= {"import": prices[:, 0], "export": prices[:, 1]}
    table = np.column_stack([column.ravel() for column in columns.values()])
    np.savetxt(path, table, "%.6g", ",", header=",".join(columns), comments="")


def week(
    generation: Path, loads: Path, folder: Path, tariff: str, batteries: int, seed: int
) -> Scenario:
    """The batteries share 20 kWh and 6 kW. The week's table is written into `folder`."""
    _write_week(folder / "week.csv", generation, loads, tariff, seed)

    def profile(column: str) -> dict[str, Any]:
        return {"file": "week.csv", "column": column}

    homes = [f"home{number}" for number in range(1, len(LOADS) + 1)]
    roof = {"capacity_w": profile("sun"), "cost": 0, "power_range": [0, 1]}
    battery = {"capacity_w": 6000 / batteries, "storage_wh": 20_000 / batteries, "cost": 0.02}
    data = {
        "seed": seed,
        "epochs": DAYS * EPOCHS_A_DAY,
        "grid": {"rated_v": 380},
        "field": {"hardware": "calibrated", "step_s": 180, "load_jitter": 0.002, "switching": 0.3},
        "dispatch": {"epoch_s": 86_400 / EPOCHS_A_DAY},
        "backup": {"bus": homes[0], "cost": profile("import"), "export_price": profile("export")},
        "bus": [{"id": h, "load_p_w": profile(n)} for h, n in zip(homes, LOADS, strict=True)],
        "line": [{"from": a, "to": b, "r_ohm": 0.15} for a, b in pairwise(homes)],
        "der": [
            *({"id": f"pv-{home}", "bus": home} | roof for home in homes[1::2]),
            *({"id": f"battery-{home}", "bus": home} | battery for home in homes[-batteries:]),
        ],
    }
    return build_scenario(data, folder)
