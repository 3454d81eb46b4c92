import numpy as np
import pytest

from gridsim.physics.plant import Plant
from gridsim.physics.regime import Regime
from powertalk.signals import SetPoint
from tests.gridsim.worlds import Bench, pair

DROOP = SetPoint.droop(405, 10)
BUSY = {"hardware": "uncalibrated", "step_s": 0.37, "load_jitter": 0.01, "switching": 0.5}


def following(tmp_path, values_w, **field):
    """A load and a capacity that take a new value every 0.1 s."""
    rows = [f"{tenth / 10},{w},{3 * w}" for tenth, w in enumerate(values_w)]
    (tmp_path / "p.csv").write_text("\n".join(["time_s,load,pv", *rows]))
    load, pv = ({"file": str(tmp_path / "p.csv"), "column": name} for name in ("load", "pv"))
    field = {"step_s": 0.1} | field
    return pair(load, [{"capacity_w": pv}], field=field, dispatch={"epoch_s": 30}, epochs=2)


def any_setting(rng, is_battery):
    line = SetPoint.droop(rng.uniform(392, 410), rng.choice([0.3, 2, 15]))
    choices = [line, line, line, SetPoint.off(), line._replace(mode="off")]
    power_w = rng.uniform(-1000 * is_battery, 2000)
    choices += [SetPoint.constant_power(power_w), line._replace(mode="csc", power_w=power_w)]
    if is_battery:
        choices += [SetPoint.two_sided(line, line._replace(reference_v=line.reference_v + 2))] * 3
    return choices[rng.integers(len(choices))]


@pytest.mark.parametrize(
    ("seed", "keys"),
    [(0, {}), (1, {"field": BUSY}), (2, {"field": BUSY}), (3, {"training": {"plan": "auto"}})],
)
def test_batching_leaves_no_trace(random_mesh, seed, keys):
    data, rng = random_mesh(seed, buses=9), np.random.default_rng(seed)
    data |= keys | {"backup": {"bus": "b1", "capacity_w": 4000}, "dispatch": {"epoch_s": 60}}
    data["fault"] = [{"kind": "line_open", "from": "b0", "to": "b1", "epoch": 0, "slot": 50}]
    if seed:
        data["der"][0] |= {"storage_wh": 0.05, "reserve": 0.2}
    slots, ders = Bench(data).slots(), range(len(data["der"]))
    rows = [
        [any_setting(rng, seed > 0 and der == 0) for der in ders]
        if slot % 3 == 0 or slot > slots - 4
        else [SetPoint.droop(405 + rng.uniform(), 15) for _ in ders]
        for slot in range(slots)
    ]
    sensed, trajectory = Bench(data).play(rows)
    for cuts in (range(slots), rng.integers(slots, size=20).tolist()):
        cut_sensed, cut_trajectory = Bench(data).play(rows, cuts=cuts)
        np.testing.assert_equal(vars(cut_trajectory), vars(trajectory))
        np.testing.assert_equal(cut_sensed, sensed)


def test_loads_and_capacities_follow_their_profiles_through_training_and_operation(tmp_path):
    values_w = np.random.default_rng(0).integers(200, 900, 700)
    bench = Bench(following(tmp_path, values_w))
    sensed, trajectory = bench.hold(DROOP, epoch=1)
    middle_s = 30 + np.cumsum(trajectory.length_s) - trajectory.length_s / 2
    expected_w = values_w[(10 * middle_s).astype(int)]
    assert trajectory.load_w[:, 1] == pytest.approx(expected_w)
    assert trajectory.demand_w == pytest.approx(expected_w)
    assert trajectory.capacity_w[:, 0] == pytest.approx(3 * expected_w)
    assert np.bincount(trajectory.slot, trajectory.length_s) == pytest.approx(
        bench.plan.slot_lengths_s(1)
    )
    # A long slot reads its mean voltage, and the capacity at its end.
    mean_v = trajectory.by_slot(trajectory.voltage_v)[-3:, 0]
    assert sensed.voltage_v[-3:, 0] == pytest.approx(mean_v, abs=2e-3)
    assert sensed.capacity_w[-1, 0] == pytest.approx(3 * values_w[599])


