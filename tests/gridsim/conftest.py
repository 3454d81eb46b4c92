import numpy as np
import pytest

from gridsim.physics.plant import Plant
from gridsim.physics.regime import Regime
from launcher.api import build_scenario
from launcher.prepare.public import site_of
from launcher.prepare.truths import Truths


@pytest.fixture
def plant():
    """The plant in operation, for a dict shaped like a scenario."""

    def make(data):
        scenario = build_scenario(data)
        site = site_of(scenario)
        return Plant(site, Truths(scenario).at(0), Regime.operation(site))

    return make


@pytest.fixture
def random_mesh():
    """A random tree with extra lines, ZIP loads, and a DER on some of its buses."""

    def make(seed, buses=None):
        rng = np.random.default_rng(seed)
        buses = buses or int(rng.integers(2, 14))
        pairs = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
        pairs += [rng.choice(buses, 2, replace=False).tolist() for _ in range(buses // 2)]
        loads = rng.uniform(-30, 200, (buses, 3)).tolist()
        return {
            "grid": {"rated_v": 400},
            "bus": [
                {"id": f"b{bus}", "load_z_w": abs(z), "load_i_w": i, "load_p_w": p}
                for bus, (z, i, p) in enumerate(loads)
            ],
            "line": [
                {"from": f"b{a}", "to": f"b{b}", "r_ohm": rng.uniform(0.1, 2)} for a, b in pairs
            ],
            "der": [
                {
                    "id": f"d{number}",
                    "bus": f"b{rng.integers(buses)}",
                    "capacity_w": rng.uniform(1200, 2500),
                    "cost": int(rng.integers(1, 10)),
                }
                for number in range(buses // 2 + 1)
            ],
        }

    return make
