"""`optimal_cost` against a general optimiser, on the whole nonlinear network."""

import numpy as np
import pytest
from scipy.optimize import minimize


def by_slsqp(data):
    """The unknowns are kilowatts of the DERs, source and storage, then volts above rated."""
    index = {bus["id"]: number for number, bus in enumerate(data["bus"])}
    ders, backup = data["der"], data["backup"]
    units = len(ders) + 2

    def cost(x):
        ders_cost = sum(
            der["cost"] * kw + der.get("cost_quadratic", 0) * 1000 * kw**2
            for der, kw in zip(ders, x, strict=False)
        )
        return ders_cost + backup["cost"] * (x[units - 2] + x[units - 1])

    def imbalance_kw(x):
        volts = 400 + x[units:]
        watts = np.array([
            bus["load_z_w"] * (v / 400) ** 2 + bus["load_i_w"] * v / 400 + bus["load_p_w"]
            for bus, v in zip(data["bus"], volts, strict=True)
        ])  # fmt: skip
        for line in data["line"]:
            a, b = index[line["from"]], index[line["to"]]
            watts[[a, b]] += volts[[a, b]] * (volts[[a, b]] - volts[[b, a]]) / line["r_ohm"]
        for der, kw in zip(ders, x, strict=False):
            watts[index[der["bus"]]] -= 1000 * kw
        watts[index[backup["bus"]]] -= 1000 * (x[units - 2] - x[units - 1])
        return watts / 1000

    band = data["grid"].get("min_v", 385) - 400, data["grid"].get("max_v", 415) - 400
    bounds = [(0, der["capacity_w"] / 1000) for der in ders] + [(0, None)] * 2
    bounds += [(0, 0) if bus == backup["bus"] else band for bus in index]
    best = minimize(
        cost,
        np.zeros(len(bounds)),
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "eq", "fun": imbalance_kw},
        options={"ftol": 1e-10, "maxiter": 500},
    )
    return 1000 * best.fun if np.abs(imbalance_kw(best.x)).max() < 1e-6 else None


def quadratic(data):
    for der in data["der"]:
        der["cost_quadratic"] = 0.002


def deficit(data):
    for der in data["der"]:
        der["capacity_w"] /= 10


def surplus(data):
    data["bus"][1]["load_p_w"] = -4000


def narrow_band(data):
    data["grid"] |= {"min_v": 399, "max_v": 401}


@pytest.mark.parametrize("change", [len, quadratic, deficit, surplus, narrow_band])
def test_the_optimum_is_a_general_optimisers(plant, random_mesh, change):
    compared = 0
    for seed in range(6):
        data = random_mesh(seed, buses=7) | {"backup": {"bus": "b0", "cost": 12}}
        change(data)
        grid, expected = plant(data), by_slsqp(data)
        ((_, best),) = grid.truth.optima(grid.site)
        ours = best.cost if best.feasible else None
        assert ours == (None if expected is None else pytest.approx(expected, rel=1e-5))
        compared += expected is not None
    assert compared >= 3
