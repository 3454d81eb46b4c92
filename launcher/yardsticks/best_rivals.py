"""The rivals at their best. They take longer to play, so a plain run leaves them out."""

from abc import abstractmethod
from collections.abc import Iterator

from agents.merit.curves import CurveHolder
from gridsim.physics.sensors import Sensed
from gridsim.physics.truth import Truth
from launcher.prepare.band_survey import BandSurvey
from launcher.prepare.narrowing import merit_curves
from launcher.yardsticks.rivals import Rival
from powertalk.arrays import Floats
from powertalk.merit_droop import BEST, BEST_WINDOW, rival_site
from powertalk.plan import LONG_SLOTS, Plan
from powertalk.signals import Measurement, SetPoint
from powertalk.site import Site


def plans_batteries(site: Site) -> bool:
    """Whether the tariff planner has anything to do."""
    return bool(site.backup_tariff or site.export_tariff) and any(k.battery for k in site.ders)


class PlannedRival(Rival):
    """Its batteries follow the agents' tariff planner, from their own readings alone."""

    def __init__(self, plan: Plan, seed: int, survey: BandSurvey) -> None:
        super().__init__(plan, seed, survey)
        self._batteries = {
            der: CurveHolder(self.world.plan, der)
            for der, plate in enumerate(plan.site.ders)
            if plate.battery
        }
        self._latest: dict[int, Measurement] = {}

    def curves(self, site: Site, soc: Floats, capacity_w: Floats) -> list[SetPoint]:
        return merit_curves(site, soc, capacity_w, BEST)

    @abstractmethod
    def settings(self, epoch: int, soc: Floats, capacity_w: Floats) -> list[SetPoint]:
        """Each DER's curve. The planner's then replace those of the batteries."""

    @property
    def _renewed_slots(self) -> int:
        probes = any(holder.is_watchful for holder in self._batteries.values())
        return LONG_SLOTS + 1 if probes else super()._renewed_slots

    def _begin(self, epoch: int, truth: Truth) -> None:
        if not truth.storage:
            super()._begin(epoch, truth)
            return
        held = self.settings(epoch, truth.storage.soc, truth.capacity_w)
        self._latest = dict(self._read(self.world.begin_epoch(epoch, truth, held), epoch))

    def _hold(self, epoch: int, truth: Truth, slots: int) -> None:
        world = self.world
        settings = self.settings(epoch, world.soc, truth.capacity_w)
        if not truth.storage:
            world.hold(settings, slots)
            return
        for der, holder in self._batteries.items():
            settings[der] = holder.set_point(holder.merit_curves(self._latest[der]))
        if slots > 1:
            world.hold(settings, slots - 1)
        self._latest = dict(self._read(world.play([settings]), epoch))
        for der, holder in self._batteries.items():
            holder.watch(self._latest[der])

    def _read(self, sensed: Sensed, epoch: int) -> Iterator[tuple[int, Measurement]]:
        """What each battery's converter saw in the latest slot."""
        for der in self._batteries:
            *readings, soc = (column[-1, der].item() for column in sensed)
            measurement = Measurement._make([epoch, self.world.slot, *readings, True])
            yield der, measurement.with_charge(self.world.charge(der, soc))


class BestMeritDroop(PlannedRival):
    def widest(self, site: Site) -> Site:
        return rival_site(site, BEST_WINDOW)

    def settings(self, epoch: int, soc: Floats, capacity_w: Floats) -> list[SetPoint]:
        return self.curves(self.world.plan.site.at(epoch), soc, capacity_w)
