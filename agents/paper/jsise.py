"""Joint system identification and state estimation: the paper's Algorithm 1.

Gamma has one block for each slot and Sigma whitens in closed form, so no matrix of side
slots x buses is formed. Leading axes of the arrays are trials.
"""

from typing import NamedTuple

import numpy as np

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
    """Fisher information on theta less the agent's own capacity, for unit noise."""
    chi_square: Floats
    iterations: Indices
    converged: Mask


def starting_estimate(
    regression: Regression, copy: Copy, own: int, capacity_w: Floats
) -> tuple[Floats, Floats]:
    """Theta and V from least squares on the power balance, taking the copy as exact."""
    weight = 1 / copy.variance
    voltage_v = (copy.voltage_v * weight) @ regression.placement / (weight @ regression.placement)
    normal = np.zeros((*voltage_v.shape[:-2], regression.size, regression.size))
    for node, involved in enumerate(regression.involved):
        columns = regression.node_columns(voltage_v, node)
        normal[..., involved[:, None], involved] += columns.mT @ columns
    free = np.delete(np.arange(regression.size), own)
    theta = np.ones(normal.shape[:-1])
    theta[..., free] = -_solve(normal[..., free[:, None], free], normal[..., free, own])
    return theta * capacity_w[..., None], voltage_v


def jsise(
    regression: Regression, copy: Copy, own: int, capacity_w: Floats, noise_v: float
) -> Identified:
    """The constrained maximum-likelihood estimate. `own` is the sender whose capacity is known."""
    theta, voltage_v = starting_estimate(regression, copy, own, capacity_w)
    free = np.delete(np.arange(regression.size), own)
    trials = theta.shape[:-1]
    active, converged = np.ones(trials, dtype=bool), np.zeros(trials, dtype=bool)
    iterations, chi_square = np.zeros(trials, dtype=np.intp), np.zeros(trials)
    information = np.zeros((*trials, len(free), len(free)))
    for _ in range(MAX_ITERATIONS):
        part = Copy(*(field[active] for field in copy))
        step, new_v, normal, size, misfit = _iterate(
            regression, part, own, theta[active], voltage_v[active]
        )
        # A trial that runs away keeps its last sane values, and is not converged.
        sane = np.abs(new_v / regression.rated_v - 1).max(axis=(-2, -1)) < 0.9
        settled = sane & (size < STEP_TOLERANCE * noise_v**2)
        theta[active] += np.where(sane[:, None], np.insert(step, own, 0, axis=-1), 0)
        voltage_v[active] = np.where(sane[:, None, None], new_v, voltage_v[active])
        information[active], chi_square[active] = normal, misfit / noise_v**2
        iterations[active] += 1
        converged[active] = settled
        active[active.copy()] = sane & ~settled
        if not active.any():
            break
    return Identified(theta, voltage_v, information, chi_square, iterations, converged)


def covariance(information: Floats, own: int, noise_v: float) -> Floats:
    """The covariance of all of theta; the agent's own capacity has none."""
    scale = _scale(information)
    outer = scale[..., None] * scale[..., None, :]
    inverse = np.linalg.inv(information / outer + 1e-15 * np.eye(scale.shape[-1])) / outer
    return noise_v**2 * np.insert(np.insert(inverse, own, 0, axis=-1), own, 0, axis=-2)


def _iterate(
    regression: Regression, copy: Copy, own: int, theta: Floats, voltage_v: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Both updates of the paper's Proposition 3, as a step from the present theta."""
    omega, gamma = regression.balance(theta, voltage_v)
    # The own capacity's column is not needed, so Omega rides along in its place.
    columns = regression.upsilon(voltage_v)
    columns[..., own] = omega
    response = np.linalg.inv(gamma) @ columns
    balanced_v = voltage_v - response[..., own]
    seen = response[..., regression.node_of_der, :]
    seen[..., own] = copy.voltage_v - balanced_v[..., regression.node_of_der]
    white = copy.whiten(seen).reshape(len(theta), -1, regression.size)
    products = white.mT @ white
    free = np.delete(np.arange(regression.size), own)
    normal, pull = products[:, free[:, None], free], products[:, free, own]
    step = -_solve(normal, pull)
    size = -(step * pull).sum(axis=-1)
    whole_step = np.insert(step, own, 0, axis=-1)
    new_v = balanced_v - (response @ whole_step[:, None, :, None])[..., 0]
    return step, new_v, normal, size, products[:, own, own] - size


def _scale(normal: Floats) -> Floats:
    return np.sqrt(np.maximum(np.diagonal(normal, axis1=-2, axis2=-1), 1e-300))


def _solve(normal: Floats, right: Floats) -> Floats:
    """Normal equations with columns scaled to one; a trace of ridge keeps them regular."""
    scale = _scale(normal)
    scaled = normal / (scale[..., None] * scale[..., None, :]) + 1e-15 * np.eye(scale.shape[-1])
    solution: Floats = np.linalg.solve(scaled, (right / scale)[..., None])[..., 0] / scale
    return solution
