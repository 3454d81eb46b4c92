"""Small worlds, played without agents."""

import numpy as np

from gridsim.physics.sensors import Sensed
from gridsim.physics.truth import Truth
from gridsim.physics.world import World
from launcher.api import build_scenario
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths


def pair(load_w=500, ders=({},), **keys):
    """DERs on one bus, and a constant-power load behind half an ohm."""
    return {
        "grid": {"rated_v": 400},
        "bus": [{"id": "a"}, {"id": "b", "load_p_w": load_w}],
        "line": [{"from": "a", "to": "b", "r_ohm": 0.5}],
        "der": [{"id": f"d{n}", "bus": "a", "capacity_w": 1000} | d for n, d in enumerate(ders)],
        **keys,
    }


class Bench:
    def __init__(self, data, seed=1, trains=True):
        scenario = build_scenario(data)
        self.plan = make_plan(scenario)
        self.schedule = FaultSchedule(Truths(scenario), self.plan)
        self.world = World(self.plan, seed, trains=trains)

    def slots(self, epoch=0):
        return len(self.plan.slot_lengths_s(epoch))

    def hold(self, *settings, epoch=0):
        return self.play([settings] * self.slots(epoch), epoch)

    def play(self, rows, epoch=0, cuts=()):
        """An epoch's readings and trajectory, in batches that start at `cuts` and at faults."""
        faults, parts = self.schedule.boundaries(epoch), []
        starts = sorted({*faults, *cuts})
        self.world.begin_epoch(epoch, self._sent_truth(epoch, 0), rows[0])
        for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
            if start in faults[1:]:
                self.world.change_truth(self._sent_truth(epoch, start))
            parts.append(self.world.play(rows[start:end]))
        return Sensed(*map(np.concatenate, zip(*parts, strict=True))), self.world.trajectory()

    def _sent_truth(self, epoch, slot):
        return Truth.from_dict(self.schedule.truth((epoch, slot)).to_dict())
