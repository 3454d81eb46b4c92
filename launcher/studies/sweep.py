"""Playing the same trials at many points, with progress shown and saved."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from rich.console import Console

from launcher.scenario.schema import Scenario
from launcher.scenario.wording import counted
from launcher.studies.folder import Stage, StudyFolder
from launcher.studies.play import BLOCK_TRIALS, Draws
from launcher.studies.tally import Sample, Tally
from launcher.studies.trial import Block
from launcher.studies.workers import Workers
from launcher.terminal.progress import counting
from powertalk.plan import Plan

SAVE_EVERY_S = 1.0

Score = Callable[[Block], Iterable[Sample]]


class OutdatedError(Exception):
    """The folder's sums are unfinished, and today's trials would not match those in them."""


class Point(NamedTuple):
    grid: Scenario
    """Gives the true values. Points that share this object share their draws."""
    plan: Plan


@dataclass(frozen=True)
class Sweeper:
    folder: StudyFolder
    workers: Workers
    console: Console
    trials: int
    seed: int
    may_add: bool = True
    """Whether new trials may be added to the folder's sums."""

    def sweep(self, name: str, points: Sequence[Point], score: Score) -> list[Tally]:
        """A tally for each point. A sweep of this name that was begun before is continued."""
        stages = self.folder.stages
        done = stages.setdefault(name, Stage(0, [Tally() for _ in points])).blocks
        total = len(points) * math.ceil(self.trials / BLOCK_TRIALS[points[0].plan.kind])
        if done == total:
            return stages[name].tallies
        if not self.may_add:
            raise OutdatedError
        resuming = f"; resuming at {done / total:.0%}" * bool(done)
        size = f"{counted(len(points), 'point')} of {counted(self.trials, 'trial')}"
        self.console.print(f"{name}: {size}{resuming}")
        next_save = 0.0
        try:
            with counting(self.console, name, done, total) as advance:
                for tally in self.workers.map(partial(_tally, score), self._blocks(points, done)):
                    tallies, point = list(stages[name].tallies), done % len(points)
                    tallies[point] = tallies[point].plus(tally)
                    done += 1
                    # In one assignment, so that Ctrl-C cannot part the count from the sums.
                    stages[name] = Stage(done, tallies)
                    if time.monotonic() > next_save:
                        self.folder.save()
                        next_save = time.monotonic() + SAVE_EVERY_S
                    advance(done)
        finally:
            self.folder.save()
        return stages[name].tallies

    def _blocks(self, points: Sequence[Point], skip: int) -> Iterator[Block]:
        """Every point's first block, then every point's second, and so on."""
        size = BLOCK_TRIALS[points[0].plan.kind]
        grids = {id(point.grid): point.grid for point in points}
        draws = {
            key: Draws(grid.model_copy(update={"seed": self.seed}), self.trials)
            for key, grid in grids.items()
        }

        def from_round(number: int) -> Iterator[Block]:
            for first in range(number * size, self.trials, size):
                stop = min(first + size, self.trials)
                drawn = {key: each.between(first, stop) for key, each in draws.items()}
                for grid, plan in points:
                    yield Block(plan, self.seed, first, *drawn[id(grid)])

        rounds, within = divmod(skip, len(points))
        return itertools.islice(from_round(rounds), within, None)


def _tally(score: Score, block: Block) -> Tally:
    # The trials of a block of `auto` share one commissioning.
    return Tally.of(score(block), independent=block.plan.kind == "paper")
