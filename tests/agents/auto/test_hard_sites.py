"""Sites on which training could do harm, or hear little."""

import pytest

from benchmarks.faults import healthy, with_fault
from benchmarks.grids import grid, grid_data
from benchmarks.outage_sites import outage_site
from launcher.api import build_scenario, load_scenario
from launcher.prepare.planning import make_plan
from launcher.scenario.faults import Fault
from launcher.studies.trust import claims
from tests.support import demand_error, simulated, statuses

CALIBRATED = {"hardware": "calibrated"}


@pytest.mark.parametrize("load_w", [900, -700], ids=["importing", "exporting"])
def test_where_the_backup_sets_the_voltage_agents_hold_their_lines_in_band(load_w):
    data = grid_data(r_ohm=0.05, load_w=load_w, field=CALIBRATED, epochs=3)
    data["backup"]["capacity_w"] = 50_000
    epochs = simulated(build_scenario(data))
    for epoch in epochs:
        assert epoch["training"]["in_band"]
        assert epoch["operation"]["in_band"]
        assert all(a["reason"].startswith("holds its line") for a in epoch["agents"].values())
    assert 0 <= epochs[1]["training"]["min_share"] <= epochs[1]["training"]["max_share"] < 1.02


def test_a_backup_on_an_unseen_bus_does_not_pass_for_a_silent_der():
    for load_w in range(280, 400, 20):
        data = grid_data(r_ohm=0.3, load_w=load_w)
        del data["der"][2]
        data["der"][0]["capacity_w"] = 0
        (epoch,) = simulated(build_scenario(data))
        trusted = [agent for agent in epoch["agents"].values() if agent["status"] == "ok"]
        assert all(demand_error(agent) < 0.03 for agent in trusted)
    assert epoch["training"]["backup_slots"]
    assert not trusted


@pytest.mark.parametrize(("spur_w", "cause"), [(500, None), (2500, "unseen_losses")])
def test_what_a_weak_spur_loses_is_not_sworn_to_as_demand(spur_w, cause):
    data = grid_data(4, r_ohm=2, load_w=100, capacity_w=2500, backup=None)
    data["bus"].append({"id": "barn", "load_p_w": spur_w})
    data["line"].append({"from": "2", "to": "barn", "r_ohm": 4})
    (epoch,) = simulated(build_scenario(data))
    for agent in epoch["agents"].values():
        assert agent["cause"] == cause
        assert (demand_error(agent) > 0.05) == bool(cause)
        assert demand_error(agent) * agent["true_demand_w"] < 4 * agent["total_demand_std_w"]


@pytest.mark.parametrize(
    ("site", "fault"),
    [
        (3018, {"kind": "trip", "der": "0", "epoch": 2, "slot": 6}),
        (3018, {"kind": "line_open", "from": "0", "to": "1", "epoch": 1, "slot": 12}),
        (3023, {"kind": "stuck", "der": "3", "epoch": 2, "slot": 0, "slots": 3}),
        (3024, {"kind": "load_step", "bus": "1", "load_w": 61.1, "epoch": 1, "slot": 59}),
        (4040, {"kind": "trip", "der": "2", "epoch": 0, "slot": 57}),
        (4055, {"kind": "trip", "der": "5", "epoch": 2, "slot": 195}),
        (5006, {"kind": "restart", "der": "3", "epoch": 0, "slot": 124}),
        (5011, {"kind": "restart", "der": "2", "epoch": 4, "slot": 29}),
        (5013, {"kind": "delay", "der": "6", "epoch": 2, "slot": 57, "slots": 1, "delay_ms": 3}),
        (5060, {"kind": "trip", "der": "3", "epoch": 0, "slot": 3}),
        (6016, {"kind": "line_open", "epoch": 4, "slot": 34, "from": "3", "to": "4"}),
    ],
    ids=[
        "a DER that the commissioning missed trips",
        "one that was never heard is cut off",
        "two readings of the snapshot are stuck",
        "a far DER holds its curve at full power",
        "a DER trips among the commissioning's pilots",
        "a backup off the map feeds the snapshot alone",
        "a large DER behind a spur falls silent before it is mapped",
        "an agent that sat out misses the training in which all try again",
        "a backup off the map carries a large load of its own bus",
        "a DER trips within the snapshot",
        "a bus that exported is cut off in the pilot",
    ],
)
def test_nobody_is_sure_of_a_wrong_demand(site, fault):
    epochs = simulated(with_fault(healthy(site), Fault.model_validate(fault)))
    assert not [str(claim) for claim in claims(epochs) if claim.is_wrong]
    assert any(agent["total_demand_w"] for epoch in epochs for agent in epoch["agents"].values())


