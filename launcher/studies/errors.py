"""Scoring one agent's estimates against the truth.

Each result is a squared error weighted by the truth's squared size, so the root of its mean is
the paper's RRMSE. A trial counts only if the agent has heard from every bus with some capacity.
"""

import itertools
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from agents.estimate import Estimate
from agents.paper.jsise import Identified
from agents.paper.scope import Scope
from gridsim.physics.truth import Truth
from launcher.studies.bounds import Experiment, closed_form_bound
from launcher.studies.play import is_ideal, play
from launcher.studies.reduced import bus_numbers, reduce_to, true_theta
from launcher.studies.tally import Sample
from launcher.studies.trial import Block, Trial
from powertalk.arrays import Floats
from powertalk.paper_training import PaperTraining
from powertalk.plan import Plan
from powertalk.site import Site

QUANTITIES = ("capacities", "load components", "bus demand", "total demand", "lines", "voltages")


def score_errors(der_id: str, block: Block) -> Iterator[Sample]:
    plan, der = block.plan, block.plan.site.der_ids.index(der_id)
    for trial in play(block, only=der):
        (_, _, estimate), fit = trial.conclusions[der]
        sample = _of_fit(trial, *fit, kept=estimate is not None) if fit else {}
        if estimate and not fit:
            truth = trial.mean_truth(plan.training_slots(trial.epoch))
            sample = _of_estimate(plan.site, der, truth, estimate)
        counted = "estimate/total demand" in sample
        if estimate and counted:
            sample["iterations"] = estimate.iterations, 1
        has_bound = trial.truth.capacity_w[der] > 0 and is_ideal(plan.site, trial.truth)
        if isinstance(plan.training, PaperTraining) and has_bound:
            bound = _of_bound(plan, plan.training, trial.truth, der)
            sample |= {f"{'bound' if counted else 'missed'}/{k}": v for k, v in bound.items()}
        yield sample | {"estimated": (counted, 1)}


def _squares(error: Floats, true: Floats) -> tuple[float, float]:
    return float(np.vdot(error, error)), float(np.vdot(true, true))


@lru_cache(maxsize=4)
def _views(scope: Scope) -> dict[str, Floats]:
    """Each quantity as a matrix that takes it from theta."""
    regression = scope.regression
    unit = np.eye(regression.size)
    return {
        "capacities": np.delete(unit[regression.capacities], scope.own, axis=0),
        "load components": np.linalg.inv(regression.load_terms_of_zip) @ unit[regression.loads],
        "bus demand": unit[regression.demands],
        "total demand": unit[regression.demands].sum(axis=0, keepdims=True),
        "lines": unit[regression.lines],
    }


def _of_fit(trial: Trial, scope: Scope, found: Identified, kept: bool) -> Sample:
    """The `paper` plan: the starting estimate, and J-SISE's if the agent kept it."""
    truth = trial.truth
    if not np.array_equal(scope.senders, np.flatnonzero(truth.capacity_w > 0)):
        return {}
    true = true_theta(scope, truth)
    true_v = trial.trajectory.voltage_v[
        scope.slots[:, None], bus_numbers(scope.site, truth, scope.buses)
    ]
    fits = {"start": (found.start_theta, found.start_v)}
    if kept:
        fits["estimate"] = found.theta, found.voltage_v
    sample = {}
    for stage, (theta, voltage_v) in fits.items():
        for name, view in _views(scope).items():
            sample[f"{stage}/{name}"] = _squares(view @ (theta - true), view @ true)
        sample[f"{stage}/voltages"] = _squares(voltage_v - true_v, true_v)
    return sample


@lru_cache(maxsize=1)
def _of_bound(plan: Plan, training: PaperTraining, truth: Truth, der: int) -> Sample:
    experiment = Experiment.at(plan, training, truth, der)
    try:
        bound = closed_form_bound(experiment)
    except np.linalg.LinAlgError:
        return {}
    if not np.isfinite(bound.voltage).all():
        return {}
    sample = {
        name: (
            float((view @ bound.theta * view).sum()),
            float(((view @ experiment.theta) ** 2).sum()),
        )
        for name, view in _views(experiment.scope).items()
    }
    return sample | {
        "voltages": (float(bound.voltage.sum()), float((experiment.voltage_v**2).sum()))
    }


def _of_estimate(site: Site, der: int, truth: Truth, estimate: Estimate) -> Sample:
    """A stepped trial: the estimate, and the standard deviations that the agent states."""
    buses = tuple(estimate.demand_w)
    if any(
        w > 0 and each.bus not in buses for each, w in zip(site.ders, truth.capacity_w, strict=True)
    ):
        return {}
    loads_w, lines_s = reduce_to(site, truth, buses)
    others = [name for name in site.der_ids if name != site.der_ids[der]]
    lines = {frozenset(line[:2]): line[2:] for line in estimate.lines}
    said = {
        "capacities": (
            [(estimate.capacity_w[k] or 0, estimate.capacity_std_w[k] or 0) for k in others],
            np.delete(truth.capacity_w, der),
        ),
        "bus demand": (
            [(estimate.demand_w[bus], estimate.demand_std_w[bus]) for bus in buses],
            loads_w.sum(axis=0),
        ),
        "total demand": ([(estimate.total_demand_w, estimate.total_demand_std_w)], loads_w.sum()),
        "lines": (
            [lines.get(frozenset(pair), (0, 0)) for pair in itertools.combinations(buses, 2)],
            lines_s,
        ),
    }
    sample = {}
    for name, (pairs, true) in said.items():
        value, std = np.reshape(pairs, (-1, 2)).T
        sample[f"estimate/{name}"] = _squares(value - true, true)
        sample[f"stated/{name}"] = _squares(std, true)
    return sample
