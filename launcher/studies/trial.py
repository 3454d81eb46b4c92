"""What a study plays, and what it gets back."""

from collections.abc import Sequence
from typing import NamedTuple

from agents.paper.method import Conclusion
from gridsim.truth import Truth
from powertalk.arrays import Floats
from powertalk.plan import Plan


class Block(NamedTuple):
    """Some trials of one plan. It is all that a worker needs: it names no file."""

    plan: Plan
    seed: int
    first: int
    """The number of its first trial."""
    truths: Sequence[Truth]
    """One for each trial. Under `auto`, one more comes first, for the commissioning."""


class Trial(NamedTuple):
    """One epoch. The arrays have a row for each training slot, and a last one for the window."""

    truth: Truth
    lengths_s: Floats
    """Of every slot of the epoch."""
    voltage_v: Floats
    power_w: Floats
    backup_w: Floats
    saturated: bool
    conclusions: dict[int, Conclusion]
    """By DER."""
    operation: tuple[Floats, Floats] | None
    """The DERs' powers and the backup's in each slot after the window; None if not played."""
