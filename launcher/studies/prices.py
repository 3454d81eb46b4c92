"""Scoring what an epoch costs, and whether its training keeps the grid's limits."""

import json
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gridsim.truth import Truth
from launcher.results.epoch import SLACK, running_cost
from launcher.studies.lossless import lossless_costs
from launcher.studies.play import play
from launcher.studies.tally import Sample
from launcher.studies.trial import Block, Trial
from powertalk.plan import Plan
from powertalk.site import Site

#: The paper's QRCI adds squared power to a cost, and names no unit. Kilowatts give the few percent
#: that it reports, where watts would give hundreds.
QRCI_UNIT_W = 1000
#: An optimum that costs less than this gives no meaning to a relative increase.
LEAST_COST = 1e-6


def score_costs(block: Block) -> Iterator[Sample]:
    for trial in play(block):
        sample = _increases(block.plan.site, trial)
        sample |= {name: (value, 1) for name, value in _limits(block.plan, trial).items()}
        able = trial.truth.capacity_w > 0
        ok = np.array([each.finding.status == "ok" for each in trial.conclusions.values()])
        yield sample | {"agents_ok": (int(ok[able].sum()), int(able.sum()))}


def _increases(site: Site, trial: Trial) -> Sample:
    assert trial.operation is not None
    window, time_share = len(trial.power_w) - 1, trial.lengths_s / site.epoch_s
    early_cost = running_cost(site, trial.power_w, trial.backup_w)
    training_share = time_share[:window].sum()
    training_cost = early_cost[:window] @ time_share[:window]
    # In the window every converter is on the nominal droop.
    swing_w = trial.power_w[:window] - trial.power_w[window]
    penalty = time_share[0] * (swing_w**2).sum() / QRCI_UNIT_W

    operating_cost, lossless_least = lossless_costs(site, trial)
    accounts = {
        "lossless": (training_cost + (1 - training_share) * operating_cost, lossless_least),
        "physical": (
            np.append(early_cost, running_cost(site, *trial.operation)) @ time_share,
            _optimal_cost(site, json.dumps(trial.truth.to_dict())),
        ),
    }
    sample: Sample = {}
    for name, (cost, least) in accounts.items():
        if least is not None and least > LEAST_COST:
            sample[f"rci_{name}"] = cost / least - 1, 1
            sample[f"qrci_{name}"] = (cost + penalty) / least - 1, 1
            if name == "lossless":
                sample["rci_training"] = training_cost / least - training_share, 1
            else:
                sample["rci_overall"] = cost - least, least
    return sample


@lru_cache(maxsize=128)
def _optimal_cost(site: Site, truth: str) -> float | None:
    """Remembered by value, as every setting of a study meets the same grids."""
    return Truth.from_dict(json.loads(truth)).optimal_cost(site)


def _limits(plan: Plan, trial: Trial) -> dict[str, float]:
    """Nothing where the nominal droop already breaks a limit: training is not to blame."""
    site, capacity_w, (low, high) = plan.site, trial.truth.capacity_w, plan.power_limits
    share = trial.power_w[:, capacity_w > 0] / capacity_w[capacity_w > 0]
    voltage_v = trial.voltage_v
    in_band = (voltage_v >= site.min_v * (1 - SLACK)) & (voltage_v <= site.max_v * (1 + SLACK))
    kept = np.hstack([in_band, (share > low - SLACK) & (share < high + SLACK)])
    if not kept[-1].all() or not share.size:
        return {}
    return {
        "breaches": float(trial.saturated or not kept.all()),
        "min_v": voltage_v.min(),
        "max_v": voltage_v.max(),
        "min_share": share.min(),
        "max_share": share.max(),
    }
