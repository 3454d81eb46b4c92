"""Drawing a scenario's trials, and playing a block of them in the quickest way its plan allows."""

from collections.abc import Iterator

from gridsim.grid import stream
from gridsim.truth import Truth
from launcher.scenario.schema import Profile, Scenario
from launcher.scenario.setting_checks import watts_in
from launcher.studies.batched import play_batched
from launcher.studies.stepped import play_stepped
from launcher.studies.trial import Block, Trial
from launcher.truths import Truths
from powertalk.paper_training import PaperTraining

#: Trials in a block. These fix how sums are grouped, so no result depends on the workers.
BLOCK_TRIALS = {"paper": 64, "auto": 10}
#: Of the seed's random streams, this one seeds the runs of `auto` after the first.
RUN_STREAM = 3


class Draws:
    """The true grid of each trial: the scenario's epochs in turn, spread over any profiles."""

    def __init__(self, scenario: Scenario, trials: int) -> None:
        self.truths = Truths(scenario)
        self.lead = int(scenario.training.plan == "auto")
        """Each block begins with this many epochs that are not trials."""
        self.count = trials + self.lead
        profiled = any(isinstance(value, Profile) for _, value in watts_in(scenario))
        self.epochs = scenario.epochs if profiled else self.count

    def between(self, first: int, stop: int) -> list[Truth]:
        numbers = range(first, stop + self.lead)
        if not self.truths.timeline.varies:
            return [self.truths.at(0)] * len(numbers)
        return [self.truths.at(number * self.epochs // self.count) for number in numbers]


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
