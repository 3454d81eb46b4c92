"""What happened in one epoch, as the grid hands it to the launcher."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridsim.records.course import Course
from gridsim.records.journal import Journal
from powertalk.arrays import Floats


class AgentRecord(NamedTuple):
    live: bool
    absence: str
    mode: str
    """The converter's, at the end of the epoch."""
    late: int
    missed: int
    report: dict[str, Any] | None
    journal: Journal


@dataclass(frozen=True, eq=False)
class EpochRecord:
    course: Course
    lag_s: Floats
    """How long after its deadline each slot began; zero in lockstep."""
    late_slots: list[int]
    agents: list[AgentRecord]

    def to_wire(self) -> list[Any]:
        agents = [(*agent[:-1], agent.journal.to_wire()) for agent in self.agents]
        return [self.course.to_wire(), self.lag_s.tobytes(), self.late_slots, agents]

    @classmethod
    def from_wire(cls, data: list[Any]) -> "EpochRecord":
        course, lag_s, late_slots, agents = data
        records = [AgentRecord._make([*rest, Journal.from_wire(last)]) for *rest, last in agents]
        return cls(Course.from_wire(course), np.frombuffer(lag_s), late_slots, records)
