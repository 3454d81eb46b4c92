"""The steps within an epoch, and what of a scenario is public."""

import dataclasses

import numpy as np
import pytest

from launcher.prepare.public import site_of
from launcher.scenario.load import build_scenario
from launcher.scenario.timeline import Timeline
from powertalk.hardware import GRADES
from powertalk.merit_droop import default_idle_v


def test_with_no_step_an_epoch_is_its_first_moment(following, tmp_path):
    timeline = Timeline(build_scenario(following("t,pv|0:00,1|0:05,7|0:10,7"), tmp_path))
    assert timeline.steps(0).capacity_w.tolist() == [[1, 500]]
    assert not timeline.moves


@pytest.mark.parametrize(
    ("step_s", "profile", "watts"),
    [
        (150, {}, [10, 10, 40, 40, 70, 70]),
        (400, {}, [17.5, 55, 70]),
        (300, {"between": "linear"}, [25, 55, 70]),
        (900, {"repeat": True, "start": "0:05"}, [40]),
        (450, {"repeat": True, "start": "0:10"}, [50, 30]),
    ],
)
def test_a_step_is_the_profiles_mean_over_it(following, tmp_path, step_s, profile, watts):
    rows = "|".join(f"2025-01-08 0:{minute:02},{w}" for minute, w in [(0, 10), (5, 40), (10, 70)])
    data = following(f"t,pv|{rows}", **profile) | {"field": {"step_s": step_s}}
    timeline = Timeline(build_scenario(data, tmp_path))
    assert timeline.steps(0).capacity_w[:, 0] == pytest.approx(watts)
    assert timeline.step_edges_s[[0, 1, -1]].tolist() == [0, step_s, 900]


def moving(data, **field):
    return Timeline(build_scenario(data | {"field": {"step_s": 1} | field}))


def test_switching_keeps_the_mean_and_steps_as_measured_homes_do(data):
    data["bus"] = [{"id": name, "load_p_w": 405} for name in "abc"]
    timeline = moving(data, switching=0.5)
    load_w = np.vstack([timeline.steps(epoch).load_p_w for epoch in range(288)])
    steps_w = np.abs(np.diff(load_w, axis=0))
    per_minute = [60 * (steps_w > least_w).mean() for least_w in (30, 100, 1000)]
    assert per_minute == pytest.approx([1, 0.45, 0.033], rel=0.15)
    assert load_w.mean() == pytest.approx(405, rel=0.01)
    assert abs(np.corrcoef(load_w.T)[0, 1]) < 0.1
    assert timeline.at(3).load_p_w.tolist() == [405] * 3


def test_generation_and_a_bus_that_opts_out_do_not_switch(data):
    data["bus"][0]["load_p_w"] = -50
    data["bus"][2] |= {"load_p_w": 80, "switching": 0}
    assert (np.ptp(moving(data, switching=1).steps(0).load_p_w, axis=0) > 0).tolist() == [0, 1, 0]


def test_clouds_glide_over_the_ders_that_see_them(data):
    sunny = {"bus": "a", "capacity_w": {"min": 100, "max": 100}}
    data["der"] = [
        sunny | {"id": "pv"},
        sunny | {"id": "battery", "storage_wh": 100},
        sunny | {"id": "out", "drift": 0},
        {"id": "diesel", "bus": "a", "capacity_w": 100},
        {"id": "in", "bus": "a", "capacity_w": 100, "drift": 0.4},
    ]
    timeline = moving(data, drift=0.4)
    capacity_w = np.vstack([timeline.steps(epoch).capacity_w for epoch in range(20)])
    assert (np.ptp(capacity_w, axis=0) > 20).tolist() == [1, 0, 0, 0, 1]
    assert 60 <= capacity_w.min() < capacity_w.max() <= 100
    assert np.abs(np.diff(capacity_w, axis=0)).max() < 1.1


def test_activity_depends_on_the_seed_and_the_time_alone(data):
    data["der"][0]["drift"] = 0.5
    later = dataclasses.astuple(moving(data, switching=0.5).steps(3))
    whole = dataclasses.astuple(
        moving(data | {"dispatch": {"epoch_s": 1200}}, switching=0.5).steps(0)
    )
    np.testing.assert_equal(later, [values[900:] for values in whole])
    other = moving(data | {"seed": 2}, switching=0.5).steps(3)
    assert not np.array_equal(other.capacity_w, later[0])
    assert not np.array_equal(other.load_p_w, later[-1])


def test_a_ders_hardware_keys_outrank_the_fields(data):
    data["field"] = {"hardware": "calibrated", "ripple": 0, "mains_hz": 60}
    data["der"][0]["adc_bits"] = 10
    data["der"][1]["hardware"] = "uncalibrated"
    site = site_of(build_scenario(data))
    assert site.ders[0].hardware == dataclasses.replace(GRADES["calibrated"], ripple=0, adc_bits=10)
    assert (site.ders[1].hardware, site.mains_hz) == (GRADES["uncalibrated"], 60)


def test_nothing_private_changes_the_site(data):
    data["der"][0]["storage_wh"] = 1000
    public = site_of(build_scenario(data))
    data["field"] = {"step_s": 2, "load_jitter": 0.1, "switching": 0.3, "drift": 0.2}
    data["der"][0] |= {"storage_wh": 7, "soc": 0.9, "charge_w": 3, "capacity_w": 5, "drift": 0.1}
    assert site_of(build_scenario(data)) == public
    assert [der.cost for der in public.ders] == [0, 1]


@pytest.mark.parametrize(
    ("plan", "dispatch", "idle_v"),
    [
        ("auto", {}, default_idle_v(400, 385, 415)),
        ("auto", {"dead_band_v": 0.1}, (399.9, 400.1)),
        ("auto", {"dead_band_v": 2, "source_v": 390}, (390, 402)),
        ("auto", {"source_v": 401, "storage_v": 409}, (401, 409)),
        ("paper", {}, (399.75, 400.25)),
    ],
)
def test_the_idle_window(data, plan, dispatch, idle_v):
    data |= {"training": {"plan": plan}, "dispatch": dispatch}
    assert site_of(build_scenario(data)).idle_v == idle_v
