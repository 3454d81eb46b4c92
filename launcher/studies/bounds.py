"""The Cramer-Rao bound on what one agent of the `paper` plan can know, in the paper's two forms."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space

from agents.paper.jsise import covariance, sensitivity, weighted_products
from agents.paper.method import assumed_noise_v
from agents.paper.scope import Scope
from agents.paper.transceiver import Copy, demodulate, measure_swings
from gridsim.physics.truth import Truth
from launcher.studies.batched import train
from launcher.studies.reduced import bus_numbers, true_theta
from powertalk.arrays import Floats
from powertalk.paper_training import PaperTraining
from powertalk.plan import Plan


class Experiment(NamedTuple):
    """One agent's estimation problem at the truth."""

    scope: Scope
    theta: Floats
    voltage_v: Floats
    copy: Copy
    """What it would demodulate without noise, which gives Sigma. It has no axis of trials."""
    noise_v: float

    @classmethod
    def at(cls, plan: Plan, training: PaperTraining, truth: Truth, der: int) -> "Experiment":
        """The DERs that have capacity are the senders, and `der` must be one of them."""
        slots, senders = np.arange(training.measure_slots), np.flatnonzero(truth.capacity_w > 0)
        scope = Scope(plan.site, training, der, slots, senders)
        silence = np.zeros((1, training.slots(), len(plan.site.ders)))
        states, heard_v = train(plan, training, [truth], silence)
        own_v, noise_v = heard_v[0, :, der], assumed_noise_v(plan)
        copy = demodulate(training, der, own_v, measure_swings(training, own_v, noise_v))
        # A swing that the backup clips on both sides no longer carries its measurement.
        beta_w = states.backup_w[0, training.measure_slots + training.block_slots : -1]
        up_w, down_w = beta_w.reshape(len(slots), -1, 2).transpose(2, 0, 1)
        lost = up_w * down_w < 0
        lost[:, der] = False
        copy = copy.without(lost)
        voltage_v = states.voltage_v[0, slots][:, bus_numbers(plan.site, truth, scope.buses)]
        return cls(scope, true_theta(scope, truth), voltage_v, copy.select(slots, senders), noise_v)


class Bound(NamedTuple):
    theta: Floats
    """The least covariance of theta. The own capacity's row and column are zero."""
    voltage: Floats
    """The least variance of each M-phase voltage, as (slots, nodes)."""


def closed_form_bound(experiment: Experiment) -> Bound:
    """The paper's Proposition 4: the inverse of Upsilon' Gamma^-T Sigma^-1 Gamma^-1 Upsilon."""
    scope, theta, voltage_v, copy, noise_v = experiment
    regression = scope.regression
    response = sensitivity(regression, theta, voltage_v)
    scale, common = copy.whitening()
    scaled = response[:, regression.node_of_der] * scale[..., None]
    least = covariance(weighted_products(scaled[None], common[None]), scope.own, noise_v)[0]
    return Bound(least, (response @ least * response).sum(axis=-1))


def constrained_bound(experiment: Experiment) -> Bound:
    """O (O' F O)^-1 O', where O spans the null space of [Upsilon, Gamma]. Dense, so slow."""
    scope, theta, voltage_v, copy, noise_v = experiment
    regression, own = scope.regression, scope.own
    upsilon = np.delete(regression.upsilon(voltage_v).reshape(voltage_v.size, -1), own, axis=1)
    jacobian = np.hstack([upsilon, block_diag(*regression.balance(theta, voltage_v)[1])])
    # The bound is the same in any units, and these keep the most digits.
    unit = 1 / np.linalg.norm(jacobian, axis=0)
    of_theta, of_voltage = np.split(null_space(jacobian * unit) * unit[:, None], [len(theta) - 1])
    seen = np.kron(np.eye(len(voltage_v)), regression.placement) @ of_voltage
    least = noise_v**2 * np.linalg.inv(seen.T @ np.linalg.solve(dense_sigma(copy), seen))
    of_theta = np.insert(of_theta, own, 0, axis=0)
    variance = (of_voltage @ least * of_voltage).sum(axis=1)
    return Bound(of_theta @ least @ of_theta.T, variance.reshape(voltage_v.shape))


def dense_sigma(copy: Copy) -> Floats:
    """One trial's Sigma for unit noise, with rows in order of slot and then of sender."""
    senders = copy.shared.shape[1]
    shared = (copy.shared[..., None] * np.eye(senders)).reshape(-1, senders)
    sigma: Floats = np.diag(copy.variance.ravel()) + shared @ shared.T
    return sigma


def disagreement(experiment: Experiment) -> float:
    """The largest relative difference between the two forms, in any variance."""
    first, second = (
        np.append(np.delete(bound.theta.diagonal(), experiment.scope.own), bound.voltage)
        for bound in (closed_form_bound(experiment), constrained_bound(experiment))
    )
    return float(np.abs(second / first - 1).max())
