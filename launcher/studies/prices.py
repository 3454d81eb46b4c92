"""Scoring what an epoch costs, and whether its training keeps the grid's limits."""

import itertools
from collections.abc import Iterator

import numpy as np

from launcher.results.accounts import SLACK
from launcher.results.epoch import LEAST_COST
from launcher.results.lost_load import LostLoad
from launcher.studies.batched import BATCH_NUMBERS
from launcher.studies.lossless import lossless_costs
from launcher.studies.play import play
from launcher.studies.tally import Sample
from launcher.studies.trial import Block, Trial
from launcher.yardsticks.optimum import least_totals
from launcher.yardsticks.prices import running_cost
from launcher.yardsticks.stretches import Stretch
from powertalk.plan import Plan
from powertalk.site import Site

#: The paper's QRCI adds squared power to a cost, and names no unit. Kilowatts give the few percent
#: that it reports, where watts would give hundreds.
QRCI_UNIT_W = 1000


def score_costs(block: Block) -> Iterator[Sample]:
    plan = block.plan

    def setting(trial: Trial) -> tuple[Site, int]:
        return plan.site.at(trial.epoch), plan.training_slots(trial.epoch)

    for (site, window), alike in itertools.groupby(play(block), setting):
        for trial, least in _with_optima(site, window, alike):
            sample = _increases(site, window, trial, least)
            sample |= {name: (value, 1) for name, value in _limits(plan, window, trial).items()}
            able = (trial.truth.capacity_w > 0) & (window > 0)
            ok = np.array([each.finding.status == "ok" for each in trial.conclusions.values()])
            yield sample | {"agents_ok": (int(ok[able].sum()), int(able.sum()))}


def _with_optima(site: Site, window: int, trials: Iterator[Trial]) -> Iterator[tuple[Trial, float]]:
    """Trials share their network, so the optima of many are solved for at once."""
    for first in trials:
        some = [first, *itertools.islice(trials, BATCH_NUMBERS // first.trajectory.voltage_v.size)]
        totals = least_totals(site, [([_whole(k)], k.trajectory) for k in some], window).least
        yield from zip(some, (totals.sum(axis=1) / site.epoch_s).tolist(), strict=True)


def _whole(trial: Trial) -> Stretch:
    return Stretch(range(trial.trajectory.slot[-1] + 1), trial.truth)


def _increases(site: Site, window: int, trial: Trial, physical_least: float) -> Sample:
    trajectory, training = trial.trajectory, trial.before(window)
    time_share = trajectory.length_s / site.epoch_s
    lost = LostLoad.of(site, [_whole(trial)], trajectory)
    paid = running_cost(site, trajectory.power_w, trajectory.backup_w)
    cost_share = (paid + lost.unserved_cost + lost.shed_cost) * time_share
    training_share, training_cost = time_share[training].sum(), cost_share[training].sum()
    # In the window every converter is back on its line, with no signal.
    swing_w = trajectory.power_w[training] - trajectory.power_w[training.stop]
    penalty = time_share[training] @ (swing_w**2).sum(axis=1) / QRCI_UNIT_W

    accounts = {"physical": (cost_share.sum(), physical_least)}
    # The paper's accounting needs an estimate, knows no battery, and has the load stand still.
    if window and not (trial.truth.storage or trial.truth.flexible):
        operating_cost, least = lossless_costs(site, trial._replace(truth=trial.mean_truth(window)))
        accounts["lossless"] = training_cost + (1 - training_share) * operating_cost, least
    sample: Sample = {}
    for name, (cost, least) in accounts.items():
        if least > LEAST_COST:
            sample[f"rci_{name}"] = cost / least - 1, 1
            sample[f"qrci_{name}"] = (cost + penalty) / least - 1, 1
            if name == "lossless":
                sample["rci_training"] = training_cost / least - training_share, 1
            else:
                sample["rci_overall"] = cost - least, least
    return sample


def _limits(plan: Plan, window: int, trial: Trial) -> dict[str, float]:
    """Nothing where a limit is broken with no signal on the line: training is not to blame."""
    site, trajectory, rows = plan.site, trial.trajectory, trial.before(window + 1)
    able = np.flatnonzero(trajectory.capacity_w[rows].all(axis=0))
    low, high = np.reshape([plan.power_range(der) for der in able.tolist()], (-1, 2)).T
    share = trajectory.power_w[rows, able] / trajectory.capacity_w[rows, able]
    voltage_v = trajectory.voltage_v[rows]
    in_band = (voltage_v >= site.min_v * (1 - SLACK)) & (voltage_v <= site.max_v * (1 + SLACK))
    kept = np.hstack([in_band, (share > low - SLACK) & (share < high + SLACK)])
    if not (window and share.size and kept[-1].all()):
        return {}
    return {
        "breaches": float(trajectory.limited[rows].any() or not kept.all()),
        "min_v": voltage_v.min(),
        "max_v": voltage_v.max(),
        "min_share": share.min(),
        "max_share": share.max(),
    }
