import numpy as np
import pytest

from gridsim.physics.batteries import RESUME_SHARE
from gridsim.records.trajectory import Trajectory
from powertalk.merit_droop import merit_line
from powertalk.signals import Charge, SetPoint
from tests.gridsim.test_world import any_setting
from tests.gridsim.worlds import Bench, pair

BATTERY = {"storage_wh": 1000, "charge_w": 600, "efficiency": 0.81}
#: The utility holds bus `a` within a millivolt of 400 V.
STIFF = {"backup": {"bus": "a"}, "dispatch": {"dead_band_v": 1e-4}}


def on_utility(**battery):
    return Bench(pair(ders=[BATTERY | battery], epochs=3, **STIFF), trains=False)


@pytest.mark.parametrize(
    ("setting", "power_w", "limited"),
    [
        (SetPoint.constant_power(-200), -200, False),
        (SetPoint.constant_power(-900), -600, True),
        (SetPoint.constant_power(1500), 1000, True),
        (SetPoint("vsc", 399, 1e-3), -400, False),
        (SetPoint("vsc", 390, 1e-3), -600, True),
        (SetPoint("off", 399, 1e-3), 0, True),
        (SetPoint("off", 401, 1e-3), 400, False),
        (SetPoint("csc", 399, 1e-3, -500), -400, False),
        (SetPoint("csc", 401, 1e-3, -500), 0, True),
        (SetPoint.two_sided(SetPoint("vsc", 401, 1e-3), SetPoint("vsc", 405, 5e-4)), 400, False),
        (SetPoint.two_sided(SetPoint("vsc", 398, 1e-3), SetPoint("vsc", 402, 5e-4)), 0, False),
        (SetPoint.two_sided(SetPoint("vsc", 395, 1e-3), SetPoint("vsc", 399, 5e-4)), -200, False),
        (SetPoint.two_sided(SetPoint("vsc", 390, 1e-3), SetPoint("vsc", 392, 5e-4)), -600, True),
    ],
)
def test_each_kind_of_set_point(setting, power_w, limited):
    sensed, trajectory = on_utility().hold(setting)
    assert trajectory.power_w[:, 0] == pytest.approx(power_w, abs=0.5)
    assert (sensed.limited == limited).all()


@pytest.mark.parametrize(
    ("battery", "power_w", "stop_s", "soc"),
    [
        ({"soc": 0.99}, -500, 3600 * 10 / (0.9 * 500), 1),
        ({"soc": 0.22, "reserve": 0.2}, 500, 3600 * 0.9 * 20 / 500, 0.2),
    ],
)
def test_it_stops_at_the_moment_it_fills_or_empties(battery, power_w, stop_s, soc):
    bench = on_utility(**battery)
    sensed, trajectory = bench.hold(SetPoint.constant_power(power_w))
    assert trajectory.length_s[trajectory.power_w[:, 0] != 0].sum() == pytest.approx(
        stop_s, rel=1e-9
    )
    assert trajectory.length_s.sum() == pytest.approx(300, rel=1e-12)
    assert (sensed.soc[-1, 0], sensed.capacity_w[-1, 0]) == (soc, 1000)
    assert (sensed.limited[0, 0], sensed.limited[-1, 0]) == (False, True)
    assert bench.world.charge(0, soc) == Charge(soc, 1000, 600)
    _, back = bench.hold(SetPoint.constant_power(-power_w / 5), epoch=1)
    assert (back.power_w == -power_w / 5).all()
    _, again = bench.hold(SetPoint.constant_power(power_w), epoch=2)
    assert again.power_w[0] == power_w


def test_a_full_battery_waits_for_some_room_before_it_charges_again():
    bench = on_utility(soc=1.0)
    rows = [[SetPoint.constant_power(300 if slot % 2 else -300)] for slot in range(bench.slots())]
    _, trajectory = bench.play(rows)
    first_charge = np.argmax(trajectory.power_w[:, 0] < 0)
    assert first_charge > 10
    assert trajectory.stored_wh[first_charge - 1, 0] <= 1000 * (1 - RESUME_SHARE)


def test_one_that_starts_below_its_reserve_only_charges():
    _, trajectory = on_utility(soc=0.1, reserve=0.2).hold(SetPoint.constant_power(500))
    assert not trajectory.power_w.any()
    assert (trajectory.stored_wh == 100).all()


def test_one_that_may_not_discharge_can_still_charge():
    _, trajectory = on_utility(capacity_w=0).hold(SetPoint.constant_power(-900))
    assert (trajectory.power_w == -600).all()


def test_a_trip_stops_charging_too():
    trip = {"kind": "trip", "der": "d0", "epoch": 0, "slot": 9}
    _, trajectory = Bench(pair(ders=[BATTERY], fault=[trip], **STIFF)).hold(
        SetPoint.constant_power(-200)
    )
    assert np.array_equal(trajectory.power_w[:, 0], -200 * (trajectory.slot < 9))


def test_an_island_goes_dark_when_its_battery_is_empty():
    _, trajectory = Bench(pair(ders=[BATTERY | {"soc": 0.01}])).hold(SetPoint.droop(405, 10))
    lit = trajectory.voltage_v.all(axis=1)
    assert trajectory.length_s[lit] @ trajectory.power_w[lit, 0] / 3600 == pytest.approx(9)
    assert not trajectory.voltage_v[-1].any()
    assert trajectory.demand_w[-1] == 500


