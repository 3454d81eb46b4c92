"""The droops that need no training, each in its own copy of the run's world."""

import dataclasses
import itertools
from abc import ABC, abstractmethod

from gridsim.physics.truth import Truth
from gridsim.physics.world import World
from gridsim.records.trajectory import Trajectory
from launcher.yardsticks.stretches import Stretch
from powertalk.merit_droop import merit_line, rival_site
from powertalk.plan import LONG_SLOTS, Plan
from powertalk.signals import SetPoint
from powertalk.site import Site

#: Under plain droop the backup is idle over this share of the band. One with a narrower window
#: would fight the DERs, at great cost.
PLAIN_WINDOW_SHARE = 0.999


class Rival(ABC):
    """It meets the same loads, sensor errors and physical faults, and has batteries of its own."""

    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan = dataclasses.replace(plan, site=self.suited(plan.site))
        self.world = World(self.plan, seed, trains=False)

    @abstractmethod
    def suited(self, site: Site) -> Site:
        """The site with the backup's idle window that suits this rival."""

    @abstractmethod
    def lines(self, epoch: int, truth: Truth) -> list[SetPoint]: ...

    def play(self, epoch: int, stretches: list[Stretch]) -> Trajectory:
        world, slots = self.world, stretches[-1].slots.stop
        for stretch in stretches:
            start, stop, truth = stretch.slots.start, stretch.slots.stop, stretch.truth
            if start:
                world.change_truth(truth)
            else:
                world.begin_unread(epoch, truth)
            # A battery's line follows its charge whenever an agent's could: at each long slot.
            renewals = range(max(slots - LONG_SLOTS + 1, start + 1), stop) if truth.storage else ()
            for first, end in itertools.pairwise([start, *renewals, stop]):
                world.hold(self.lines(epoch, truth), end - first)
        return world.trajectory()


class MeritDroop(Rival):
    def suited(self, site: Site) -> Site:
        return rival_site(site)

    def lines(self, epoch: int, truth: Truth) -> list[SetPoint]:
        site, soc = self.plan.site.at(epoch), self.world.soc
        return [
            merit_line(site, der, float(soc[der]) if plate.battery else None, float(capacity_w))
            for der, (plate, capacity_w) in enumerate(zip(site.ders, truth.capacity_w, strict=True))
        ]


class PlainDroop(Rival):
    def suited(self, site: Site) -> Site:
        return dataclasses.replace(
            site,
            source_v=site.rated_v - PLAIN_WINDOW_SHARE * (site.rated_v - site.min_v),
            storage_v=site.rated_v + PLAIN_WINDOW_SHARE * (site.max_v - site.rated_v),
        )

    def lines(self, epoch: int, truth: Truth) -> list[SetPoint]:
        return [self.plan.plain_droop] * len(truth.der_bus)
