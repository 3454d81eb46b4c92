"""Which epochs of a run are worth trying beforehand: the first, the hardest, and a sample."""

from typing import NamedTuple

import numpy as np

from agents.auto.talking_curve import PROVING_TRAININGS
from launcher.prepare.truths import Truths
from launcher.scenario.timeline import Timeline
from powertalk.arrays import Floats
from powertalk.auto_training import AutoTraining
from powertalk.errors import InputError
from powertalk.plan import Plan

#: A grid of up to this many DERs is sampled in this many epochs. A larger one takes longer over
#: each, and gets fewer.
SAMPLED_DERS, SAMPLES = 6, 64
#: Beyond this many values in all, only the start of each epoch is looked at.
MOST_VALUES = 20_000_000


class TrialEpochs(NamedTuple):
    roles: dict[int, str]
    """In order, each with why it was chosen; nothing for one that is only in the sample."""
    sample: list[int]
    """Routine epochs, spread evenly over the run."""
    uncovered_share: float
    """Of the run's trainings, those in which the load is negative, or above the DERs' capacity."""


def training_interval(plan: Plan) -> int:
    return plan.training.train_every if isinstance(plan.training, AutoTraining) else 1


def choose_epochs(truths: Truths, plan: Plan, epochs: int) -> TrialEpochs:
    timeline, every = truths.timeline, training_interval(plan)
    training = np.arange(0, epochs if timeline.varies else 1, every)
    demand_w, capacity_w, peak_w = _watts(truths, training.tolist()).T
    roles = {0: "commissioning" if plan.is_commissioning(0) else "first"}
    if timeline.varies:
        # With no capacity there is nothing to hear, which is not hard.
        able = capacity_w > 0
        loading = demand_w / np.where(able, capacity_w, 1)
        for role, hardness in (
            ("most loaded", np.where(able, loading, -np.inf)),
            ("least loaded", np.where(able, -loading, -np.inf)),
            ("highest load", peak_w),
        ):
            roles.setdefault(int(training[hardness.argmax()]), role)
    # A still grid has only this routine epoch, and the first few trainings cost more than the rest.
    later = (PROVING_TRAININGS + 1) * every
    usual = every if timeline.varies or plan.is_commissioning(later) else later
    if plan.kind == "auto" and _reaches(timeline, usual) and not plan.is_commissioning(usual):
        roles.setdefault(usual, "routine")
    routine = [epoch for epoch in training.tolist() if not plan.is_commissioning(epoch)]
    # The rival is not ranked on a sample where there are batteries, so a small one will do.
    samples = SAMPLES / 4 if any(der.battery for der in plan.site.ders) else SAMPLES
    count = round(samples * min(SAMPLED_DERS / len(plan.site.ders), 1) ** 2)
    parts = np.array_split(routine, min(count, len(routine))) if count and routine else []
    sample = [int(part[len(part) // 2]) for part in parts]
    sample = sample or [epoch for epoch in roles if not plan.is_commissioning(epoch)]
    roles = dict(sorted((dict.fromkeys(sample, "") | roles).items()))
    return TrialEpochs(roles, sample, float(np.mean((demand_w < 0) | (demand_w > capacity_w))))


def _watts(truths: Truths, epochs: list[int]) -> Floats:
    """For each epoch: the load and the capacity as it starts, and its highest load."""
    timeline = truths.timeline
    first = timeline.steps(0)
    size = first.capacity_w.size + 3 * first.load_p_w.size + first.wanted_w.size
    in_steps = len(epochs) * size <= MOST_VALUES
    rows = []
    for values in map(timeline.steps if in_steps else timeline.at, epochs):
        demand_w = np.atleast_2d(truths.demand_w(values)).sum(axis=1)
        rows.append((demand_w[0], np.atleast_2d(values.capacity_w)[0].sum(), demand_w.max()))
    return np.array(rows)


def _reaches(timeline: Timeline, epoch: int) -> bool:
    """Whether the profiles last until that epoch, which may lie beyond the run."""
    try:
        timeline.steps(epoch)
    except InputError:
        return False
    return True
