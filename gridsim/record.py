"""What happened in one epoch, as the grid hands it to the launcher."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridsim.course import Course
from gridsim.grid import Grid
from powertalk.arrays import Floats


class AgentRecord(NamedTuple):
    live: bool
    absence: str
    mode: str
    """The converter's, at the end of the epoch."""
    late: int
    missed: int
    report: dict[str, Any] | None
    journal: list[Any]
    """Rows of (life, reading, set-point)."""


@dataclass(frozen=True, eq=False)
class EpochRecord:
    course: Course
    lag_s: Floats
    """How long after its deadline each slot began; zero in lockstep."""
    late_slots: list[int]
    agents: list[AgentRecord]

    @classmethod
    def of(cls, grid: Grid, lag_s: list[float]) -> "EpochRecord":
        agents = [
            AgentRecord(k.live, k.absence, k.setting.mode, k.late, k.missed, k.report, k.journal)
            for k in grid.links
        ]
        lag = np.array(lag_s or [0.0] * len(grid.lengths_s))
        return cls(grid.world.course(), lag, grid.late_slots, agents)

    def to_wire(self) -> list[Any]:
        return [self.course.to_wire(), self.lag_s.tobytes(), self.late_slots, self.agents]

    @classmethod
    def from_wire(cls, data: list[Any]) -> "EpochRecord":
        course, lag_s, late_slots, agents = data
        records = [AgentRecord(*agent) for agent in agents]
        return cls(Course.from_wire(course), np.frombuffer(lag_s), late_slots, records)
