"""Prices that change, as a price for each epoch."""

import math

import numpy as np

from launcher.scenario.profiles.reader import SeriesReader
from launcher.scenario.profiles.series import Series
from launcher.scenario.schema import Scenario
from launcher.scenario.varying import Profile
from powertalk.arrays import Floats
from powertalk.site import Tariff

#: A tariff is carried past the run's end, so that batteries can look ahead and a shorter run has
#: the same plan. It is cut at a multiple of this many epochs: 35 days of the default epoch.
HORIZON_EPOCHS = 10_080


class Tariffs:
    def __init__(self, scenario: Scenario) -> None:
        self._reader = SeriesReader(scenario.dispatch.epoch_s)
        self._epochs = scenario.epochs
        self._horizon = HORIZON_EPOCHS * math.ceil(scenario.epochs / HORIZON_EPOCHS)

    def of(self, price: float | Profile | None) -> Tariff:
        """Each epoch's mean price. A fixed price has no tariff."""
        if not isinstance(price, Profile):
            return ()
        series = self._reader.read(price, is_price=True)
        return tuple((self.means(series) * series.scale_for(price)).tolist())

    def means(self, series: Series) -> Floats:
        """In the file's own unit."""
        epochs = min(series.epochs, self._horizon)
        return series.means(series.epoch_s * np.arange(epochs + 1, dtype=np.float64))

    def in_run(self, price: float | Profile) -> Floats:
        """The price in each of the run's epochs, as far as there is one."""
        if isinstance(price, Profile):
            return np.array(self.of(price)[: self._epochs])
        return np.full(self._epochs, price)

    def first(self, price: float | Profile) -> float:
        return self.of(price)[0] if isinstance(price, Profile) else price
