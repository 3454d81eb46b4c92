"""The true grid as an agent can know it: on the buses that it hears from."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agents.paper.scope import Scope
from gridsim.physics.truth import Truth
from powertalk.arrays import Floats, Indices
from powertalk.site import Site


class Reduced(NamedTuple):
    loads_w: Floats
    """Rows of Z, I and P."""
    lines_s: Floats
    """For every pair of the buses."""


def bus_numbers(site: Site, truth: Truth, buses: Sequence[str]) -> Indices:
    number = {der.bus: bus for der, bus in zip(site.ders, truth.der_bus.tolist(), strict=True)}
    return np.array([number[bus] for bus in buses], dtype=np.intp)


@lru_cache(maxsize=4)
def reduce_to(site: Site, truth: Truth, buses: tuple[str, ...]) -> Reduced:
    """Kron reduction. A load elsewhere is shared out as its current would be."""
    network, loads, kept = truth.network, truth.loads, bus_numbers(site, truth, buses)
    loads_w = np.array([loads.z_w, loads.i_w, loads.p_w]) @ network.current_shares(kept)
    return Reduced(loads_w, -network.kron_reduced(kept)[np.triu_indices(len(kept), 1)])


def true_theta(scope: Scope, truth: Truth) -> Floats:
    loads_w, lines_s = reduce_to(scope.site, truth, tuple(scope.buses))
    terms = scope.regression.load_terms_of_zip @ loads_w.ravel()
    return np.concatenate([truth.capacity_w[scope.senders], terms, lines_s])
