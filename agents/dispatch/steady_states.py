"""The steady states of many cases at once, under curves whose corners are rounded."""

from typing import NamedTuple

import numpy as np

from powertalk.arrays import Floats, Indices, Mask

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


def settle(
    laplacian_s: Floats,
    feeds: Floats,
    curves: Curves,
    load_w: Floats,
    guess_v: Floats,
    rated_v: float,
) -> States:
    """By Newton's method. `feeds` shares each block out among the buses, in each case."""
    tie_s = TIE * (curves.width_w[0] / curves.ramp_v).max() / rated_v
    tied_s, deepest_v = laplacian_s + tie_s * np.eye(len(laplacian_s)), DEEPEST * rated_v

    def step(rows: Indices | slice, voltage_v: Floats) -> tuple[States, Mask]:
        at, own = feeds[rows], Curves(curves.start_v[rows], curves.width_w[rows], *curves[2:])
        seen_v, sagged_v = times(at, voltage_v), np.maximum(voltage_v, deepest_v)
        given_w, w_per_v, w_per_v2 = own.at(seen_v)
        impedance_ohm = _inverses(tied_s, by_bus(at, w_per_v) / sagged_v)
        spare_a = (by_bus(at, given_w) - load_w[rows]) / sagged_v - voltage_v @ laplacian_s
        moved_v = times(at, step_v := times(impedance_ohm, spare_a))

        # A step overshoots only by crossing a ramp, so it stops at the middle of the next.
        middle_v, longest_v = own.start_v - own.ramp_v / 2 - seen_v, LONGEST_STEP * rated_v
        room_v = np.maximum(np.abs(middle_v), own.ramp_v / 2 + own.rounding_v)
        room_v = np.where(middle_v * moved_v > 0, np.minimum(room_v, longest_v), longest_v)
        voltage_v = voltage_v + step_v / (np.abs(moved_v) / room_v).max(axis=1, initial=1)[:, None]
        states = States(voltage_v, given_w - w_per_v * moved_v, w_per_v, w_per_v2, impedance_ohm)
        return states, np.abs(moved_v).max(axis=1) > LAST_STEP * own.rounding_v

    rows, (states, going) = np.arange(len(load_w)), step(slice(None), guess_v)
    for _ in range(STEPS):
        if not len(rows := rows[going]):
            break
        newer, going = step(rows, states.voltage_v[rows])
        for whole, part in zip(states, newer, strict=True):
            whole[rows] = part
    return states


def times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def by_bus(feeds: Floats, by_block: Floats) -> Floats:
    return (by_block[..., None, :] @ feeds)[..., 0, :]


def _inverses(common: Floats, diagonals: Floats) -> Floats:
    """Of one matrix plus each diagonal. For many small ones, Gauss-Jordan beats LAPACK's calls."""
    cases, size = diagonals.shape
    matrices = common[..., None].repeat(cases, 2)
    matrices.reshape(-1, cases)[:: size + 1] += diagonals.T
    if not size <= 24 < cases:
        return np.asarray(np.linalg.inv(matrices.T), dtype=float)
    for pivot in range(size):
        column, matrices[:, pivot], matrices[pivot, pivot] = matrices[:, pivot].copy(), 0, 1
        matrices[pivot] /= column[pivot]
        column[pivot] = 0
        matrices -= column[:, None] * matrices[pivot]
    return np.ascontiguousarray(matrices.T)
