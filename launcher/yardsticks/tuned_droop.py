"""Tuned droop: fixed curves fitted to the true site, one set for each order of the prices."""

from typing import NamedTuple

import numpy as np

from agents.merit.curves import Ramp
from launcher.prepare.band_survey import BandSurvey
from launcher.prepare.truths import Truths
from launcher.yardsticks.best_rivals import PlannedRival
from launcher.yardsticks.tuning import tuned_ramps
from powertalk.arrays import Floats
from powertalk.merit_droop import droop_line
from powertalk.plan import Plan
from powertalk.signals import SetPoint
from powertalk.site import Site, Tariff

#: Only the commonest orders are tuned for, as each takes about a second.
MOST_SETS = 6


class CurveSet(NamedTuple):
    epochs: list[int]
    """Those whose prices stand in its order."""
    typical: int
    """The one among them for whose prices it is fitted."""
    ramps: dict[int, Ramp]
    """By the generator's number."""


class TunedCurves:
    def __init__(self, site: Site, truths: Truths) -> None:
        prices = _prices(site, truths.scenario.epochs)
        self.sets: list[CurveSet] = []
        """The commonest first."""
        for epochs in sorted(_by_order(prices), key=len, reverse=True)[:MOST_SETS]:
            apart = np.abs(prices[epochs] - np.median(prices[epochs], axis=0)).sum(axis=1)
            typical = epochs[apart.argmin()]
            ramps = tuned_ramps(site.at(typical), truths, epochs)
            self.sets.append(CurveSet(epochs, typical, ramps))
        self._last = len(prices) - 1
        self._ramps = {epoch: each.ramps for each in self.sets for epoch in each.epochs}

    def at(self, epoch: int) -> dict[int, Ramp]:
        """Empty where the order is too rare to be tuned for. Past the run's end, as at its end."""
        return self._ramps.get(min(epoch, self._last), {})


class TunedDroop(PlannedRival):
    """It has the agents' idle window, and is not tuned again after a fault."""

    def __init__(self, plan: Plan, seed: int, survey: BandSurvey) -> None:
        super().__init__(plan, seed, survey)
        self.tuned = TunedCurves(plan.site, survey.truths)

    def widest(self, site: Site) -> Site:
        return site

    def settings(self, epoch: int, soc: Floats, capacity_w: Floats) -> list[SetPoint]:
        site = self.plan.site.at(epoch)
        settings = self.curves(site, soc, capacity_w)
        for der, ramp in self.tuned.at(epoch).items():
            settings[der] = droop_line(site, *ramp)
        return settings


def _prices(site: Site, epochs: int) -> Floats:
    """A row for each epoch: nothing, each generator's price, then import's and export's."""

    def column(tariff: Tariff, fixed: float) -> Floats:
        return np.array(tariff or [fixed], dtype=float).take(np.arange(epochs), mode="clip")

    columns = [column((), 0), *(column(p.tariff, p.cost) for p in site.ders if not p.battery)]
    if site.backup_bus is not None:
        columns.append(column(site.backup_tariff, site.backup_cost))
        if site.export_price is not None:
            columns.append(column(site.export_tariff, site.export_price))
    return np.column_stack(columns)


def _by_order(prices: Floats) -> list[list[int]]:
    """The epochs, grouped by the ranks of their prices. Equal prices have one rank."""
    groups: dict[bytes, list[int]] = {}
    for epoch, row in enumerate(prices):
        groups.setdefault(np.searchsorted(np.sort(row), row).tobytes(), []).append(epoch)
    return list(groups.values())
