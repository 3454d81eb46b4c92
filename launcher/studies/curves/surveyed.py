"""Tuned droop's curves for a scenario, and what to expect of them."""

from collections.abc import Iterator

import numpy as np

from launcher.prepare.band_survey import BandSurvey
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.prepare.truths import Truths
from launcher.results.accounts import AGENTS, BEST_MERIT, TITLES, TUNED, accounts_of
from launcher.results.epoch import increase
from launcher.scenario.schema import Scenario
from launcher.studies.curves.settings import Setting, SettingsSheet, settings_of
from launcher.terminal.console import Sheet, percent, table
from launcher.terminal.figures import WH_PER_KWH, money_form
from launcher.yardsticks.best_rivals import BestMeritDroop
from launcher.yardsticks.stretches import stretches_of
from launcher.yardsticks.tuned_droop import TunedDroop
from powertalk.arrays import Floats
from powertalk.plan import Plan

#: The cost to expect is that of at most this many epochs, and capacities are looked up in as many.
MOST_EPOCHS = 96
HALF_FULL = 0.5

BATTERY = (
    "a battery is not tuned; these are its merit-order curves when half full, "
    "and they should move with its charge"
)
VARYING = (
    "its capacity varies; the droop is for the highest, "
    "and should be scaled to keep the ramp when less is available"
)


class Survey:
    """It leaves the scenario's faults out."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.plan, self.truths = plan, Truths(scenario.model_copy(update={"faults": ()}))
        self._band = BandSurvey(self.truths)
        self._rival = TunedDroop(plan, scenario.seed, self._band)
        self.sample = np.unique(
            np.linspace(0, scenario.epochs - 1, MOST_EPOCHS).astype(int)
        ).tolist()

    def sheets(self) -> Iterator[SettingsSheet]:
        """One for each order of the prices that is tuned for, the commonest first."""
        capacities_w = self._capacities_w()
        most_w, varies = capacities_w.max(axis=0), np.ptp(capacities_w, axis=0) > 0
        for epochs, typical, _ in self._rival.tuned.sets:
            site = self.plan.site.at(typical)
            curves = self._rival.settings(typical, np.full(len(site.ders), HALF_FULL), most_w)
            settings: list[Setting] = []
            for plate, curve, own_w, moves in zip(site.ders, curves, most_w, varies, strict=True):
                notes = [BATTERY] * bool(plate.battery) + [VARYING] * bool(moves)
                settings += settings_of(plate, curve, float(own_w), notes)
            yield SettingsSheet(epochs, site, settings)

    def outlook(self) -> Sheet:
        """Each rival's cost and time outside the band, on the `sample` of epochs."""
        plan, schedule = self.plan, FaultSchedule(self.truths, self.plan)
        merit = BestMeritDroop(plan, self.truths.scenario.seed, self._band)
        # With no agents, tuned droop is the contender whose optimum the other may share.
        rivals, sums = {AGENTS: self._rival, BEST_MERIT: merit}, np.zeros((2, 3))
        for epoch in self.sample:
            stretches = stretches_of(schedule, epoch)
            played = {name: rival.play(epoch, stretches) for name, rival in rivals.items()}
            found = accounts_of(plan.site.at(epoch), stretches, played, plan.training_slots(epoch))
            sums += [(k.cost, k.optimal_cost, k.outside_band_s) for k in found.values()]
        cost, least, outside_s = sums.T / len(self.sample)
        hourly = (cost - least) / WH_PER_KWH
        shares = [increase(least[0] + over, least[0]) for over in cost - least]
        form = money_form(cost / WH_PER_KWH)
        rows = [
            [
                TITLES[name],
                f"{hourly[n]:+z{form}} an hour" if shares[n] is None else percent(shares[n]),
                f"{outside_s[n] / plan.site.epoch_s:.1%}",
            ]
            for n, name in enumerate((TUNED, BEST_MERIT))
        ]
        return table(["", "over the optimum", "outside the band"], rows)

    def _capacities_w(self) -> Floats:
        return np.array([self.truths.timeline.mean(epoch).capacity_w for epoch in self.sample])
