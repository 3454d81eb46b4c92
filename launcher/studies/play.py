"""Drawing a scenario's trials, and playing a block of them in the quickest way its plan allows."""

from collections.abc import Iterator

from gridsim.streams import stream
from gridsim.truth import Truth
from launcher.prepare.truths import Truths
from launcher.scenario.schema import Profile, Scenario
from launcher.scenario.setting_checks import watts_in
from launcher.studies.batched import play_batched
from launcher.studies.stepped import play_stepped
from launcher.studies.trial import Block, Trial
from powertalk.paper_training import PaperTraining

#: Trials in a block. These fix how sums are grouped, so no result depends on the workers.
BLOCK_TRIALS = {"paper": 64, "auto": 10}
#: Of the seed's random streams, this one seeds the runs of `auto` after the first.
RUN_STREAM = 3


class Draws:
    """The true grid of each trial: the scenario's epochs in turn, or spread over its profiles."""

    def __init__(self, scenario: Scenario, trials: int) -> None:
        self.scenario, self.truths, self.trials = scenario, Truths(scenario), trials
        self.profiled = bool(profiles_of(scenario))

    def between(self, first: int, stop: int) -> list[Truth]:
        epochs = self._epochs(first, stop)
        if not self.truths.timeline.varies:
            return [self.truths.at(0)] * len(epochs)
        return list(map(self.truths.at, epochs))

    def _epochs(self, first: int, stop: int) -> list[int]:
        paper, epochs = self.scenario.training.plan == "paper", self.scenario.epochs
        if not self.profiled:
            return list(range(first, stop if paper else stop + 1))
        if paper:
            return [trial * epochs // self.trials for trial in range(first, stop)]
        # Agents that remember would take a jump in time for a fault, so a block is one stretch.
        length, middle = stop - first + 1, (first + stop) * epochs // (2 * self.trials)
        start = max(min(middle - length // 2, epochs - length), 0)
        return [min(start + step, epochs - 1) for step in range(length)]


def profiles_of(scenario: Scenario) -> list[Profile]:
    return [value for _, value in watts_in(scenario) if isinstance(value, Profile)]


def play(block: Block, only: int | None = None) -> Iterator[Trial]:
    """With `only`, the caller needs no more than the training and that DER's conclusion."""
    plan, seed, first, truths = block
    if isinstance(plan.training, PaperTraining):
        return play_batched(block, plan.training, only)
    # Agents of `auto` remember, so a block is a run: a commissioning, and then its trials.
    if first:
        seed = int(stream(seed, RUN_STREAM, first).integers(2**63))
    epochs = play_stepped(plan, seed, list(truths))
    next(epochs)
    return epochs
