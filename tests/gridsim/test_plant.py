import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from powertalk.balance import DENSE_BUSES
from powertalk.errors import CollapseError
from powertalk.signals import SetPoint

DROOP = SetPoint.droop(405, 15)


def two_buses(load_p_w, capacity_w=1000, **keys):
    return {
        "grid": {"rated_v": 400},
        "bus": [{"id": "a"}, {"id": "b", "load_p_w": load_p_w}],
        "line": [{"from": "a", "to": "b", "r_ohm": 1}],
        "der": [{"bus": "a", "capacity_w": capacity_w}],
        **keys,
    }


def imbalance_w(grid, state):
    truth = grid.truth
    taken_w = truth.loads.current_a(state.voltage_v) @ state.voltage_v
    return state.power_w.sum() + state.backup_w - taken_w - truth.network.loss_w(state.voltage_v)


@pytest.mark.parametrize("share", [0.01, 0.5, 0.9, 0.999])
def test_the_high_root_is_found_up_to_the_nose(plant, share):
    # Through 1 ohm, 400 V delivers 40 kW at most.
    state = plant(two_buses(share * 40_000)).solve([SetPoint.off()], fixed_v={0: 400})
    assert state.voltage_v[1] == pytest.approx(200 * (1 + math.sqrt(1 - share)), abs=1e-4)


def test_beyond_the_nose_is_collapse(plant):
    with pytest.raises(CollapseError):
        plant(two_buses(40_100)).solve([SetPoint.off()], fixed_v={0: 400})


def test_a_collapsed_grid_is_dark_and_comes_back(plant):
    grid = plant(two_buses(500))
    assert not grid.settle([SetPoint.constant_power(100)]).voltage_v.any()
    assert grid.settle([DROOP]).voltage_v.min() > 390


def test_a_converter_gives_between_nothing_and_its_capacity(plant):
    grid = plant(two_buses(1500, backup={"bus": "b"}))
    full, idle = grid.settle([SetPoint.droop(415, 2)]), grid.settle([SetPoint.droop(390, 2)])
    assert (full.power_w[0], idle.power_w[0]) == (1000, 0)
    assert full.limited[0]
    assert idle.backup_w == pytest.approx(1500)
    assert grid.settle([SetPoint.constant_power(5000)]).power_w[0] == 1000


@pytest.mark.parametrize(("load_w", "edge_v"), [(2000, 385), (-2000, 415)])
def test_the_backup_reaches_full_power_at_the_edge_of_the_band(plant, load_w, edge_v):
    grid = plant(two_buses(load_w * 0.9999, backup={"bus": "b", "capacity_w": 2000}))
    state = grid.settle([SetPoint.off()])
    assert state.backup_w == pytest.approx(load_w, rel=1e-3)
    assert state.voltage_v[1] == pytest.approx(edge_v, abs=0.01)


def test_the_backup_idles_inside_its_dead_band(plant):
    grid = plant(two_buses(100, backup={"bus": "a"}, dispatch={"dead_band_v": 0.25}))
    inside = grid.settle([SetPoint.droop(400.1, 1)])
    assert inside.backup_w == 0
    assert grid.settle([SetPoint.droop(399.8, 1)]).backup_w > 40


def test_parallel_lines_add(plant):
    twice = two_buses(500, line=[{"from": "a", "to": "b", "r_ohm": 2}] * 2)
    once_v = plant(two_buses(500)).settle([DROOP]).voltage_v
    assert plant(twice).settle([DROOP]).voltage_v == pytest.approx(once_v, abs=1e-9)


def test_the_quick_path_and_the_general_solver_agree(plant, random_mesh):
    for seed in range(20):
        data = random_mesh(seed)
        droops = [SetPoint.droop(410, 18)] * len(data["der"])
        quick, general = plant(data).settle(droops), plant(data).solve(droops)
        assert quick.voltage_v == pytest.approx(general.voltage_v, abs=1e-6, rel=0)


def test_a_sparse_network_balances(plant, random_mesh):
    grid = plant(random_mesh(1, buses=DENSE_BUSES + 50))
    state = grid.settle([DROOP] * len(grid.site.ders))
    assert state.voltage_v.min() > 380
    assert imbalance_w(grid, state) == pytest.approx(0, abs=1e-3)


SETTINGS = st.one_of(
    st.builds(SetPoint.droop, st.floats(385, 415), st.floats(0.05, 30)),
    st.builds(SetPoint.constant_power, st.floats(0, 3000)),
    st.just(SetPoint.off()),
)


def test_any_mix_of_modes_balances_through_the_kinks(plant, random_mesh):
    @settings(max_examples=150, derandomize=True, deadline=None)
    @given(st.integers(0, 10_000), st.lists(SETTINGS, min_size=7, max_size=7))
    def check(seed, set_points):
        grid = plant(random_mesh(seed) | {"backup": {"bus": "b0", "capacity_w": 30_000}})
        state = grid.settle(set_points[: len(grid.site.ders)])
        assert state.voltage_v.min() > 300
        assert imbalance_w(grid, state) == pytest.approx(0, abs=1e-3)
        assert np.all((state.power_w >= 0) & (state.power_w <= grid.truth.capacity_w))

    check()