@pytest.mark.parametrize("seed", range(3))
def test_energy_balances_over_a_day_and_charge_keeps_its_limits(random_mesh, seed):
    data, rng = random_mesh(seed, buses=5), np.random.default_rng(seed)
    size_wh, reserve, efficiency = rng.uniform([200, 0, 0.6], [2000, 0.3, 1], (2, 3)).T
    for der, *own in zip(data["der"], size_wh, reserve, efficiency, strict=False):
        der |= dict(zip(("storage_wh", "reserve", "efficiency"), own, strict=True))
    field = {"hardware": "uncalibrated", "step_s": 120, "switching": 0.5, "load_jitter": 0.01}
    data |= {"field": field, "backup": {"bus": "b0"}, "dispatch": {"epoch_s": 3600}, "epochs": 24}
    bench, supplied_wh, throughput_wh, stops = Bench(data), 0.0, 0.0, 0
    network = bench.schedule.truth((0, 0)).network
    for epoch in range(24):
        rows = [[any_setting(rng, der < 2) for der in range(3)] for _ in range(7)]
        _, trajectory = bench.play([rows[slot % 7] for slot in range(bench.slots(epoch))], epoch)
        hours, stored_wh = trajectory.length_s / 3600, trajectory.stored_wh[:, :2]
        own_w = trajectory.power_w[:, :2]
        lost_w = np.where(own_w > 0, efficiency**-0.5 - 1, efficiency**0.5 - 1) * own_w
        taken_w = (
            trajectory.load_w.sum(1) + lost_w.sum(1) + [*map(network.loss_w, trajectory.voltage_v)]
        )
        supplied_wh += hours @ (trajectory.power_w[:, 2] + trajectory.backup_w - taken_w)
        throughput_wh += hours @ np.abs(own_w).sum(axis=1)
        assert ((stored_wh >= reserve * size_wh) & (stored_wh <= size_wh)).all()
        assert hours.sum() == pytest.approx(1, rel=1e-12)
        stops += ((stored_wh == size_wh) | (stored_wh == reserve * size_wh)).any()
    assert stops > 2
    gained_wh = (stored_wh[-1] - size_wh / 2).sum()
    assert gained_wh == pytest.approx(supplied_wh, abs=1e-6 * throughput_wh)


def island_of_homes(rng, homes):
    """At 48 V, each with PV, a battery, and appliances that at times overload them all."""
    data = {"grid": {"rated_v": 48}, "dispatch": {"epoch_s": 3600}, "epochs": 24, "der": []}
    data["field"] = {"hardware": "calibrated", "step_s": 60, "switching": 0.6, "drift": 0.8}
    data["bus"] = [{"id": str(n), "load_p_w": rng.uniform(30, 130)} for n in range(homes)]
    data["line"] = [
        {"from": str(rng.integers(n)), "to": str(n), "r_ohm": rng.uniform(0.01, 0.2)}
        for n in range(1, homes)
    ]
    for n in range(homes):
        battery = {"storage_wh": rng.uniform(10, 60), "reserve": 0.1, "efficiency": 0.81}
        data["der"] += [
            {"id": f"pv{n}", "bus": str(n), "capacity_w": {"min": 0, "max": 300}, "cost": 0},
            {"id": f"cells{n}", "bus": str(n), "capacity_w": 150, **battery},
        ]
    return data


@pytest.mark.parametrize("seed", range(3))
def test_an_island_on_merit_order_lines_keeps_its_books_through_a_day(seed):
    bench = Bench(island_of_homes(np.random.default_rng(seed), 2 + seed) | {"seed": seed}, seed)
    site, truth = bench.plan.site, bench.schedule.truth((0, 0))
    soc, trajectories = truth.storage.soc, []
    for epoch in range(24):
        _, trajectory = bench.hold(*(merit_line(site, *own) for own in enumerate(soc)), epoch=epoch)
        soc = bench.world.soc
        trajectories.append(vars(trajectory))
    day = Trajectory(
        **{name: np.concatenate([each[name] for each in trajectories]) for name in trajectories[0]}
    )
    hours, own_w, size_wh = day.length_s / 3600, day.power_w[:, 1::2], truth.storage_wh[1::2]
    stored_wh, throughput_wh = day.stored_wh[:, 1::2], hours @ np.abs(own_w).sum(axis=1)
    taken_w = day.load_w.sum(axis=1) + np.apply_along_axis(truth.network.loss_w, 1, day.voltage_v)
    assert hours @ np.abs(day.power_w.sum(axis=1) - taken_w) < 1e-6 * throughput_wh
    drawn_wh = np.cumsum(hours[:, None] * own_w * np.where(own_w > 0, 1 / 0.9, 0.9), axis=0)
    assert np.abs(size_wh / 2 - drawn_wh - stored_wh).max() < 1e-6 * throughput_wh
    # The limits are reached, and never passed.
    assert ((stored_wh - 0.1 * size_wh).min(), (stored_wh - size_wh).max()) == (0, 0)
    assert 0 < hours @ ~day.voltage_v.any(axis=1) < 18
