"""How long fixed curves would leave the band, judged by a scenario's steady states alone."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim.physics.batteries import Batteries
from gridsim.physics.plant import Plant
from gridsim.physics.regime import Regime
from gridsim.physics.steps import Conditions
from launcher.prepare.truths import Truths
from launcher.scenario.schema import Profile
from launcher.scenario.setting_checks import prices_in
from powertalk.arrays import Floats, Indices
from powertalk.balance import Loads
from powertalk.signals import SetPoint
from powertalk.site import Site

#: Each DER's curve, from the site at an epoch's prices, the states of charge and the capacities.
Curves = Callable[[Site, Floats, Floats], Sequence[SetPoint]]

#: A longer run is cut into half this many spans, and each gives its two hardest epochs...
MOST_STATES = 192
#: ...out of this many epochs in all.
MOST_SCANNED = 8640
#: Batteries' curves follow their charge after so many states.
RENEWAL = 12


class SteadyStates(NamedTuple):
    """A row for each."""

    epochs: list[int]
    loads: Loads
    capacity_w: Floats
    length_s: Floats
    """Of the run, for which it stands."""


class Voltages(NamedTuple):
    """The lowest and the highest bus in each state, and how long that lasts."""

    lowest_v: Floats
    highest_v: Floats
    length_s: Floats


class BandSurvey:
    """It takes each epoch's mean loads, all on, with ideal converters and no fault."""

    def __init__(self, truths: Truths) -> None:
        self.truths = truths

    def voltages(self, site: Site, curves: Curves) -> Voltages:
        """A grid that goes dark is left out, as no threshold would light it."""
        truth, states = self.truths.at(0).all_on(), self._states
        batteries = truth.storage and Batteries(site, truth.storage)
        plant = Plant(site, truth, Regime.operation(site), batteries=batteries)
        left_s, found = states.length_s.copy(), []
        while len(rows := np.flatnonzero(left_s > 0)[: RENEWAL if batteries else None]):
            soc = batteries.stored_wh / batteries.full_wh if batteries else truth.storage_wh
            table = plant.converters.curves(self._settings(site, curves, soc, rows))
            conditions = Conditions(states.loads.cases(rows), states.capacity_w[rows])
            voltage_v, power_w, *_ = plant.settle_each(table, conditions)
            # The rows after a battery has stopped are solved again.
            held_s = batteries.book(power_w, left_s[rows]).length_s if batteries else left_s[rows]
            left_s[rows[: len(held_s)]] -= held_s
            voltage_v = voltage_v[: len(held_s)]
            found.append([voltage_v.min(axis=1), voltage_v.max(axis=1), held_s])
        table = np.hstack(found)
        return Voltages(*table[:, table[0] > 0])

    def _settings(
        self, site: Site, curves: Curves, soc: Floats, rows: Indices
    ) -> list[Sequence[SetPoint]]:
        """Curves change only with the prices, and with the capacity of a quadratic cost."""
        quadratic = [plate.cost_quadratic > 0 for plate in site.ders]
        known: dict[tuple[object, ...], Sequence[SetPoint]] = {}
        settings = []
        for row in rows.tolist():
            now, capacity_w = site.at(self._states.epochs[row]), self._states.capacity_w[row]
            costs = (plate.cost for plate in now.ders)
            key = (now.backup_cost, now.export_price, *costs, *capacity_w[quadratic])
            if key not in known:
                known[key] = curves(now, soc, capacity_w)
            settings.append(known[key])
        return settings

    @cached_property
    def _states(self) -> SteadyStates:
        scenario, chosen = self.truths.scenario, list(self._chosen_epochs())
        epochs = [epoch for epoch, _ in chosen]
        means = [
            (k.capacity_w, k.load_z_w, k.load_i_w, k.load_p_w + self.truths.wanted_by_bus_w(k))
            for k in map(self.truths.timeline.mean, epochs)
        ]
        capacity_w, *loads_w = map(np.array, zip(*means, strict=True))
        length_s = scenario.dispatch.epoch_s * np.array([count for _, count in chosen], dtype=float)
        return SteadyStates(epochs, Loads(scenario.grid.rated_v, *loads_w), capacity_w, length_s)

    def _chosen_epochs(self) -> Iterator[tuple[int, float]]:
        """Each with the number of epochs that it stands for."""
        scenario, epochs = self.truths.scenario, self.truths.scenario.epochs
        has_tariff = any(isinstance(price, Profile) for _, price in prices_in(scenario))
        if not (self.truths.timeline.varies or has_tariff or self.truths.at(0).storage):
            yield 0, epochs
        elif epochs <= MOST_STATES:
            yield from ((epoch, 1) for epoch in range(epochs))
        else:
            scanned = np.linspace(0, epochs - 1, min(epochs, MOST_SCANNED)).round().astype(int)
            for span in np.array_split(scanned, MOST_STATES // 2):
                shortfall_w = list(map(self._shortfall_w, span.tolist()))
                hardest = sorted(span[[np.argmin(shortfall_w), np.argmax(shortfall_w)]].tolist())
                yield from ((epoch, epochs / MOST_STATES) for epoch in hardest)

    def _shortfall_w(self, epoch: int) -> float:
        at = self.truths.timeline.at(epoch)
        return float(self.truths.demand_w(at).sum() - at.capacity_w.sum())
