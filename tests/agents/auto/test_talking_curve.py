"""What the training costs, and that converters have room to talk."""

import numpy as np
import pytest

from benchmarks.grids import grid, grid_data
from launcher.api import build_scenario, run
from tests.support import demand_error, simulated, statuses


@pytest.mark.parametrize("r_ohm", [0.05, 1])
def test_converters_talk_at_the_power_that_they_had(r_ohm, tmp_path):
    done = run(grid(r_ohm=r_ohm, epochs=5), tmp_path, in_process=True)
    trace = done.trace()
    power_w = np.column_stack([trace[f"power_w.{der}"] for der in "123456"])
    epoch, phase = np.array(trace["epoch"]), np.array(trace["phase"])
    had_w, talked_w = power_w[epoch == 3][-1], power_w[(epoch == 4) & (phase == "talk")]
    rested_w = power_w[epoch == 4][1]
    assert np.abs(talked_w.mean(axis=0) - had_w).sum() < np.abs(rested_w - had_w).sum() / 5
    assert not done.epochs[4]["training"]["saturated_slots"]


def test_the_cheapest_unit_with_room_gives_what_solar_panels_hold_back(tmp_path):
    data = grid_data(4, r_ohm=0.05, load_w=125, epochs=6)
    for der, cost in zip(data["der"], (0, 1, 5, 9), strict=True):
        der["cost"] = cost
    data["der"][0]["power_range"] = [0, 1]
    trace = run(build_scenario(data), tmp_path, in_process=True).trace()
    talks = (np.array(trace["epoch"]) == 5) & (np.array(trace["phase"]) == "talk")
    solar_w, cheap_w, *dear_w = (np.array(trace[f"power_w.{der}"])[talks].mean() for der in "1234")
    assert solar_w == pytest.approx(750, abs=40)
    assert cheap_w > 200 > 4 * sum(dear_w)


@pytest.mark.parametrize("load_w", [900, -900])
def test_a_load_that_jumps_with_the_epoch_deafens_nobody(load_w):
    jump = {"kind": "load_step", "bus": "3", "load_w": load_w, "epoch": 2, "slot": 0}
    last = simulated(grid(r_ohm=0.2, epochs=3, fault=[jump]))[2]
    assert set(statuses(last)) == {"ok"}
    assert max(map(demand_error, last["agents"].values())) < 0.015
