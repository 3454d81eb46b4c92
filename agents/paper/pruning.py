"""J-SISE without the readings that the backup spoiled.

A swing that the backup clipped on both sides is demodulated wrongly, and shows only by not
fitting the rest. The paper's training has no backup, and no need of this.
"""

import numpy as np

from agents.paper.jsise import Identified, covariance, jsise, sensitivity
from agents.paper.scope import Scope
from agents.paper.transceiver import Copy
from powertalk.arrays import Floats, Indices, Mask

MAX_PRUNINGS = 4
#: A suspect reading is left out when its residual is this many times the usual one.
OUTLYING = 4
MEDIAN_TO_DEVIATION = 1.4826


def pruned_jsise(
    scope: Scope, copy: Copy, suspect: Mask, capacity_w: Floats, noise_v: float
) -> tuple[Identified, Indices]:
    """Each trial's fit and its degrees of freedom. Only suspect readings are ever left out."""
    found = jsise(scope.regression, copy, scope.own, capacity_w, noise_v)
    left_out = np.zeros_like(suspect)
    trials = np.flatnonzero(found.converged & suspect.any(axis=(1, 2)))
    for _ in range(MAX_PRUNINGS):
        if not len(trials):
            break
        part, so_far = copy.of_trials(trials), Identified._make(field[trials] for field in found)
        out = suspect[trials] & _outlying(scope, so_far, part, left_out[trials], noise_v)
        changed = (out != left_out[trials]).any(axis=(1, 2))
        if not changed.any():
            break
        left_out[trials], trials = out, trials[changed]
        fitted_v = so_far.voltage_v[..., scope.regression.node_of_der]
        part = part._replace(voltage_v=np.where(out, fitted_v, part.voltage_v)).without(out)
        again = jsise(
            scope.regression, part.of_trials(changed), scope.own, capacity_w[trials], noise_v
        )
        for name in ("theta", "voltage_v", "information", "chi_square", "converged"):
            getattr(found, name)[trials] = getattr(again, name)
        found.iterations[trials] += again.iterations
        trials = trials[again.converged]
    return found, scope.freedom - left_out.sum(axis=(1, 2))


def _outlying(scope: Scope, found: Identified, copy: Copy, left_out: Mask, noise_v: float) -> Mask:
    """Payloads far smaller than the other readings say; clipping makes none larger."""
    regression, senders = scope.regression, scope.regression.node_of_der
    columns = sensitivity(regression, found.theta, found.voltage_v)[..., senders, :]
    columns[..., scope.own] = copy.voltage_v - found.voltage_v[..., senders]
    # Each sender's channel error, as the readings in use show it, is no fault of one reading.
    weight = copy.shared / copy.without(left_out).variance
    weight /= 1 + (weight * copy.shared).sum(axis=1, keepdims=True)
    columns -= copy.shared[..., None] * np.einsum("ktm,ktmc->kmc", weight, columns)[:, None]
    # The fit bends towards a reading in use, most of all towards the largest, which get clipped.
    spread = covariance(found.information, scope.own, 1.0)
    fitted = np.einsum("ktmc,ktmc->ktm", columns @ spread[:, None], columns)
    variance = np.maximum(copy.variance + np.where(left_out, fitted, -fitted), 1e-4 * copy.variance)
    miss_v = columns[..., scope.own] / np.sqrt(variance)
    usual_v = MEDIAN_TO_DEVIATION * np.median(np.abs(miss_v), axis=(1, 2), keepdims=True)
    outlying: Mask = -np.sign(copy.shared) * miss_v > OUTLYING * np.maximum(usual_v, noise_v)
    return outlying