@pytest.mark.parametrize(
    "site",
    [1001, 1008, 1011, 1018, 1022],
    ids=[
        "a sensor that reads low makes its agent sit out at full power",
        "a battery just above its reserve has not resumed",
        "nor has one that is nearly full",
        "a backup runs in the troughs, and passes for the PV at night",
        "a backup runs at the far end of a sagging line",
    ],
)
def test_nobody_is_sure_of_a_wrong_demand_where_loads_give_way(site, tmp_path):
    said = list(claims(simulated(outage_site(site, tmp_path))))
    assert said
    assert not [str(claim) for claim in said if claim.is_wrong]


def test_a_der_that_a_returning_load_pins_is_not_taken_for_gone(tmp_path):
    scenario = outage_site(4050, tmp_path).model_copy(update={"epochs": 9})
    causes = [agent["cause"] for agent in simulated(scenario)[8]["agents"].values()]
    assert causes == [None, "silent_saturated", "silent_saturated"]


def test_a_silent_der_on_uncalibrated_hardware_misleads_nobody():
    fault = Fault(kind="clock", der="8", epoch=1, slot=108, offset_slots=-10)
    epochs = simulated(with_fault(healthy(2017), fault))
    assert not any(claim.is_wrong for claim in claims(epochs))
    for agent in epochs[2]["agents"].values():
        if agent["total_demand_w"]:
            mix = agent["load_conductance_s"] * 48**2 / agent["total_demand_w"]
            assert mix == pytest.approx(-1, abs=0.15), "learnt, though the backup was near"


@pytest.mark.parametrize("load_w", [100, 200])
def test_units_that_cannot_sink_talk_beside_units_that_can(load_w):
    data = grid_data(load_w=load_w, field=CALIBRATED, epochs=2)
    for der in data["der"][::2]:
        der["power_range"] = [0, 1]
    for epoch in simulated(build_scenario(data)):
        assert set(statuses(epoch)) == {"ok"}
        assert max(map(demand_error, epoch["agents"].values())) < 0.05


def test_ratings_do_not_lengthen_the_training():
    data = grid_data(3)
    plain = make_plan(build_scenario(data))
    for der, rating_w in zip(data["der"], (2e6, 2e6, 6e3), strict=True):
        der["rating_w"] = der["capacity_w"] = rating_w
    assert make_plan(build_scenario(data)).slot_lengths_s(0) == plain.slot_lengths_s(0)


@pytest.mark.parametrize("ders", [6, 24, 64, 128])
def test_routine_training_keeps_to_its_share_of_the_time(ders):
    plan = make_plan(grid(ders, field=CALIBRATED))
    epochs = range(1, 1 + plan.training.train_every)
    training_s = sum(map(plan.training_slots, epochs)) * plan.slot_s
    assert 0 < training_s <= 0.015 * len(epochs) * plan.site.epoch_s


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("ders", [6, 24])
def test_slots_are_sampled_over_whole_periods_of_the_ripple(ders, mains_hz):
    plan = make_plan(grid(ders, field=CALIBRATED | {"mains_hz": mains_hz}))
    periods = (plan.slot_s - plan.site.settle_s) * 6 * mains_hz
    assert periods == pytest.approx(round(periods), abs=1e-5)


@pytest.mark.parametrize(
    ("seed", "der", "slot", "offset_slots"),
    [(539406, "school", 99, 12), (107754, "clinic", 136, 16), (808373, "mill", 110, -4)],
)
def test_a_clock_that_slips_in_commissioning_misleads_nobody(seed, der, slot, offset_slots):
    fault = Fault(kind="clock", der=der, slot=slot, offset_slots=offset_slots)
    scenario = load_scenario("feeder").model_copy(update={"seed": seed, "faults": (fault,)})
    agents = [agent for epoch in simulated(scenario) for agent in epoch["agents"].values()]
    assert all(demand_error(agent) < 0.05 for agent in agents if agent["status"] == "ok")
