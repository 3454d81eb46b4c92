"""The rival's lines, from public facts alone."""

import dataclasses
import itertools

import numpy as np
import pytest

from powertalk.merit_droop import best_merit_line, default_idle_v, merit_line, rival_site
from powertalk.site import Battery, Nameplate, Site


def site_of(*costs, backup_cost=12, dead_band_v=12, batteries=0, quadratic=0.0, **keys):
    plates = [Nameplate(f"g{n}", "bus", cost, quadratic) for n, cost in enumerate(costs)]
    plates += [Nameplate(f"b{n}", "bus", 0.01, battery=Battery(0.9)) for n in range(batteries)]
    backup = (None, 0.0) if backup_cost is None else ("bus", backup_cost)
    return Site(
        400, 385, 415, dead_band_v, 0.1, 5e4, 0.0025, 300, tuple(plates), *backup, False, **keys
    )


def share(line, voltage_v):
    return min(max(line.slope * (line.reference_v - voltage_v) * voltage_v, 0), 1)


def test_each_price_has_its_slice_of_the_window():
    site = site_of(3, 3, 5, 8, 11)
    for der, start_v in enumerate([410.8, 410.8, 404.8, 398.8, 392.8]):
        line = merit_line(site, der)
        assert line.reference_v == pytest.approx(start_v)
        assert share(line, start_v - 2.4) == pytest.approx(1)
        assert share(line, start_v - 2.3) < 1


def test_a_unit_that_is_dearer_than_the_backup_waits_for_it_inside_the_band():
    site = rival_site(site_of(3, 20, dead_band_v=1))
    line = merit_line(site, 1)
    assert share(line, site.idle_v[0]) == 0
    assert share(line, site.min_v) == 1


def test_a_unit_that_is_cheaper_than_export_runs_while_the_site_exports():
    site = rival_site(site_of(-1, 0, 5, dead_band_v=1, export_price=2))
    lines = [merit_line(site, der) for der in range(3)]
    assert [share(line, site.idle_v[1]) for line in lines] == [1, 1, 0]
    assert [share(line, site.max_v) for line in lines] == [0, 0, 0]


def test_quadratic_costs_meet_at_one_marginal_cost():
    site = site_of(3, 5, quadratic=0.002)
    capacities_w = (3000, 1500)
    marginal = [
        plate.cost + 0.004 * size_w * share(merit_line(site, der, None, size_w), 398)
        for der, (plate, size_w) in enumerate(zip(site.ders, capacities_w, strict=True))
    ]
    assert marginal[0] == pytest.approx(marginal[1], rel=0.02)


@pytest.mark.parametrize("rating_w", [None, 10])
def test_a_quadratic_cost_that_starts_below_the_export_price_gets_a_line(rating_w):
    site = site_of(-1, quadratic=0.01, export_price=1)
    site = dataclasses.replace(site, ders=(dataclasses.replace(site.ders[0], rating_w=rating_w),))
    assert share(merit_line(site, 0, None, 1000), 388) > 0.5


def test_the_rival_keeps_a_window_that_is_wider_than_its_own():
    assert rival_site(site_of(3, dead_band_v=14)).idle_v == (386, 414)
    assert rival_site(site_of(3, dead_band_v=0.25)).idle_v == (388, 412)


@pytest.mark.parametrize("rated_v", [24, 48, 380, 700])
def test_the_default_window_is_kept_through_training(rated_v):
    band_v = (0.9625 * rated_v, 1.0375 * rated_v)
    source_v, storage_v = default_idle_v(rated_v, *band_v)
    site = dataclasses.replace(
        site_of(3), rated_v=rated_v, min_v=band_v[0], max_v=band_v[1], source_v=source_v
    )
    site = dataclasses.replace(site, storage_v=storage_v)
    assert site.training_idle_v == site.idle_v


def test_a_battery_stores_a_surplus_and_serves_before_the_backup():
    site = site_of(0, backup_cost=0.3, export_price=0.05, batteries=1)
    empty, full = (merit_line(site, 1, soc) for soc in (0.0, 1.0))
    assert 388 < empty.reference_v < full.reference_v <= empty.charging.reference_v
    assert empty.charging.reference_v < full.charging.reference_v < 412
    assert len(merit_line(site, 1)) == 4, "with no state of charge it is an ordinary line"


def test_any_prices_give_possible_lines_in_order_and_no_battery_charges_another():
    rng = np.random.default_rng(0)
    for _ in range(400):
        prices = [-1, 0, 0, 0.01, 1, 2, 5]
        costs = sorted(rng.choice(prices, rng.integers(0, 4)).tolist())
        site = site_of(
            *costs,
            backup_cost=rng.choice([None, *prices]),
            export_price=rng.choice([None, *prices]),
            dead_band_v=rng.choice([0.01, 0.25, 7, 14.9]),
            batteries=rng.integers(not costs, 4),
            quadratic=rng.choice([0, 0, 1e-9, 1e-3, 1]),
        )
        size_w = rng.choice([None, 0, 1000])
        lines = [merit_line(site, der, rng.random(), size_w) for der in range(len(site.ders))]
        for line, plate in zip(lines, site.ders, strict=True):
            assert line.is_possible(400, bool(plate.battery)), site
            assert share(line, site.max_v) == 0
        if not any(plate.cost_quadratic for plate in site.ders):
            starts_v = [line.reference_v for line in lines[: len(costs)]]
            assert starts_v == sorted(starts_v, reverse=True)
        for giver, taker in itertools.product(lines[len(costs) :], repeat=2):
            assert giver.reference_v <= taker.charging.reference_v


def test_the_best_curves_keep_their_least_ramp_and_never_feed_the_backup():
    site = site_of(3, 5, 8, 11)
    plates = tuple(dataclasses.replace(plate, min_ramp_v=2.8) for plate in site.ders)
    site = dataclasses.replace(site, ders=plates)
    for der, start_v in enumerate([412, 406, 400, 394]):
        curve = best_merit_line(site, der)
        assert curve.reference_v == pytest.approx(start_v)
        assert share(curve, start_v - 2.7) < share(curve, start_v - 2.8) == pytest.approx(1)
