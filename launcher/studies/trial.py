"""What a study plays, and what it gets back."""

from collections.abc import Sequence
from typing import NamedTuple

from agents.paper.method import Conclusion
from gridsim.course import Course
from gridsim.truth import Truth
from powertalk.plan import Plan


class Block(NamedTuple):
    """Some trials of one plan. It is all that a worker needs: it names no file."""

    plan: Plan
    seed: int
    first: int
    """The number of its first trial."""
    truths: Sequence[Truth]
    """One for each trial. Under `auto`, one more comes first, for the commissioning."""
    epochs: Sequence[int]
    """The scenario's epoch for each of `truths`, which gives its prices."""


class Trial(NamedTuple):
    """One epoch."""

    epoch: int
    """The number that it was played under."""
    truth: Truth
    course: Course
    """It may end with the window slot, if only the training was asked for."""
    conclusions: dict[int, Conclusion]
    """By DER."""

    def before(self, slot: int) -> slice:
        """The steps of the course in the slots before this one."""
        return slice(int(self.course.slot.searchsorted(slot)))
