"""Where the backup may be on a map that has only the buses with a DER."""

from typing import NamedTuple

import numpy as np

from agents.dispatch.grid import EstimatedGrid
from powertalk.arrays import Floats

#: The chance that a bus with no DER is on a spur, and not on the way from one DER to another.
ON_A_SPUR = 0.3
#: A line is likelier to hide a bus the longer it is, up to this many times the usual line.
LONGEST_LINE = 3


class BackupPlaces(NamedTuple):
    """A row for each place."""

    chance: Floats
    feeds: Floats
    """By bus, the share of the backup's current that reaches the map there."""
    depth_ohm: Floats
    """From the backup's bus to the map. Its own load pulls it down through this."""

    @classmethod
    def of(cls, grid: EstimatedGrid) -> "BackupPlaces":
        """Its own bus; or, if the map lacks that, midway along any line or beyond any bus."""
        buses, bus = np.eye(len(grid.buses)), grid.site.backup_bus
        if bus is None or bus in grid.buses or len(buses) == 1:
            number = grid.buses.index(bus) if bus in grid.buses else 0
            return cls(np.ones(1), buses[[number]], np.zeros(1))
        # In an order that all agents share, so that they draw the same places.
        order = np.lexsort(np.sort(grid.network.ends).T)
        usual_ohm, spurs = 1 / grid.usual_line_s, np.ones(len(buses))
        line_ohm = np.minimum(1 / grid.network.conductance_s[order], LONGEST_LINE * usual_ohm)
        return cls(
            np.append((1 - ON_A_SPUR) * line_ohm / line_ohm.sum(), ON_A_SPUR * spurs / len(spurs)),
            np.vstack([buses[grid.network.ends[order]].mean(axis=1), buses]),
            np.append(line_ohm / 4, usual_ohm * spurs),
        )

    def in_cases(self, evenly: Floats, load_a: Floats) -> tuple[Floats, Floats]:
        """Its `feeds`, and how far it sags: once at each place, and then at a place for each draw.

        Any share of what the map shows next to its bus may be that bus's own load. How far a draw
        reaches into its place's chance gives that share.
        """
        each = np.arange(len(self.chance))
        reach = np.interp(evenly, np.append(0, self.chance.cumsum()), np.append(each, len(each)))
        share, place = np.modf(np.append(each, reach))
        feeds, depth_ohm = self.feeds[place.astype(int)], self.depth_ohm[place.astype(int)]
        return feeds, share * depth_ohm * np.maximum(load_a, 0).sum(axis=1, where=feeds > 0)
