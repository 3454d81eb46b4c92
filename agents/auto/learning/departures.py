"""Telling a DER that has left the grid from one whose agent died, or whose sun has set."""

import numpy as np

from agents.auto.learning.fit import Fit
from agents.auto.learning.memory import GridMemory
from powertalk.arrays import Mask
from powertalk.site import Site

#: A capacity is constant, as no solar panel's is, if its logarithm has moved by less than this.
CONSTANT = 0.05
#: A silence is sudden if it takes this share of the capacity.
SUDDEN = 0.03


def departed(site: Site, own: int, before: GridMemory | None, fit: Fit) -> Mask:
    """The DERs of constant capacity that left the grid together. Night comes by degrees.

    A dead agent leaves its converter's droop behind, and so has not departed.
    """
    if before is None:
        return np.zeros(len(site.ders), dtype=bool)
    last, model = before.hearings[-1], fit.models[-1]
    batteries = np.array([bool(der.battery) for der in site.ders])
    gone: Mask = last.received & ~model.hearing.heard & ~batteries
    gone[own] = False
    if not gone.any():
        return gone
    for hearing in before.hearings:
        moved = np.abs(hearing.log_capacity.mean - last.log_capacity.mean)
        gone &= ~hearing.received | (moved < CONSTANT + 3 * hearing.log_capacity.std)
    was_w = np.exp(last.log_capacity.mean) * last.received
    left_w = fit.unknowns[-1][model.layout.silent_capacities].sum()
    gone &= was_w[gone].sum() > max(SUDDEN * was_w.sum(), 2 * left_w)
    return gone
