"""An agent's watch on its own sensor, on the poorest healthy hardware."""

import pytest

from benchmarks.grids import grid
from tests.support import simulated

UNCALIBRATED = {"hardware": "uncalibrated", "load_jitter": 0.002}


def complaints(epochs):
    agents = [(der, agent) for epoch in epochs for der, agent in epoch["agents"].items()]
    return {der for der, agent in agents if "sensor" in agent["reason"]}


@pytest.mark.parametrize("load_w", [20, 450])
def test_healthy_hardware_passes(load_w):
    for seed in range(3):
        assert not complaints(simulated(grid(field=UNCALIBRATED, load_w=load_w, seed=seed)))


@pytest.mark.parametrize("slot", [0, 70])
@pytest.mark.parametrize("fault", [{"kind": "stuck"}, {"kind": "bias", "bias_v": 1.0}])
def test_a_stuck_sensor_and_a_new_bias_are_caught(fault, slot):
    fault = fault | {"der": "2", "epoch": 1, "slot": slot}
    epochs = simulated(grid(field=UNCALIBRATED, epochs=2, fault=[fault]))
    assert complaints(epochs) == {"2"}
    assert epochs[1]["agents"]["2"]["status"] == "fallback"
