"""The agents' solver of least-cost dispatch."""

import numpy as np
import pytest
from scipy.optimize import minimize

from powertalk import optimum
from powertalk.balance import Loads, Network
from powertalk.optimum import Offers, least_cost

BAND_V = (385, 415)
CHAIN = Network(4, np.array([[0, 1], [1, 2], [2, 3]]), np.array([0.5, 1.0, 0.7]))
FIRST_BUS = np.eye(4)[0]


def problem(rng, load_w=300):
    loads = Loads(400, *rng.uniform(0, load_w, (3, 4)))
    cost, quadratic = rng.uniform(1, 10, 4), rng.choice([0, 0.003], 4)
    return loads, Offers(np.arange(4), np.zeros(4), rng.uniform(900, 3000, 4), cost, quadratic)


def by_slsqp(loads, offers, level_v):
    """The same problem in the voltages, which fix the powers."""

    def power_w(rise_v):
        voltage_v = level_v + np.append(0, rise_v)
        return voltage_v * (CHAIN.laplacian @ voltage_v + loads.current_a(voltage_v))

    def room(rise_v):
        return np.append(power_w(rise_v), offers.high_w - power_w(rise_v)) / 1e3

    return (
        1e4
        * minimize(
            lambda rise_v: offers.price(power_w(rise_v)) / 1e4,
            np.zeros(3),
            method="SLSQP",
            bounds=[np.array(BAND_V) - level_v] * 3,
            constraints={"type": "ineq", "fun": room},
            tol=1e-12,
        ).fun
    )


def test_it_agrees_with_a_general_solver():
    rng = np.random.default_rng(0)
    for level_v in rng.uniform(390, 412, 15):
        loads, offers = problem(rng)
        best = least_cost(CHAIN, loads, offers, FIRST_BUS, BAND_V, level_v)
        assert best.feasible
        assert best.cost == pytest.approx(by_slsqp(loads, offers, level_v), rel=1e-5)


def test_a_grid_without_load_costs_nothing():
    best = least_cost(CHAIN, *problem(np.random.default_rng(0), load_w=0), FIRST_BUS, BAND_V)
    assert best.feasible
    assert best.cost == pytest.approx(0, abs=1e-3)


def test_too_much_load_is_infeasible():
    best = least_cost(CHAIN, *problem(np.random.default_rng(0), load_w=3000), FIRST_BUS, BAND_V)
    assert not best.feasible


def test_a_solver_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(optimum, "MAX_ITERATIONS", 1)
    best = least_cost(CHAIN, *problem(np.random.default_rng(0)), FIRST_BUS, BAND_V)
    assert not best.converged
    assert not best.feasible


def test_a_failure_of_daqp_is_not_taken_for_a_solution(monkeypatch):
    monkeypatch.setattr(optimum.daqp, "solve", lambda *_, **__: (np.zeros(7), 0, -4, {}))
    assert not least_cost(CHAIN, *problem(np.random.default_rng(0)), FIRST_BUS, BAND_V).converged
