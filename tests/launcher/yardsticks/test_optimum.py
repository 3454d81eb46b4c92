"""The optimum is never beaten, and is a general optimiser's."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.grids import grid_data, ring
from launcher.api import load_scenario
from launcher.yardsticks.deliveries import Deliveries
from launcher.yardsticks.optimum import least_cost, least_totals, solve_apart
from launcher.yardsticks.solving import cones
from launcher.yardsticks.stretches import stretches_of
from launcher.yardsticks.units import Units
from tests.gridsim.worlds import Bench
from tests.launcher.yardsticks.draws import (
    at_scale,
    awkward_grid,
    paid,
    played_at_random,
    with_outages,
)
from tests.support import simulated


def test_no_run_beats_its_optimum_in_any_step_or_epoch():
    met = Counter()
    for seed in range(40):
        rng = np.random.default_rng(seed)
        data = awkward_grid(rng, batteries=seed % 4 == 0) | {"epochs": 1}
        scale = 10.0 ** (seed % 5 * 3 - 6)
        data = at_scale(with_outages(data, rng) if seed % 3 == 2 else data, scale)
        ((site, stretches, trajectory, window),) = played_at_random(data, rng)
        cost, last = paid(site, stretches, trajectory), stretches[-1]
        rounding = 1e-6 * scale * (1 + np.abs(trajectory.load_w).sum(axis=1).max())
        steps = Deliveries.of(site, last, trajectory).rows(slice(-25, None))
        least = least_cost(site, last.truth, steps).least
        assert (least <= cost[-len(least) :] + rounding).all(), seed
        total = least_totals(site, [(stretches, trajectory)], window).least.sum()
        assert total <= (cost + rounding) @ trajectory.length_s, seed
        fed_v = trajectory.voltage_v[trajectory.voltage_v > 0]
        met.update(
            dark=int(not trajectory.voltage_v.all()),
            sag=int((fed_v < site.min_v).any()),
            swell=int((fed_v > site.max_v).any()),
            excursion=int((trajectory.power_w > trajectory.capacity_w).any()),
            export=int((trajectory.backup_w < 0).any()),
            shed=int((trajectory.served_w < trajectory.wanted_w).any()),
            earning=int(total < 0),
            islands=int(len(stretches[-1].truth.islands) > 1),
        )
    assert min(met.values()) >= 2, met


def by_slsqp(site, truth, load_w):
    """The unknowns are kilowatts of the DERs, import and export, then volts above rated."""
    ders, laplacian = len(site.ders), truth.network.laplacian
    bus = [*truth.der_bus, truth.backup_bus, truth.backup_bus]
    linear = [*(plate.cost for plate in site.ders), site.backup_cost, site.export_cost]
    quadratic = 1000 * np.array([plate.cost_quadratic for plate in site.ders])

    def imbalance_kw(x):
        volts, given_kw = 400 + x[ders + 2 :], x[: ders + 2] * [*[1] * (ders + 1), -1]
        return (load_w + volts * (laplacian @ volts)) / 1000 - np.bincount(bus, given_kw)

    bounds = [(0, watts / 1000) for watts in [*truth.capacity_w, *[truth.backup_capacity_w] * 2]]
    bounds += [(site.min_v - 400, site.max_v - 400)] * len(load_w)
    best = minimize(
        lambda x: linear @ x[: ders + 2] + quadratic @ x[:ders] ** 2,
        np.zeros(len(bounds)),
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "eq", "fun": imbalance_kw},
        options={"ftol": 1e-11, "maxiter": 500},
    )
    assert np.abs(imbalance_kw(best.x)).max() < 1e-7
    return 1000 * best.fun, np.ptp(best.x[ders + 2 :])


def quadratic(data):
    for der in data["der"]:
        der["cost_quadratic"] = 0.004


def deficit(data):
    data["bus"][2]["load_p_w"] = 5000


def export(data):
    data["backup"]["export_price"] = 6


def surplus(data):
    """Export costs money, so the price is negative and the bound less tight."""
    data["bus"][1]["load_p_w"] = -5000


def last_step(data):
    bench = Bench(data, trains=False)
    _, trajectory = bench.hold(*[bench.plan.plain_droop] * len(data["der"]))
    site, (stretch,) = bench.plan.site, stretches_of(bench.schedule, 0)
    return site, stretch.truth, Deliveries.of(site, stretch, trajectory).rows(slice(-1, None))


@pytest.mark.parametrize("change", [len, quadratic, deficit, export, surplus])
def test_it_is_a_general_optimisers(change):
    data = grid_data(6, ring(6), r_ohm=0.4)
    change(data)
    site, truth, steps = last_step(data)
    (ours,) = least_cost(site, truth, steps).least
    expected, _ = by_slsqp(site, truth, steps.load_w[0])
    assert -1e-7 < (expected - ours) / abs(expected) < (1e-3 if change is surplus else 1e-6)


def test_the_band_limits_how_far_cheap_power_travels():
    data = grid_data(4, r_ohm=4, capacity_w=3000, load_w=0)
    data["bus"][3]["load_p_w"] = 2500
    site, truth, steps = last_step(data)
    expected, span_v = by_slsqp(site, truth, steps.load_w[0])
    assert span_v == pytest.approx(30)
    assert least_cost(site, truth, steps).least == pytest.approx([expected], rel=1e-6)


def test_a_solver_that_is_cut_short_still_gives_a_bound(monkeypatch):
    task = last_step(grid_data())
    (best,) = least_cost(*task).least
    for iterations, share in ((1, 0), (3, 0), (5, 0), (7, 0.9), (9, 0.9)):
        monkeypatch.setattr(cones, "MOST_ITERATIONS", iterations)
        assert share * best <= least_cost(*task).least[0] < best


@pytest.mark.parametrize("price", [1e2, 1e5, 1e9])
def test_a_dear_backup_that_is_never_needed_does_not_move_it(price):
    data = grid_data()
    usual = least_cost(*last_step(data)).least
    data["backup"]["cost"] = price
    assert least_cost(*last_step(data)).least == pytest.approx(usual, rel=1e-6)


def test_it_is_tight_where_lines_and_units_differ_by_many_orders():
    gaps = []
    for seed in range(10):
        rng, data = np.random.default_rng(seed), grid_data(8, load_w=0)
        data["backup"] = {"bus": "1", "cost": 12}
        r_ohm = np.sort(10 ** rng.uniform(-7, 0, 7))
        for line, bus, der, ohms in zip(
            data["line"], data["bus"][1:], data["der"][1:], r_ohm, strict=True
        ):
            line["r_ohm"] = ohms
            bus["load_p_w"], der["capacity_w"] = rng.uniform(0, [5000, 1000]) / ohms
        site, truth, steps = last_step(data)
        units = Units.of([site], truth, steps)
        found = solve_apart(truth, steps, units)
        gaps.append(1 - found.outcome.least[0] / (found.power_w * units.cost).sum())
    assert max(np.abs(gaps)) < 1e-4


def test_batteries_that_alone_carry_moving_loads_have_their_wear_for_an_optimum():
    """The mean of some steps loses less than they did, and that surplus must have a way out."""
    for epoch in simulated(load_scenario("island").model_copy(update={"epochs": 6})):
        for account in epoch["accounts"].values():
            assert account["cost"] * 0.99 < account["optimal_cost"] <= account["cost"] * (1 + 1e-9)


def test_merging_steps_lowers_the_optimum_by_very_little():
    bench = Bench(grid_data(field={"step_s": 1, "switching": 0.7, "load_jitter": 0.01}))
    _, trajectory = bench.hold(*[bench.plan.plain_droop] * 6)
    site, stretches = bench.plan.site, stretches_of(bench.schedule, 0)
    each = least_cost(site, stretches[0].truth, Deliveries.of(site, stretches[0], trajectory)).least
    merged = least_totals(site, [(stretches, trajectory)], bench.plan.training_slots(0)).least.sum()
    assert 0 <= 1 - merged / (each @ trajectory.length_s) < 1e-4
