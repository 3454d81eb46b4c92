"""Joint system identification and state estimation: the paper's Algorithm 1.

Gamma has one block for each slot and Sigma inverts in closed form, so no matrix of side
slots x buses is formed. The first axis of the arrays is trials.
"""

from typing import NamedTuple

import numpy as np

from agents.paper.algebra import inverse_without, invert_blocks, solve_without
from agents.paper.transceiver import Copy
from powertalk.arrays import Floats, Indices, Mask
from powertalk.regression import Regression

MAX_ITERATIONS = 30
#: Stop when a step is this small, squared and in standard deviations of the estimate.
STEP_TOLERANCE = 1e-3


class Identified(NamedTuple):
    theta: Floats
    voltage_v: Floats
    information: Floats
    """Fisher information on theta, for unit noise. The own capacity's row and column are void."""
    chi_square: Floats
    iterations: Indices
    converged: Mask
    start_theta: Floats
    start_v: Floats


def starting_estimate(
    regression: Regression, copy: Copy, own: int, capacity_w: Floats
) -> tuple[Floats, Floats]:
    """Theta and V from least squares on the power balance, taking the copy as exact."""
    weight = 1 / copy.variance
    voltage_v = (copy.voltage_v * weight) @ regression.placement / (weight @ regression.placement)
    columns = regression.upsilon(voltage_v).reshape(len(voltage_v), -1, regression.size)
    theta = -solve_without(columns.mT @ columns, own)
    theta[:, own] = 1
    return theta * capacity_w[:, None], voltage_v


@np.errstate(all="ignore")  # A trial that overflows fails the test of sanity.
def jsise(
    regression: Regression, copy: Copy, own: int, capacity_w: Floats, noise_v: float
) -> Identified:
    """The constrained maximum-likelihood estimate. `own` is the sender whose capacity is known."""
    start = starting_estimate(regression, copy, own, capacity_w)
    theta, voltage_v = (part.copy() for part in start)
    trials, known = len(theta), (copy.voltage_v, *copy.whitening())
    converged, iterations = np.zeros(trials, dtype=bool), np.zeros(trials, dtype=np.intp)
    chi_square, information = np.zeros(trials), np.zeros((trials, regression.size, regression.size))
    active = np.arange(trials)
    for _ in range(MAX_ITERATIONS):
        step, new_v, products = _iterate(
            regression, own, theta[active], voltage_v[active], *(part[active] for part in known)
        )
        size = -(step * products[:, own]).sum(axis=-1)
        # A trial that runs away keeps its last sane values, and is not converged.
        sane = np.abs(new_v / regression.rated_v - 1).max(axis=(-2, -1)) < 0.9
        settled = sane & (size < STEP_TOLERANCE * noise_v**2)
        theta[active[sane]] += step[sane]
        voltage_v[active[sane]] = new_v[sane]
        information[active] = products
        chi_square[active] = (products[:, own, own] - size) / noise_v**2
        iterations[active] += 1
        converged[active] = settled
        active = active[sane & ~settled]
        if not len(active):
            break
    return Identified(theta, voltage_v, information, chi_square, iterations, converged, *start)


def covariance(information: Floats, own: int, noise_v: float) -> Floats:
    """The covariance of all of theta; the agent's own capacity has none."""
    return noise_v**2 * inverse_without(information, own)


def sensitivity(regression: Regression, theta: Floats, voltage_v: Floats) -> Floats:
    """dV/dtheta, which is -inv(Gamma) Upsilon: (..., slots, nodes, parameters)."""
    return -invert_blocks(regression.balance(theta, voltage_v)[1]) @ regression.upsilon(voltage_v)


def weighted_products(scaled: Floats, common: Floats) -> Floats:
    """`X' inv(Sigma) X`, given X as (trials, slots, senders, columns) times `Copy`'s scale."""
    rows = scaled.reshape(len(scaled), -1, scaled.shape[-1])
    along = (common.mT[..., None, :] @ scaled.swapaxes(1, 2))[..., 0, :]
    products: Floats = rows.mT @ rows - along.mT @ along
    return products


def _iterate(
    regression: Regression,
    own: int,
    theta: Floats,
    voltage_v: Floats,
    copied_v: Floats,
    scale: Floats,
    common: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Both updates of the paper's Proposition 3, as a step from the present theta."""
    omega, gamma = regression.balance(theta, voltage_v)
    columns, response = regression.upsilon(voltage_v), invert_blocks(gamma)
    balanced_v = voltage_v - np.einsum("...nm,...m->...n", response, omega)
    scaled = (response[..., regression.node_of_der, :] * scale[..., None]) @ columns
    # The own capacity's column is not needed, so the residual rides along in its place.
    scaled[..., own] = (copied_v - balanced_v[..., regression.node_of_der]) * scale
    products = weighted_products(scaled, common)
    step = -solve_without(products, own)
    change_w = (columns.reshape(len(step), -1, regression.size) @ step[..., None]).reshape(
        omega.shape
    )
    return step, balanced_v - np.einsum("...nm,...m->...n", response, change_w), products
