"""Made-up sites with loads that give way and one outage, each drawn from its number alone."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.site_profiles import clear_sky, household
from benchmarks.sites import drawn_layout
from launcher.api import Scenario, build_scenario

EPOCHS, EPOCH_S, STEP_S = 48, 900, 45
#: The least and the most that the lines drop at mean load, as a share of rated voltage.
DROPS = (0.001, 0.012)
#: From a load that is worth about what it costs, to one that must never stop.
VALUES = (0.15, 0.4, 0.6, 1.0, 2.0, 5.0, 20.0)
OUTAGE_H = (0.5, 6.0)


def outage_site(number: int, folder: Path) -> Scenario:
    """Its profiles are written into `folder`. Odd numbers are uncalibrated."""
    rng = np.random.default_rng([number, 1])
    layout = drawn_layout(rng, int(rng.integers(3, 8)), DROPS)
    buses, total_w = len(layout.mean_load_w), float(layout.mean_load_w.sum())
    time_s = np.arange(0, EPOCHS * EPOCH_S, STEP_S, dtype=float)
    hour = (rng.uniform(4, 14) + time_s / 3600) % 24
    columns = {f"load{b}": w * household(rng, time_s, 0) for b, w in enumerate(layout.mean_load_w)}
    evening = (hour >= 17) & (hour < 21)
    columns |= {"sun": clear_sky(hour), "price": np.select([hour < 7, evening], [0.12, 0.4], 0.25)}
    table, header = folder / f"outage{number}.csv", ",".join(["time_s", *columns])
    rows = np.column_stack([time_s, *columns.values()])
    np.savetxt(table, rows, "%.6g", ",", header=header, comments="")

    def profile(column: str) -> dict[str, Any]:
        return {"file": str(table), "column": column, "reading": "power"}

    def some_bus() -> str:
        return str(rng.integers(buses))

    # On half of the sites the first bus's load never gives way.
    own = int(rng.random() < 0.5)
    loads = [
        {"bus": str(bus), "power_w": profile(f"load{bus}"), "value": float(rng.choice(VALUES))}
        for bus in range(own, buses)
    ]
    owns_w = [profile("load0") if bus < own else 0 for bus in range(buses)]
    batteries = 1 + int(rng.random() < 0.3)
    pv = {"capacity_w": profile("sun") | {"scale": total_w * rng.uniform(0.5, 2.5)}, "cost": 0}
    ders = [pv | {"id": "pv", "bus": some_bus(), "power_range": [0, 1]}]
    ders += [
        {
            "id": f"battery{n}",
            "bus": some_bus(),
            "capacity_w": total_w * rng.uniform(1.0, 2.5) / batteries,
            "storage_wh": total_w * rng.uniform(2, 6) / batteries,
            "soc": 0.7,
            "reserve": float(rng.choice([0, 0.2, 0.3, 0.5])),
            "cost": 0.02,
        }
        for n in range(batteries)
    ]
    if rng.random() < 0.3:
        diesel_w = total_w * rng.uniform(0.2, 0.6)
        ders.append({"id": "diesel", "bus": some_bus(), "capacity_w": diesel_w, "cost": 0.5})
    tariff = {"file": str(table), "column": "price"}
    length_s = round(3600 * rng.uniform(*OUTAGE_H))
    return build_scenario({
        "seed": number,
        "epochs": EPOCHS,
        "grid": {"rated_v": layout.rated_v},
        "field": {"hardware": ("calibrated", "uncalibrated")[number % 2], "step_s": STEP_S},
        "dispatch": {"epoch_s": EPOCH_S},
        "backup": {
            "bus": str(layout.backup_bus),
            "capacity_w": round(total_w * rng.uniform(2, 6)),
            "cost": tariff if rng.random() < 0.5 else 0.25,
            "export_price": 0.05,
        },
        "bus": [{"id": str(bus), "load_p_w": own_w} for bus, own_w in enumerate(owns_w)],
        "line": [{"from": str(a), "to": str(b), "r_ohm": r} for (a, b), r in layout.lines.items()],
        "der": ders,
        "load": [load | {"dimmable": load["value"] < 2 and rng.random() < 0.6} for load in loads],
        "fault": [{"kind": "outage", "epoch": int(rng.integers(4, 24)), "duration_s": length_s}],
    })  # fmt: skip
