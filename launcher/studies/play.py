"""Drawing a scenario's trials, and playing a block of them in the quickest way its plan allows."""

import itertools
from collections.abc import Iterator

from gridsim.physics.streams import stream
from gridsim.physics.truth import Truth
from launcher.prepare.truths import Truths
from launcher.scenario.schema import Scenario
from launcher.scenario.setting_checks import profiles_in
from launcher.studies.batched import play_batched
from launcher.studies.stepped import play_stepped
from launcher.studies.trial import Block, Trial
from powertalk.hardware import IDEAL
from powertalk.paper_training import PaperTraining
from powertalk.site import Site

#: Trials in a block. These fix how sums are grouped, so no result depends on the workers.
BLOCK_TRIALS = {"paper": 64, "auto": 10}
#: Of the seed's random streams, this one seeds the stepped runs after the first.
RUN_STREAM = 3


class Draws:
    """The true grid of each trial: the scenario's epochs in turn, or spread over its profiles."""

    def __init__(self, scenario: Scenario, trials: int) -> None:
        self.scenario, self.truths, self.trials = scenario, Truths(scenario), trials
        self.profiled = has_profiles(scenario)

    def between(self, first: int, stop: int) -> tuple[list[Truth], list[int]]:
        """The grids, and the epochs that they are from."""
        epochs, timeline = self._epochs(first, stop), self.truths.timeline
        if not (timeline.varies or timeline.moves):
            return [self.truths.at(0)] * len(epochs), epochs
        return list(map(self.truths.at, epochs)), epochs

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


def has_profiles(scenario: Scenario) -> bool:
    return any(True for _ in profiles_in(scenario))


def play(block: Block, only: int | None = None) -> Iterator[Trial]:
    """With `only`, the caller needs no more than the training and that DER's conclusion."""
    plan, seed, first, truths, epochs = block
    if not isinstance(plan.training, PaperTraining):
        # Agents of `auto` remember, so a block is a run: a commissioning, and then its trials.
        numbers = [0, *range(epochs[0] + 1, epochs[0] + len(truths))]
        run = play_stepped(plan, _run_seed(seed, first), zip(numbers, truths, strict=True))
        return itertools.islice(run, 1, None)
    if is_ideal(plan.site, truths[0]):
        return play_batched(block, plan.training, only)
    return itertools.chain.from_iterable(
        play_stepped(plan, _run_seed(seed, trial), [epoch])
        for trial, epoch in enumerate(zip(epochs, truths, strict=True), first)
    )


def is_ideal(site: Site, truth: Truth) -> bool:
    """Whether this is the paper's world, the only one that its trials can be batched in."""
    is_flawless = all(der.hardware == IDEAL for der in site.ders)
    has_tariff = site.backup_tariff or site.export_tariff or any(der.tariff for der in site.ders)
    is_plain = not (truth.motion or truth.storage or truth.flexible or has_tariff)
    return is_flawless and is_plain


def _run_seed(seed: int, first: int) -> int:
    return int(stream(seed, RUN_STREAM, first).integers(2**63)) if first else seed
