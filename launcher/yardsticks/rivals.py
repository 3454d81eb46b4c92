"""The droops that need no training, each in its own copy of the run's world."""

import dataclasses
import itertools
from abc import ABC, abstractmethod

from gridsim.physics.truth import Truth
from gridsim.physics.world import World
from gridsim.records.trajectory import Trajectory
from launcher.prepare.band_survey import BandSurvey
from launcher.prepare.narrowing import merit_curves, narrowed_for_rival
from launcher.yardsticks.stretches import Stretch
from powertalk.arrays import Floats
from powertalk.ladder import share_of_band
from powertalk.merit_droop import rival_site
from powertalk.plan import LONG_SLOTS, Plan
from powertalk.signals import SetPoint
from powertalk.site import Site

#: Under plain droop the backup is idle over this share of the band. One with a narrower window
#: would fight the DERs, at great cost.
PLAIN_WINDOW_SHARE = 0.999


class Rival(ABC):
    """It meets the same loads, sensor errors and physical faults, and has batteries of its own."""

    def __init__(self, plan: Plan, seed: int, survey: BandSurvey) -> None:
        self.plan = plan
        site = narrowed_for_rival(self.widest(plan.site), plan.site, survey, self.curves)
        self.world = World(dataclasses.replace(plan, site=site), seed, trains=False)

    @abstractmethod
    def widest(self, site: Site) -> Site:
        """The site with the idle window that suits this rival, as long as that keeps the band."""

    @abstractmethod
    def curves(self, site: Site, soc: Floats, capacity_w: Floats) -> list[SetPoint]: ...

    def play(self, epoch: int, stretches: list[Stretch]) -> Trajectory:
        world, slots = self.world, stretches[-1].slots.stop
        # The world itself makes the changes that fall within a slot.
        for stretch in (each for each in stretches if not each.begins_within_a_slot):
            start, stop, truth = stretch.slots.start, stretch.slots.stop, stretch.truth
            if start:
                world.change_truth(truth)
            else:
                self._begin(epoch, truth)
            renewals = (
                range(max(slots - self._renewed_slots, start + 1), stop) if truth.storage else ()
            )
            for first, end in itertools.pairwise([start, *renewals, stop]):
                self._hold(epoch, truth, end - first)
        return world.trajectory()

    @property
    def _renewed_slots(self) -> int:
        """A battery's curve follows its charge whenever an agent's could: after each long slot."""
        return LONG_SLOTS - 1

    def _begin(self, epoch: int, truth: Truth) -> None:
        self.world.begin_unread(epoch, truth)

    def _hold(self, epoch: int, truth: Truth, slots: int) -> None:
        world = self.world
        world.hold(self.curves(world.plan.site.at(epoch), world.soc, truth.capacity_w), slots)


class MeritDroop(Rival):
    def widest(self, site: Site) -> Site:
        return rival_site(site)

    def curves(self, site: Site, soc: Floats, capacity_w: Floats) -> list[SetPoint]:
        return merit_curves(site, soc, capacity_w)


class PlainDroop(Rival):
    def widest(self, site: Site) -> Site:
        low_v, high_v = share_of_band(site, PLAIN_WINDOW_SHARE, PLAIN_WINDOW_SHARE)
        low_v = site.idle_v[0] if site.load_values else low_v
        return dataclasses.replace(site, source_v=low_v, storage_v=high_v)

    def curves(self, site: Site, soc: Floats, capacity_w: Floats) -> list[SetPoint]:
        return [self.plan.plain_droop] * len(site.ders)
