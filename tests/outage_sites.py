"""Small sites with loads that give way."""

import asyncio

from launcher.api import build_scenario
from launcher.running.runner import simulate_run

BATTERY = {"id": "battery", "bus": "main", "capacity_w": 3000, "storage_wh": 4000}


def load(name, power_w, value, dimmable=False, bus="shed"):
    return {"id": name, "bus": bus, "power_w": power_w, "value": value, "dimmable": dimmable}


def pv(capacity_w):
    return {"id": "pv", "bus": "main", "capacity_w": capacity_w, "cost": 0, "power_range": [0, 1]}


def outage(epoch, duration_s=None, **keys):
    return {"kind": "outage", "epoch": epoch, **keys} | (
        {"duration_s": duration_s} if duration_s else {}
    )


def site(ders, loads, *, epochs=4, own_w=0, backup=None, **keys):
    """Two buses on 380 V, in epochs of a quarter of an hour. `backup=False` makes it an island."""
    connection = {"bus": "main", "cost": 0.25, "export_price": 0.05} | (backup or {})
    return {
        "epochs": epochs,
        "grid": {"rated_v": 380},
        "dispatch": {"epoch_s": 900},
        "bus": [{"id": "main", "load_p_w": own_w}, {"id": "shed"}],
        "line": [{"from": "main", "to": "shed", "r_ohm": 0.1}],
        "der": ders,
        "load": loads,
        **({} if backup is False else {"backup": connection}),
        **keys,
    }


def played(data, **options):
    return asyncio.run(simulate_run(build_scenario(data), **options))


def column(folder, values, name="watts"):
    """A profile with a value for each epoch."""
    (path := folder / f"{name}.csv").write_text("\n".join(map(str, [name, *values])))
    return {"file": str(path), "column": name}


def served_w(run, name):
    return [epoch["loads"][name]["power_w"] for epoch in run.epochs]
