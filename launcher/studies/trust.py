"""Whether the agents that said `ok` were right about the total demand."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

#: An `ok` estimate is wrong when it lies this far outside the range that demand had in training.
WRONG = 0.05
#: Standard deviations to either end of a 95% interval.
Z_95 = 1.96


class Claim(NamedTuple):
    """One `ok` agent's total demand, beside that of its own island through that training."""

    epoch: int
    der: str
    believed_w: float
    std_w: float
    true_w: float
    least_w: float
    most_w: float

    @property
    def is_wrong(self) -> bool:
        low, high = self.least_w, self.most_w
        return not low - WRONG * abs(low) <= self.believed_w <= high + WRONG * abs(high)

    @property
    def covers(self) -> bool:
        """Whether its stated 95% interval holds the mean demand."""
        return abs(self.believed_w - self.true_w) <= Z_95 * self.std_w

    def __str__(self) -> str:
        truth = " to ".join(dict.fromkeys(f"{w:z.0f}" for w in (self.least_w, self.most_w)))
        return (
            f"in epoch {self.epoch} DER {self.der} was ok with a demand of "
            f"{self.believed_w:z.0f} W, not {truth} W"
        )


def claims(epochs: Iterable[dict[str, Any]]) -> Iterator[Claim]:
    for epoch in epochs:
        for der, agent in epoch["agents"].items():
            if agent["status"] == "ok" and agent["total_demand_w"] is not None:
                stated = agent["total_demand_w"], agent["total_demand_std_w"] or 0.0
                true = agent["true_demand_w"], *agent["true_demand_range_w"]
                yield Claim(epoch["epoch"], der, *stated, *true)


def demand_error(made: list[Claim]) -> float | None:
    """The RRMSE: the root of the summed squared errors over the summed squared demands."""
    size = math.hypot(*(claim.true_w for claim in made))
    return math.hypot(*(c.believed_w - c.true_w for c in made)) / size if size else None
