"""A proof that no dispatch costs less, made from any guess at the prices and voltages.

Adding `price @ (load + P(w) - given)` to the cost changes nothing for a dispatch that balances.
Where no price is negative `price @ P` is convex, so it lies above its tangent at the guess. What
is left is a sum of terms in one unknown each, whose least values within their limits add up to a
lower bound. At the optimum's own prices and voltages the bound is the optimum.
"""

import numpy as np

from launcher.yardsticks.dispatch_problem import DispatchProblem, Solution
from powertalk.arrays import Floats
from powertalk.balance import Network, Solve

#: A bus is grounded through this many times the best line's conductance.
GROUND = 1e6
#: A price that is negative by less than this share of the dearest is zero, but for rounding.
ROUNDING = 1e-7


def lower_bound(problem: DispatchProblem, guess: Solution) -> Floats:
    """For each step."""
    dearest = np.abs(problem.cost).max(axis=1, keepdims=True)
    price = guess.price
    price = np.where((price < 0) & (price > -ROUNDING * dearest), 0, price)
    with np.errstate(all="ignore"):
        bound = _dual_value(problem, guess._replace(price=price))
    best: Floats = np.fmax(bound, _lossless_bound(problem))
    return best


def impedance(network: Network, ground: int) -> Solve:
    """The volts by which currents into the buses lift them over `ground`, where they leave."""
    shunt_s = np.zeros(network.buses)
    shunt_s[ground] = GROUND * network.conductance_s.max(initial=1.0)
    solve = network.solver(shunt_s)
    return lambda current_a: solve(current_a.T).T


def _lossless_bound(problem: DispatchProblem) -> Floats:
    """One price for all buses gives a bound too. It stands in if the guess is poor.

    The units' own prices are tried, and zero, which is exact where power is free.
    """
    prices = np.maximum(np.pad(problem.cost, ((0, 0), (0, 1))), 0).T
    units = _least(problem, problem.cost - prices[..., None]).sum(axis=-1)
    bound: Floats = (prices * problem.load_w.sum(axis=1) + units).max(axis=0)
    return bound


def _dual_value(problem: DispatchProblem, guess: Solution) -> Floats:
    slope = problem.sending_slope(guess.voltage_v, guess.price)
    tangent = slope * np.where(slope > 0, problem.low_v, problem.high_v) ** 2
    reduced = problem.cost - guess.price[:, problem.bus]
    fixed, per_w = _reward_for_losses(problem, guess)
    units = np.minimum(
        _least(problem, reduced - per_w) + per_w * guess.power_w,
        _least(problem, reduced + per_w) - per_w * guess.power_w,
    )
    value: Floats = (guess.price * problem.load_w + tangent).sum(axis=1) + units.sum(axis=1) - fixed
    return value


def _least(problem: DispatchProblem, cost: Floats) -> Floats:
    """Each unit's least `cost * p + quadratic * p**2` within its limits."""
    best_w = np.where(cost > 0, problem.low_w, problem.high_w)
    np.divide(-cost, 2 * problem.quadratic, out=best_w, where=problem.quadratic > 0)
    best_w = np.clip(best_w, problem.low_w, problem.high_w)
    least: Floats = cost * best_w + problem.quadratic * best_w**2
    return least


def _reward_for_losses(problem: DispatchProblem, guess: Solution) -> tuple[Floats, Floats]:
    """The most by which negative prices take `price @ P` below its tangent.

    That is `fixed + per_w @ |p - guessed p|`. With u the voltages as shares of the guessed ones,
    the shortfall is the negative price times the loss of the flow r = ΔP / u + P (1/u - u).
    That loss is at most |r| Z |r| / v², where Z is the impedance from any one bus.
    """
    fixed, per_w = np.zeros(len(guess.price)), np.zeros_like(guess.power_w)
    line_price = (guess.price[:, problem.near] + guess.price[:, problem.far]) / 2
    reward = -line_price.min(axis=1, initial=0)
    if not (reward > 0).any():
        return fixed, per_w
    power_w, voltage_v = guess.power_w, guess.voltage_v
    least_u, most_u = problem.low_v / voltage_v, problem.high_v / voltage_v
    sent_w = problem.sent_w(voltage_v)
    unbalanced_w = np.abs(problem.of_units(power_w) - problem.load_w - sent_w)
    stretch = np.maximum(1 / least_u - least_u, most_u - 1 / most_u)
    drift_w = np.abs(sent_w) * stretch + unbalanced_w / least_u
    room_w = np.stack([power_w - problem.low_w, problem.high_w - power_w])
    reach_w = problem.of_units(room_w.max(axis=0)) / least_u
    weight = (reward / voltage_v.min(axis=1) ** 2)[:, None]
    # The marginal unit moves at no cost, so the bound is tightest from its bus.
    grounds = problem.bus[room_w.min(axis=0).argmax(axis=1)]
    for ground in np.unique(grounds[reward > 0]):
        rows, lift = grounds == ground, impedance(problem.network, ground)
        fixed[rows] = (weight[rows] * drift_w[rows] * lift(drift_w[rows])).sum(axis=1)
        by_bus = weight[rows] * lift(reach_w[rows] + 2 * drift_w[rows]) / least_u[rows]
        per_w[rows] = by_bus[:, problem.bus]
    return fixed, per_w
