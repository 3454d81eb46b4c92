"""Random grids with every awkward feature, played under random set-points."""

import numpy as np

from launcher.results.lost_load import LostLoad
from launcher.yardsticks.stretches import stretches_of
from powertalk.signals import SetPoint
from tests.gridsim.worlds import Bench


def awkward_grid(rng, batteries=False):
    buses = int(rng.integers(1, 7))
    pairs = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    pairs += [rng.choice(buses, 2, replace=False).tolist() for _ in range(buses // 3)]
    lowest_price, load_w = rng.choice([0, -2]), rng.choice([150, 500, 1200])
    data = {
        "epochs": 2,
        "grid": {"rated_v": 400},
        "field": {"step_s": 20, "switching": 0.5, "load_jitter": 0.01},
        "bus": [
            {"id": f"b{bus}", "load_z_w": abs(z), "load_p_w": p}
            for bus, (z, p) in enumerate(rng.uniform(-load_w, load_w * 1.5, (buses, 2)).tolist())
        ],
        "line": [{"from": f"b{a}", "to": f"b{b}", "r_ohm": rng.uniform(0.02, 3)} for a, b in pairs],
        "der": [
            {
                "id": f"d{number}",
                "bus": f"b{rng.integers(buses)}",
                "capacity_w": rng.uniform(600, 2000),
                "cost": int(rng.integers(lowest_price, 6)),
                "cost_quadratic": float(rng.choice([0, 0, 0.002])),
            }
            for number in range(int(rng.integers(1, 4)))
        ],
    }
    if batteries:
        soc, reserve = rng.choice([0, 0.5, 1]), rng.choice([0, 0.2])
        data["der"][0] |= {"storage_wh": 60, "soc": max(soc, reserve), "reserve": reserve}
        data["der"][0]["cost"] = abs(data["der"][0]["cost"])
    if rng.random() < 0.8:
        cost = int(rng.integers(lowest_price, 9))
        data["backup"] = {"bus": "b0", "cost": cost, "capacity_w": float(rng.choice([300, 9000]))}
        if rng.random() < 0.6:
            data["backup"]["export_price"] = cost + int(rng.integers(-4, 2))
    if data.get("backup", {}).get("capacity_w") != 9000:
        # A surplus that nothing can take has no steady state, and is slow to find out.
        for bus in data["bus"]:
            bus["load_p_w"] = max(bus["load_p_w"], -1.3 * bus["load_z_w"])
    if pairs and rng.random() < 0.4:
        ends = {key: data["line"][0][key] for key in ("from", "to")}
        data["fault"] = [{"kind": "line_open", "slot": 9, **ends}]
    return data


def with_outages(data, rng):
    """The same grid with loads that give way, an export limit and an outage."""
    data["load"] = [
        {
            "id": f"l{number}",
            "bus": data["bus"][rng.integers(len(data["bus"]))]["id"],
            "power_w": rng.uniform(100, 1500),
            "value": float(rng.choice([0, 1, 3.5, 12, 40])),
            "dimmable": bool(rng.random() < 0.5),
        }
        for number in range(int(rng.integers(1, 4)))
    ]
    if "backup" in data and all(bus["load_p_w"] >= 0 for bus in data["bus"]):
        data["backup"]["export_w"] = float(rng.choice([0, 200]))
    if "backup" in data:
        outage = {"kind": "outage", "slot": 5, "duration_s": rng.uniform(50, 400)}
        data["fault"] = [*data.get("fault", []), outage]
    return data


def at_scale(data, factor):
    """Every price and value times this."""
    for entry in (*data["der"], data.get("backup", {}), *data.get("load", [])):
        for key in entry.keys() & {"cost", "cost_quadratic", "export_price", "value"}:
            entry[key] *= factor
    return data


def played_at_random(data, rng):
    """Each epoch's site, stretches, trajectory and window slot."""
    bench = Bench(data)

    def lines():
        return [SetPoint.droop(rng.uniform(385, 425), rng.uniform(2, 20)) for _ in data["der"]]

    for epoch in range(data["epochs"]):
        rows = [lines()] * (bench.slots(epoch) - 5) + [lines() for _ in range(5)]
        stretches, window = stretches_of(bench.schedule, epoch), bench.plan.training_slots(epoch)
        yield bench.plan.site.at(epoch), stretches, bench.play(rows, epoch)[1], window


def paid(site, stretches, trajectory):
    """By step, from the scenario's own words."""
    cost = (
        np.where(trajectory.backup_w > 0, site.backup_cost, -site.export_cost) * trajectory.backup_w
    )
    for plate, power_w in zip(site.ders, trajectory.power_w.T, strict=True):
        billed_w = np.maximum(power_w, 0) if plate.battery else power_w
        cost = cost + plate.cost * billed_w + plate.cost_quadratic * billed_w**2
    lost = LostLoad.of(site, stretches, trajectory)
    return cost + lost.unserved_cost + lost.shed_cost
