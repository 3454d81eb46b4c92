"""What happened in one epoch, as the grid hands it to the launcher."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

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
    """Arrays have a row for each slot."""

    voltage_v: Floats
    power_w: Floats
    backup_w: Floats
    limited: Floats
    """How many converters were at a power limit."""
    lag_s: Floats
    """How long after its deadline each slot began; zero in lockstep."""
    late_slots: list[int]
    agents: list[AgentRecord]

    @classmethod
    def of(cls, grid: Grid, lag_s: list[float]) -> "EpochRecord":
        voltage_v, power_w, backup_w, limited = map(np.array, zip(*grid.states, strict=True))
        agents = [
            AgentRecord(k.live, k.absence, k.setting.mode, k.late, k.missed, k.report, k.journal)
            for k in grid.links
        ]
        lag = np.array(lag_s or [0.0] * len(backup_w))
        return cls(voltage_v, power_w, backup_w, limited.sum(axis=1), lag, grid.late_slots, agents)

    def to_wire(self) -> list[Any]:
        arrays = (self.voltage_v, self.power_w, self.backup_w, self.limited, self.lag_s)
        packed = [(array.shape, array.astype(float).tobytes()) for array in arrays]
        return [packed, self.late_slots, self.agents]

    @classmethod
    def from_wire(cls, data: list[Any]) -> "EpochRecord":
        packed, late_slots, agents = data
        voltage_v, power_w, backup_w, limited, lag_s = (
            np.frombuffer(raw).reshape(shape) for shape, raw in packed
        )
        records = [AgentRecord(*agent) for agent in agents]
        return cls(voltage_v, power_w, backup_w, limited, lag_s, late_slots, records)