def test_faults_strike_a_moving_grid_at_their_slots(tmp_path):
    data = following(tmp_path, np.random.default_rng(0).integers(200, 900, 700), load_jitter=0.01)
    data["backup"] = {"bus": "b"}
    _, healthy = Bench(data).hold(DROOP)
    data["fault"] = [
        {"kind": "load_step", "bus": "a", "load_w": 100, "epoch": 0, "slot": 7, "slots": 20},
        {"kind": "trip", "der": "d0", "epoch": 0, "slot": 30},
    ]
    _, trajectory = Bench(data).hold(DROOP)
    stepped = (trajectory.slot >= 7) & (trajectory.slot < 27)
    assert trajectory.load_w[:, 0] == pytest.approx(100 * stepped, rel=0.05)
    assert trajectory.load_w[:, 1] == pytest.approx(healthy.load_w[:, 1])
    assert np.array_equal(trajectory.power_w[:, 0] == 0, trajectory.slot >= 30)


def test_jitter_has_its_size_and_is_the_same_whatever_the_converters_do():
    data = pair(field={"load_jitter": 0.02}, ders=[{}] * 3)
    _, trajectory = Bench(data).hold(*[DROOP] * 3)
    _, rival = Bench(data, trains=False).hold(*[SetPoint.droop(410, 2)] * 3)
    _, reseeded = Bench(data, seed=2).hold(*[DROOP] * 3)
    assert trajectory.demand_w.std() == pytest.approx(10, rel=0.25)
    assert np.array_equal(rival.demand_w, trajectory.demand_w)
    assert not np.isin(reseeded.demand_w, trajectory.demand_w).any()


def test_holding_a_setting_is_playing_it():
    data = pair(field=BUSY, ders=[{}, {"storage_wh": 5}])
    _, played = Bench(data).hold(DROOP, DROOP)
    bench = Bench(data)
    bench.world.begin_epoch(0, bench.schedule.truth((0, 0)), [DROOP, DROOP])
    bench.world.hold([DROOP, DROOP], bench.slots())
    np.testing.assert_equal(vars(bench.world.trajectory()), vars(played))


def test_each_der_has_its_own_range_in_training_and_none_in_operation():
    ders = [{"power_range": [0, 1]}, {"power_range": [-0.2, 1.1]}]
    bench = Bench(pair(3000, ders, backup={"bus": "a"}))
    window = bench.plan.training_slots(0)
    for reference_v, trained_w, operated_w in ((415, [1000, 1100], 1000), (380, [0, -200], 0)):
        sensed, trajectory = bench.hold(*[SetPoint.droop(reference_v, 1)] * 2)
        assert trajectory.power_w[window] == pytest.approx(trained_w)
        assert trajectory.power_w[window + 1] == pytest.approx([operated_w] * 2)
        assert sensed.limited.all()


def test_an_epoch_with_no_training_is_all_operation():
    keys = {"training": {"train_every": 3}, "dispatch": {"dead_band_v": 0.25}, "epochs": 3}
    bench = Bench(pair(ders=[{}, {}], backup={"bus": "a"}, **keys))
    assert bench.plan.training_slots(1) == 0
    _, trajectory = bench.hold(SetPoint.droop(412, 1), SetPoint.droop(390, 1), epoch=1)
    assert (trajectory.power_w == [1000, 0]).all()
    assert trajectory.voltage_v[:, 0] == pytest.approx(400.25, abs=1e-3)


def test_every_step_agrees_with_the_careful_solver(random_mesh):
    for seed in range(12):
        data, rng = random_mesh(seed), np.random.default_rng(seed)
        data["backup"] = {"bus": "b0", "capacity_w": [3000, float("inf")][seed % 2]}
        data["der"][0] |= {"storage_wh": 1e6}
        bench = Bench(data)
        site, truth = bench.plan.site, bench.schedule.truth((0, 0))
        plant = Plant(site, truth, Regime.operation(site))
        for _ in range(15):
            row = [any_setting(rng, der == 0) for der in range(len(site.ders))]
            quick = plant.settle(row)
            if quick.voltage_v.any():
                assert quick.voltage_v == pytest.approx(plant.solve(row).voltage_v, abs=1e-7, rel=0)
