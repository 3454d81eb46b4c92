import numpy as np
import pytest

from agents.auto.hearing.angles import Values
from agents.auto.hearing.receiver import Hearing
from agents.auto.learning.model import EpochModel
from agents.auto.learning.priors import LoadMix
from benchmarks.grids import grid, ring
from launcher.prepare.planning import make_plan
from powertalk.balance import Network


def differences(function, x):
    steps = 1e-5 * np.maximum(np.abs(x), 1)
    return np.column_stack([
        (function(x + step * unit) - function(x - step * unit)) / (2 * step)
        for step, unit in zip(steps, np.eye(len(x)), strict=True)
    ])  # fmt: skip


def test_jacobians_match_finite_differences():
    rng, plan = np.random.default_rng(0), make_plan(grid(field={"hardware": "uncalibrated"}))
    heard = np.arange(6) != 4
    std = np.where(heard, 0.01, np.inf)
    capacity, voltage, soc = (Values(mean + rng.normal(0, 0.1, 6), std) for mean in (7, 402, 0.5))
    gain = Values(rng.uniform(0.1, 0.2, 6), np.full(6, 0.01))
    soundings = Values(rng.normal(0, 0.1, (1, 6)), std[None])
    hearing = Hearing(1, heard, heard, heard, gain, capacity, voltage, soundings, soc, 0.01, std)
    model = EpochModel(plan, plan.training, 0, hearing, np.arange(6), LoadMix())
    pairs, conductance_s = np.array(ring(6)) - 1, rng.uniform(0.5, 2, 6)
    unknowns = model.prior.start * rng.uniform(0.9, 1.1, len(model.prior.start))

    def predicted(lines_s, x):
        return -model.residual(model.solve(Network(6, pairs, lines_s), x))

    solution = model.solve(Network(6, pairs, conductance_s), unknowns)
    by_lines = differences(lambda lines_s: predicted(lines_s, unknowns), conductance_s)
    by_unknowns = differences(lambda x: predicted(conductance_s, x), unknowns)
    assert model.by_lines(solution, pairs) == pytest.approx(by_lines, rel=1e-4, abs=1e-6)
    assert model.by_unknowns(solution, unknowns) == pytest.approx(by_unknowns, rel=1e-4, abs=1e-6)
