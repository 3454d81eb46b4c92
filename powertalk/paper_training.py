"""The training of the `paper` plan: M-phase, channel sounding (alpha), then talk (beta)."""

import math
from dataclasses import dataclass

import numpy as np

from powertalk.arrays import Floats
from powertalk.regression import Regression
from powertalk.site import Site

#: Coin-toss patterns are drawn from seeds 0, 1, ... until one excites the grid enough.
PATTERN_ATTEMPTS = 50


@dataclass(frozen=True, eq=False)
class PaperTraining:
    amplitude_v: float
    payload_gain: float
    centre_v: float
    reference_v: Floats
    """The M-phase's X, of shape (M-phase slots, DERs)."""
    slope: Floats
    """The M-phase's S."""

    @property
    def measure_slots(self) -> int:
        return len(self.reference_v)

    @property
    def block_slots(self) -> int:
        """Length of alpha and of each beta block: every DER in turn goes up, then down."""
        return 2 * len(self.reference_v[0])

    def slots(self, epoch: int = 0) -> int:
        return total_slots(self.measure_slots, self.reference_v.shape[1])


def total_slots(measure_slots: int, ders: int) -> int:
    return measure_slots * (1 + 2 * ders) + 2 * ders


def fewest_measure_slots(site: Site) -> int:
    """With no more slots than buses, some set of lines would leave every reading as it is."""
    return max(_slots_by_count(site), len(site.nodes) + 1)


def ample_measure_slots(site: Site) -> int:
    return max(math.ceil(1.5 * _slots_by_count(site)), len(site.nodes) + 2)


def _slots_by_count(site: Site) -> int:
    """Enough equations for the unknowns, and one slot more so that the fit can be tested."""
    nodes = len(site.nodes)
    unknowns = len(site.ders) - 1 + 3 * nodes + nodes * (nodes - 1) // 2
    busiest = int(np.bincount(site.node_of_der).max())
    return max(math.ceil(unknowns / nodes), 2 + busiest) + 1


def design_paper_training(
    site: Site,
    slots: int,
    nominal_v: float,
    droop_v: float,
    amplitude_v: float,
    payload_gain: float,
    centre_v: float,
) -> PaperTraining | None:
    """The training matrices, or None where no pattern of this length can identify the grid."""
    ders = len(site.ders)
    measure_slots = (slots - 2 * ders) // (1 + 2 * ders)
    if measure_slots < fewest_measure_slots(site):
        return None
    # A few DERs have too few sign patterns to tell the three kinds of load apart.
    swings = [-1.0, 1.0] if ders > 3 else [-1.0, -0.5, 0.0, 0.5, 1.0]
    for seed in range(PATTERN_ATTEMPTS):
        offset_v = amplitude_v * np.random.default_rng(seed).choice(swings, (measure_slots, ders))
        slope = 1 / ((nominal_v - droop_v) * (offset_v + droop_v))
        training = PaperTraining(amplitude_v, payload_gain, centre_v, nominal_v + offset_v, slope)
        if excites_enough(site, training):
            return training
    return None


def excites_enough(site: Site, training: PaperTraining) -> bool:
    """The paper's rank condition on Upsilon, on a made-up grid since the true one is unknown.

    Rank is generic: what holds on a grid of random values holds on almost every grid.
    """
    regression = Regression(site.rated_v, site.node_of_der, training.reference_v, training.slope)
    rng = np.random.default_rng(0)
    capacity_w = rng.uniform(500, 1000, len(site.ders))
    droop_s = training.slope * capacity_w
    line_s = rng.uniform(0.5, 1.5, len(regression.pairs)) * droop_s.mean() / regression.nodes
    laplacian = (regression.incidence * line_s) @ regression.incidence.T
    matrix = laplacian + (droop_s @ regression.placement)[:, None] * np.eye(regression.nodes)
    current_a = (droop_s * training.reference_v) @ regression.placement - 300 / site.rated_v
    voltage_v = np.linalg.solve(matrix, current_a[..., None])[..., 0]
    columns = regression.upsilon(voltage_v).reshape(-1, regression.size)[:, 1:]
    columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    return bool(np.linalg.eigvalsh(columns.T @ columns)[0] > 1e-11)
