"""The solver on random grids of 24 to 750 V, with steep lines, batteries and overloads."""

import numpy as np
import pytest

import gridsim.solver.circuit
from gridsim.solver.circuit import Circuit
from gridsim.solver.powerflow import Devices, solve_power_flow
from powertalk.balance import Loads, Network
from powertalk.errors import CollapseError

CASES = 20


def random_network(rng, rated_v):
    buses = int(rng.integers(1, 14))
    pairs = [(rng.choice([rng.integers(bus), bus - 1]), bus) for bus in range(1, buses)]
    pairs += [rng.choice(buses, 2, replace=False) for _ in range(rng.integers(buses // 2 + 1))]
    ohm = (rated_v / 400) ** 2 * 10 ** (rng.uniform(-3, 0.7) + rng.uniform(-0.5, 0.5, len(pairs)))
    return Network(buses, np.array(pairs, dtype=np.intp).reshape(-1, 2), 1 / ohm)


def random_devices(rng, rated_v, buses):
    """Lines of 0.01 to 5% of rated voltage and constant powers; a backup on some grids."""
    count = int(rng.integers(1, buses + 3))
    shape, bus = (CASES, count), rng.integers(buses, size=count)
    capacity_w, is_battery = 10 ** rng.uniform(2.3, 3.7, count), rng.random(count) < 0.4
    start_v = rated_v * rng.uniform(0.97, 1.035, shape)
    on_line = rng.random(shape) < rng.choice([0.7, 1])
    line_s = on_line * capacity_w / (rated_v**2 * 10 ** rng.uniform(-4, -1.3, shape))
    fixed_w = ~on_line * capacity_w * rng.uniform(-1.0 * is_battery, 1, shape)
    charge_w = -capacity_w * on_line * is_battery
    parts = [
        (bus, start_v, line_s, fixed_w, fixed_w + on_line * capacity_w),
        (bus, start_v + 0.005 * rated_v, line_s, charge_w, np.zeros(shape)),
    ]
    if rng.random() < 0.6:
        backup_w, idle = capacity_w.sum() * rng.choice([0.1, 1, 1e4]), rng.choice([6e-4, 0.03])
        backup_s, each = backup_w / (rated_v**2 * (0.0375 - idle)), np.ones((CASES, 2))
        idle_v, signs = rated_v * np.array([1 - idle, 1 + idle]), np.array([[0, -1], [1, 0]])
        own = idle_v, backup_s, *(signs * backup_w)
        parts.append((np.full(2, rng.integers(buses)), *(each * values for values in own)))
    return Devices(*(np.concatenate(field, -1) for field in zip(*parts, strict=True))), capacity_w


def random_grid(seed):
    rng = np.random.default_rng(seed)
    rated_v = rng.choice([24.0, 48.0, 400.0, 750.0])
    network = random_network(rng, rated_v)
    devices, capacity_w = random_devices(rng, rated_v, network.buses)
    each_w = rng.choice([0.02, 0.5, 0.95, 1.3, 3]) * capacity_w.sum() / network.buses
    z, i, p = rng.dirichlet([0.3] * 3) if seed % 2 else (0, 0, 1)
    z_w, i_w, p_w = each_w * rng.uniform(0, 2, (3, CASES, network.buses))
    return network, Loads(rated_v, z * z_w, i * i_w, p * (p_w - each_w / 3)), devices


def carefully(network, loads, devices, case):
    try:
        return solve_power_flow(network, loads.cases(case), devices.cases(case))
    except CollapseError:
        return np.zeros(network.buses)


@pytest.fixture
def unaided(monkeypatch):
    """At 20 ms a step, an overload that went to the careful solver would stall a run."""
    monkeypatch.setattr(
        gridsim.solver.circuit, "solve_power_flow", lambda *_: pytest.fail("undecided")
    )


def test_every_bus_balances_and_the_careful_solver_agrees(unaided):
    lit = []
    for seed in range(80):
        network, loads, devices = random_grid(seed)
        voltage_v = Circuit(network).settle(loads, devices)
        expected_v = carefully(network, loads, devices, 0)
        assert voltage_v[0] == pytest.approx(expected_v, abs=1e-7 * loads.rated_v), seed
        lit += voltage_v.any(axis=1).tolist()
        for case in np.flatnonzero(voltage_v.any(axis=1)):
            own_v, own = voltage_v[case], loads.cases(case)
            given_w = np.bincount(devices.bus, devices.cases(case).power_w(own_v), len(own_v))
            taken_w = own_v * (own.current_a(own_v) + network.outflow_a(own_v))
            assert given_w == pytest.approx(taken_w, abs=1e-6 * np.abs(given_w).sum()), seed
    assert 0.5 < np.mean(lit) < 0.95


def test_a_growing_load_collapses_once_and_where_the_careful_solver_says():
    edges = 0
    for seed in range(0, 40, 2):
        network, loads, devices = random_grid(seed)
        circuit, devices = Circuit(network), devices.cases(np.zeros(100, dtype=np.intp))
        least, most = 0.5, 1000
        for _ in range(2):
            factors = np.geomspace(least, most, 100)
            grown = Loads(loads.rated_v, *(np.outer(factors, abs(w[0])) for w in loads.kinds_w))
            lit = circuit.settle(grown, devices).any(axis=1)
            dark = int(lit.argmin())
            least, most = factors[dark - 1], factors[dark]
        if dark:
            edges += 1
            assert not lit[dark:].any(), seed
            assert carefully(network, grown, devices, dark - 1).any(), seed
            assert not carefully(network, grown, devices, dark).any(), seed
    assert edges > 8


def test_past_the_nose_of_a_line_is_dark(unaided):
    """Through 1 ohm, 400 V delivers 40 kW at most, though the source has more."""
    load_w = np.outer([0.9, 0.9999, 1.001, 1.5, 20], [0, 0, 40_000])
    network = Network(3, np.array([[0, 1], [1, 2]]), np.array([2.0, 2.0]))
    source = Devices(np.array([0]), *(np.full((5, 1), each) for each in (400, 1e7, 0, 1e9)))
    voltage_v = Circuit(network).settle(Loads(400, 0 * load_w, 0 * load_w, load_w), source)
    assert voltage_v[:, 2] == pytest.approx([200 + 200 * 0.1**0.5, 202, 0, 0, 0], abs=0.01)


@pytest.mark.parametrize("ohm", [0.003, 0.01, 0.3])
def test_a_load_that_just_spends_the_first_source_is_no_blackout(ohm):
    """Down to the second source's line, little or nothing then pulls the voltage either way."""
    network = Network(2, np.array([[0, 1]]), np.array([1 / ohm]))
    arrives_w = 500 - ohm * (500 / np.linspace(48.5, 49.5, 41)) ** 2
    load_w, each = np.outer(arrives_w, [0, 1]), np.ones((len(arrives_w), 2))
    lines = [49.4, 49.1], [65, 20], [0, 0], [500, 1000]
    sources = Devices(np.array([0, 0]), *(each * values for values in lines))
    loads = Loads(48, 0 * load_w, 0 * load_w, load_w)
    voltage_v = Circuit(network).settle(loads, sources)
    assert voltage_v[:, 0].min() > 49.09
    given_w = sources.power_w(voltage_v).sum(axis=1)
    assert given_w - np.ptp(voltage_v, axis=1) ** 2 / ohm == pytest.approx(arrives_w, rel=1e-7)
    for case in range(len(arrives_w)):
        assert carefully(network, loads, sources, case)[0] > 49.09
