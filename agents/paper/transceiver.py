"""Sending M-phase measurements as amplitudes, and hearing everyone else's.

Leading axes of the arrays are trials.
"""

from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats, Indices, Mask
from powertalk.paper_training import PaperTraining

#: A pair of readings is lopsided when its mean is this many standard deviations off the rest.
LOPSIDED = 5
#: Where some pairs are lopsided, one that is this many off may have been clipped slightly.
LEANING = 2
#: Constant-power loads shift a pair's mean by up to this times its swing squared over the voltage.
BENDING = 0.03
#: Multiplies the variance of a reading that is left out.
IGNORED = 1e12


class Copy(NamedTuple):
    """One agent's copy of everyone's M-phase measurements: the paper's W(n) and Sigma.

    Each field has shape (..., M-phase slots, senders). In units of one reading's variance, sender
    m's column has the covariance `diag(variance[:, m]) + outer(shared[:, m], shared[:, m])`:
    one channel estimate scales all of it.
    """

    voltage_v: Floats
    variance: Floats
    shared: Floats

    def whitening(self) -> tuple[Floats, Floats]:
        """`scale` and `common`, by which a column's inverse covariance is `S (I - c c') S`."""
        scale = 1 / np.sqrt(self.variance)
        shared = self.shared * scale
        return scale, shared / np.sqrt(1 + (shared**2).sum(axis=-2, keepdims=True))

    def without(self, readings: Mask) -> "Copy":
        return self._replace(variance=np.where(readings, IGNORED, 1) * self.variance)

    def of_trials(self, trials: list[int] | Indices | Mask) -> "Copy":
        return Copy(*(field[trials] for field in self))

    def select(self, slots: Indices, senders: Indices) -> "Copy":
        return Copy(*(field[..., slots, :][..., senders] for field in self))


class Swings(NamedTuple):
    """How far each sender moved this bus, up less down: (..., blocks, senders), alpha first."""

    size_v: Floats
    lopsided: Mask
    """The two readings are not even about the resting voltage, so one was clipped or mistimed."""
    variance: Floats
    """Of each size, in units of one reading's."""


def payload_swing_v(training: PaperTraining, nominal_v: float, measured_v: Floats) -> Floats:
    """A sender's swing in the beta block of each of its M-phase measurements."""
    swing_v = training.payload_gain * (measured_v - training.centre_v)
    # A lost reading, or one from a dead bus, is not worth upsetting the grid for.
    return np.where(abs(swing_v) < nominal_v / 2, swing_v, 0.0)


def talk_references_v(training: PaperTraining, nominal_v: float, measured_v: Floats) -> Floats:
    """Every DER's reference through alpha and beta, from all M-phase measurements.

    Both are (..., slots, DERs). Column n of the result depends on column n of `measured_v` alone.
    """
    *trials, _, ders = measured_v.shape
    sounding_v = np.full((*trials, 1, ders), training.amplitude_v)
    swing_v = np.concatenate([sounding_v, payload_swing_v(training, nominal_v, measured_v)], -2)
    code = np.kron(np.eye(ders), [[1.0], [-1.0]])
    references_v: Floats = nominal_v + (swing_v[..., None, :] * code).reshape(*trials, -1, ders)
    return references_v


def measure_swings(training: PaperTraining, heard_v: Floats, noise_v: float) -> Swings:
    """Where the backup cut one side of a swing short, the other side is taken twice."""
    shape = (*heard_v.shape[:-1], 1 + training.measure_slots, -1, 2)
    pairs_v = heard_v[..., training.measure_slots : training.slots()].reshape(shape)
    up_v, down_v = pairs_v[..., 0], pairs_v[..., 1]
    middle_v = (up_v + down_v) / 2
    # Alpha's swings are small and of known size, so the least likely to be clipped.
    rest_v = np.median(middle_v[..., :1, :], axis=-1, keepdims=True)
    reach_v = LOPSIDED * noise_v + BENDING * (up_v - down_v) ** 2 / np.abs(rest_v)
    even = np.abs(middle_v - rest_v) <= reach_v
    count = np.maximum(even.sum(axis=(-2, -1), keepdims=True), 1)
    rest_v = rest_v + np.where(even, middle_v - rest_v, 0).sum(axis=(-2, -1), keepdims=True) / count
    lean_v = np.abs(middle_v - rest_v)
    lopsided = lean_v > reach_v
    rise_v, fall_v = up_v - rest_v, rest_v - down_v
    longer_v = np.where(np.abs(rise_v) > np.abs(fall_v), rise_v, fall_v)
    # A slight lean is either harmless bending or a clip of twice its size: allow for the clip.
    leaning = (lean_v > LEANING * noise_v) & lopsided.any(axis=(-2, -1), keepdims=True)
    variance = np.where(lopsided, 4, 2 + np.where(leaning, 2 * lean_v / noise_v, 0) ** 2)
    return Swings(np.where(lopsided, 2 * longer_v, up_v - down_v), lopsided, variance)


def demodulate(training: PaperTraining, own: int, heard_v: Floats, swings: Swings) -> Copy:
    """Each beta swing over the same sender's alpha swing gives back what it measured."""
    sounding_v = swings.size_v[..., :1, :]
    sounding_v = np.where(sounding_v == 0, np.nan, sounding_v)
    scale = training.amplitude_v / training.payload_gain / sounding_v
    payload_v = scale * swings.size_v[..., 1:, :]
    copy = Copy(
        training.centre_v + payload_v,
        1 + swings.variance[..., 1:, :] * scale**2,
        np.sqrt(swings.variance[..., :1, :]) * payload_v / sounding_v,
    )
    copy.voltage_v[..., own] = heard_v[..., : training.measure_slots]
    copy.variance[..., own] = 1
    copy.shared[..., own] = 0
    return copy
