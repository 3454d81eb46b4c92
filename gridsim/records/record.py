"""What happened in one epoch, as the grid hands it to the launcher."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridsim.records.message_log import MessageLog
from gridsim.records.trajectory import Trajectory
from powertalk.arrays import Floats


class AgentRecord(NamedTuple):
    live: bool
    absence: str
    mode: str
    """The converter's, at the end of the epoch."""
    late: int
    missed: int
    report: dict[str, Any] | None
    messages: MessageLog


@dataclass(frozen=True, eq=False)
class EpochRecord:
    trajectory: Trajectory
    lag_s: Floats
    """How long after its deadline each slot began; zero in lockstep."""
    late_slots: list[int]
    agents: list[AgentRecord]

    def to_wire(self) -> list[Any]:
        agents = [(*agent[:-1], agent.messages.to_wire()) for agent in self.agents]
        return [self.trajectory.to_wire(), self.lag_s.tobytes(), self.late_slots, agents]

    @classmethod
    def from_wire(cls, data: list[Any]) -> "EpochRecord":
        trajectory, lag_s, late_slots, agents = data
        records = [AgentRecord._make([*rest, MessageLog.from_wire(last)]) for *rest, last in agents]
        return cls(Trajectory.from_wire(trajectory), np.frombuffer(lag_s), late_slots, records)
