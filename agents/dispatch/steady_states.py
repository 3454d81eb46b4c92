"""The steady states of many cases at once, under curves whose corners are rounded."""

from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats

#: Newton's method: its most steps, its last in roundings, and its longest in rated voltages.
STEPS, LAST_STEP, LONGEST_STEP = 25, 0.4, 0.025
#: Where no curve holds the voltage, each bus is tied down by this share of the steepest.
TIE = 1e-9
#: Below this share of rated voltage a power is a constant current, so that no case collapses.
DEEPEST = 0.9


class Curves(NamedTuple):
    """A column for each block. `start_v` and `width_w` have a row for each case."""

    start_v: Floats
    width_w: Floats
    ramp_v: Floats
    rounding_v: float

    def at(self, voltage_v: Floats) -> tuple[Floats, Floats, Floats]:
        """The power above each block's least, and its first two derivatives by `start_v`."""
        toe = (self.start_v - voltage_v) / self.rounding_v
        corners = np.array([toe, toe - self.ramp_v / self.rounding_v])
        tail = np.exp(-np.minimum(np.abs(corners), 30))
        rounded = np.maximum(corners, 0) + np.log1p(tail)
        turned = np.where(corners > 0, 1, tail) / (1 + tail)
        bend, slope = turned - turned**2, self.width_w / self.ramp_v
        return (
            slope * self.rounding_v * (rounded[0] - rounded[1]),
            slope * (turned[0] - turned[1]),
            slope / self.rounding_v * (bend[0] - bend[1]),
        )


class States(NamedTuple):
    """A row for each case."""

    voltage_v: Floats
    given_w: Floats
    w_per_v: Floats
    w_per_v2: Floats
    impedance_ohm: Floats
    """From each bus to each other, with the curves' slopes."""


class SteadyStates:
    def __init__(self, laplacian_s: Floats, feeds: Floats, rated_v: float) -> None:
        """`feeds` has the share of each block's power that each bus gets."""
        self.laplacian_s, self.feeds, self.rated_v = laplacian_s, feeds, rated_v
        self._pairs = (feeds[:, :, None] * feeds[:, None]).reshape(len(feeds), -1).T

    def solve(self, curves: Curves, load_w: Floats, voltage_v: Floats) -> States:
        """By Newton's method from `voltage_v`. A case that has settled drops out."""
        rows = np.arange(len(load_w))
        states, going = self._step(curves, load_w, voltage_v)
        for _ in range(STEPS):
            if not len(rows := rows[going]):
                break
            left = Curves(curves.start_v[rows], curves.width_w[rows], *curves[2:])
            newer, going = self._step(left, load_w[rows], states.voltage_v[rows])
            for whole, part in zip(states, newer, strict=True):
                whole[rows] = part
        return states

    def _step(self, curves: Curves, load_w: Floats, voltage_v: Floats) -> tuple[States, Floats]:
        feeds, laplacian_s, deepest_v = self.feeds, self.laplacian_s, DEEPEST * self.rated_v
        seen_v = voltage_v @ feeds.T
        given_w, w_per_v, w_per_v2 = curves.at(seen_v)
        tie_s = TIE * (curves.width_w[0] / curves.ramp_v).max() / self.rated_v
        admittance_s = self._pairs @ (w_per_v / np.maximum(seen_v, deepest_v) + tie_s).T
        impedance_ohm = _inverses(
            admittance_s.reshape(*laplacian_s.shape, -1) + laplacian_s[..., None]
        )
        spare_a = (given_w @ feeds - load_w) / np.maximum(voltage_v, deepest_v)
        step_v = np.einsum("kab,kb->ka", impedance_ohm, spare_a - voltage_v @ laplacian_s)

        # A step overshoots only by crossing a ramp, so it stops at the middle of the next.
        moved_v, middle_v = step_v @ feeds.T, curves.start_v - curves.ramp_v / 2 - seen_v
        room_v = np.maximum(np.abs(middle_v), curves.ramp_v / 2 + curves.rounding_v)
        room_v = np.minimum(
            np.where(middle_v * moved_v > 0, room_v, np.inf), LONGEST_STEP * self.rated_v
        )
        voltage_v = voltage_v + step_v / (np.abs(moved_v) / room_v).max(axis=1, initial=1)[:, None]
        states = States(voltage_v, given_w - w_per_v * moved_v, w_per_v, w_per_v2, impedance_ohm)
        return states, np.abs(moved_v).max(axis=1) > LAST_STEP * curves.rounding_v


def _inverses(matrices: Floats) -> Floats:
    """From cases last to cases first. For many small matrices, Gauss-Jordan beats LAPACK's calls."""
    size, _, cases = matrices.shape
    if not size <= 24 < cases:
        return np.linalg.inv(matrices.T)
    for pivot in range(size):
        column, matrices[:, pivot], matrices[pivot, pivot] = matrices[:, pivot].copy(), 0, 1
        matrices[pivot] /= column[pivot]
        column[pivot] = 0
        matrices -= column[:, None] * matrices[pivot]
    return np.ascontiguousarray(matrices.T)
