"""The backup's curve in training."""

import numpy as np
import pytest

from powertalk.signals import SetPoint
from tests.gridsim.worlds import Bench, pair

DROOP = SetPoint.droop(395, 8.5)


def site(load_w, dead_band_v, capacity_w=5000, bus="b", **keys):
    backup = {"bus": bus, "capacity_w": capacity_w}
    return pair(load_w, backup=backup, dispatch={"dead_band_v": dead_band_v}, **keys)


@pytest.mark.parametrize("dead_band_v", [0.25, 12])
@pytest.mark.parametrize(("load_w", "edge_v"), [(4999, 385), (-4999, 415)])
def test_it_has_full_power_at_the_edge_of_the_band(dead_band_v, load_w, edge_v):
    _, trajectory = Bench(site(load_w, dead_band_v)).hold(SetPoint.off())
    assert trajectory.voltage_v[:, 1] == pytest.approx(edge_v, abs=0.01)


@pytest.mark.parametrize(
    ("dead_band_v", "load_w", "is_told"), [(0.25, 100, True), (7, 500, False), (12, 900, False)]
)
def test_only_one_with_a_narrow_window_is_told_of_training(dead_band_v, load_w, is_told):
    _, trajectory = Bench(site(load_w, dead_band_v)).hold(DROOP)
    _, untrained = Bench(site(load_w, dead_band_v), trains=False).hold(DROOP)
    assert untrained.backup_w == pytest.approx(trajectory.backup_w[-1])
    assert trajectory.backup_w[-1] > 0
    assert trajectory.backup_w[0] == pytest.approx(0 if is_told else trajectory.backup_w[-1])


@pytest.mark.parametrize("capacity_w", [20_000, float("inf")])
@pytest.mark.parametrize("load_w", [6000, -6000])
def test_on_a_site_that_leans_on_it_training_keeps_the_band_of_operation(load_w, capacity_w):
    """The line drops 7.5 V, which only the narrow window has room for."""
    data = site(load_w, 0.25, capacity_w, "a", training={"power_range": [0, 1]})
    _, trajectory = Bench(data).hold(DROOP)
    assert trajectory.voltage_v - trajectory.voltage_v[-1] == pytest.approx(0, abs=1e-6)
    assert np.abs(trajectory.voltage_v - 400).max() < 15


def test_a_load_step_in_training_calls_it_back_for_as_long_as_it_lasts():
    step = {"kind": "load_step", "bus": "b", "load_w": 6000, "epoch": 0, "slot": 9, "slots": 5}
    bench = Bench(site(100, 0.25, 20_000, "a", fault=[step]))
    _, trajectory = bench.hold(DROOP)
    training = trajectory.slot <= bench.plan.training_slots(0)
    assert trajectory.slot[training & (trajectory.backup_w > 0)].tolist() == [9, 10, 11, 12, 13]
    assert trajectory.voltage_v.min() > 385


def test_the_papers_is_idle_over_the_whole_band_and_steep_beyond():
    _, trajectory = Bench(site(2500, 0.25, training={"plan": "paper"})).hold(SetPoint.off())
    below_v = np.array([385, 399.75]) - trajectory.voltage_v[[0, -1], 1]
    given_a = 2500 / trajectory.voltage_v[[0, -1], 1]
    assert given_a / below_v == pytest.approx(5000 / (385 * 14.75))
