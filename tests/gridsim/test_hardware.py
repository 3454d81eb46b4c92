import numpy as np
import pytest

from gridsim.physics.converters import Errors
from gridsim.physics.streams import NOISE_STREAM, stream
from powertalk.signals import SetPoint
from tests.gridsim.worlds import Bench, pair

DROOP = SetPoint.droop(405, 10)


def quiet(field, seed=1, noise_v=1e-12, slot_ms=5, **keys):
    """Samples are taken from 2.5 ms into each slot."""
    measurement = {"noise_v": noise_v, "settle_ms": 2.5}
    data = pair(field=field, measurement=measurement, training={"slot_ms": slot_ms}, **keys)
    return Bench(data, seed)


def test_an_ideal_world_adds_only_the_seeds_noise():
    bench = Bench(pair(), seed=7)
    sensed, trajectory = bench.hold(DROOP)
    noise = stream(7, NOISE_STREAM, 0).normal(size=bench.slots())
    noise_v = noise * [*map(bench.plan.site.slot_noise_v, bench.plan.slot_lengths_s(0))]
    assert np.array_equal(sensed.voltage_v[:, 0], trajectory.voltage_v[:, 0] + noise_v)


def test_errors_have_the_deviations_of_the_data_sheet():
    site = Bench(pair(ders=[{"hardware": "uncalibrated"}, {}])).plan.site
    errors = np.array([Errors.drawn(site, seed) for seed in range(400)])
    assert errors[..., 0].std(axis=0) == pytest.approx([0.003, 0.6, 0.015], rel=0.1)
    assert (errors[..., 1] == [1, 0, 1]).all()


def test_the_control_loop_believes_the_same_sensors_as_the_reading():
    field = {"voltage_gain": 0.003, "voltage_offset": 0.002, "current_gain": 0.05}
    bench = quiet(field, ders=[{}, {}])
    sensed, trajectory = bench.hold(DROOP, SetPoint.constant_power(200))
    read_v, read_a = sensed.voltage_v.mean(axis=0), sensed.current_a.mean(axis=0)
    assert read_a[0] == pytest.approx(DROOP.slope * 1000 * (405 - read_v[0]), abs=1e-3)
    assert read_a[1] * read_v[1] == pytest.approx(200, abs=0.4)
    gain_v, offset_v, _ = Errors.drawn(bench.plan.site, 1)
    assert read_v == pytest.approx(gain_v * trajectory.voltage_v[0, 0] + offset_v)
    assert abs(trajectory.power_w[0, 1] - 200) > 1


def test_references_move_in_steps():
    bench = quiet({"set_point_step": 2.5e-4})
    rows = [[DROOP._replace(reference_v=v)] for v in (404.96, 405.04, 405.06)]
    _, trajectory = bench.play([rows[slot % 3] for slot in range(bench.slots())])
    assert np.diff(trajectory.voltage_v[:3, 0]) == pytest.approx([0, 0.1], abs=0.005)


def test_lag_and_ripple_are_the_mean_of_the_waveform_sample_by_sample():
    bench = quiet({"loop_ms": 4, "ripple": 1e-3, "mains_hz": 60, "step_s": 0.0131, "switching": 1,
                   "switching_per_min": 3000}, dispatch={"epoch_s": 20})  # fmt: skip
    references_v = np.random.default_rng(0).uniform(404, 407, bench.slots())
    sensed, trajectory = bench.play([[SetPoint.droop(v, 5)] for v in references_v.tolist()])
    tick_s = 1e-6
    time_s = (np.arange(100_000) + 0.5) * tick_s
    targets_v = trajectory.voltage_v[
        np.searchsorted(np.cumsum(trajectory.length_s), time_s), 0
    ].tolist()
    lagged_v, share = [targets_v[0]], -np.expm1(-tick_s / 4e-3)
    for target_v in targets_v[1:]:
        lagged_v.append(lagged_v[-1] + share * (target_v - lagged_v[-1]))
    angle = 2 * np.pi * 360 * time_s
    waves = np.array([lagged_v, np.sin(angle), np.cos(angle)]).reshape(3, 20, -1)
    mean_v, *ripples = waves[..., 2500:].mean(axis=-1)
    # The ripple's phase is the seed's, so it is fitted.
    rest_v = sensed.voltage_v[:20, 0] - mean_v
    fit_v = np.linalg.lstsq(np.transpose(ripples), rest_v)[0]
    assert np.hypot(*fit_v) == pytest.approx(0.4, rel=5e-3)
    assert rest_v == pytest.approx(fit_v @ ripples, abs=1e-3)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_whole_periods_null_the_ripple(mains_hz):
    bench = quiet({"ripple": 1e-3, "mains_hz": mains_hz}, slot_ms=2.5 + 500 / mains_hz)
    sensed, trajectory = bench.hold(DROOP)
    assert sensed.voltage_v[:20, 0] == pytest.approx(trajectory.voltage_v[:20, 0], abs=1e-9)


@pytest.mark.parametrize(("noise_v", "ripple"), [(1e-12, 0), (0.7, 0), (2, 0), (0.6, 0.005)])
def test_the_adc_gives_the_mean_of_its_rounded_samples(noise_v, ripple):
    bench = quiet({"adc_bits": 8, "ripple": ripple}, noise_v=noise_v, slot_ms=12.5)
    bit_v, rng = 1.2 * 415 / 256, np.random.default_rng(0)
    for reference_v in (405, 405.6, 406.2):
        sensed, trajectory = bench.hold(DROOP._replace(reference_v=reference_v))
        dither_v = rng.normal(0, noise_v, 200_000) + 400 * ripple * np.sin(np.arange(200_000))
        samples_v = np.rint((trajectory.voltage_v[-1, 0] + dither_v) / bit_v) * bit_v
        assert sensed.voltage_v[-1, 0] == pytest.approx(samples_v.mean(), abs=0.02 * bit_v)
