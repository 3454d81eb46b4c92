"""What an agent keeps of the grid from one epoch to the next."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.auto.hearing.receiver import Hearing
from agents.auto.learning.fit import LineBelief
from agents.auto.learning.priors import LoadMix
from agents.auto.learning.pull import Pull
from powertalk.arrays import Indices

#: A conductance may wander by this share between trainings, as its line warms and cools.
DRIFT = 0.002
#: Hearings kept for finding the lines anew: the first since they last changed, and the latest.
KEPT_HEARINGS = 10


@dataclass(frozen=True, eq=False)
class GridMemory:
    nodes: Indices
    """The plan's nodes that have been heard from. `lines` numbers them in this order."""
    lines: LineBelief
    hearings: tuple[Hearing, ...]
    load_mix: LoadMix
    soundings: Indices
    """By node of the plan, how many clear soundings of it the lines have been tested against."""
    excused: bool = False
    """The last training did not fit the lines, and a disturbance was blamed."""
    pull: Pull | None = None

    def expected_lines(self) -> LineBelief:
        """The belief one training later."""
        information = self.lines.information
        loosened = np.linalg.solve(np.eye(len(information)) + DRIFT**2 * information, information)
        return self.lines._replace(information=(loosened + loosened.T) / 2)

    def hearings_with(self, latest: Hearing) -> tuple[Hearing, ...]:
        return (*self.hearings[:1], *self.hearings[1:][2 - KEPT_HEARINGS :], latest)

    def to_dict(self) -> dict[str, Any]:
        return {
            "nodes": self.nodes.tolist(),
            "lines": [part.tolist() for part in self.lines],
            "hearings": [hearing.as_dict for hearing in self.hearings],
            "load_mix": self.load_mix,
            "soundings": self.soundings.tolist(),
            "excused": self.excused,
            "pull": self.pull and [part.tolist() for part in self.pull],
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "GridMemory":
        pairs, log_s, information = data["lines"]
        lines = LineBelief(
            np.array(pairs, dtype=np.intp).reshape(-1, 2),
            np.array(log_s),
            np.array(information).reshape(len(pairs), len(pairs)),
        )
        return cls(
            np.array(data["nodes"], dtype=np.intp),
            lines,
            tuple(map(Hearing.from_dict, data["hearings"])),
            LoadMix(*data["load_mix"]),
            np.array(data["soundings"], dtype=np.intp),
            data["excused"],
            Pull(*map(np.array, data["pull"])) if data.get("pull") else None,
        )
