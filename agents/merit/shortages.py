"""When a battery was needed on past days, and so the energy to keep for the coming one."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.merit.load_history import DAYS, FIRST_GUESS, IDLE, LoadHistory
from agents.merit.stored_energy import HOUR_S
from powertalk.arrays import Floats, Mask
from powertalk.plan import Plan
from powertalk.signals import Measurement

#: A backup is taken to be limited once it lets the bus sag this share of the way to the band's
#: edge, or holds back more than the second share of the charging.
LIMITED_SAG, HELD_BACK = 0.4, 0.5
#: A peak may take this many times the energy that it took. Of the power that was last spare for
#: charging, the second share is counted on.
PEAK_MARGIN, SURE_SPARE = 1.2, 0.5
#: A plan that counted on no spare power at all would never try again.
LEAST_SPARE = 0.1
#: Below this share of the band's lower edge, a reading has a blackout in it.
DARK = 0.95
#: A battery this near to its reserve, or to full, is there.
SOC_MARGIN = 0.005


class Stance(NamedTuple):
    """What a battery's present curves say of the supply that it meets."""

    last_v: float = -math.inf
    """Below this, all other supply is spent."""
    is_last: bool = False
    """It gives only what all other supply lacks."""
    is_after_dear: bool = False
    """It gives only what the dear generators lack."""
    buys: bool = False
    """It charges on more than a cheap surplus."""


class DayRecord:
    """For each period of the last days, the highest share of capacity that was noted."""

    def __init__(self, history: LoadHistory) -> None:
        self._epochs, self._periods = history.period_s / history.epoch_s, history.periods
        self._shares, self._latest = np.full(DAYS * history.periods, np.nan), 0

    def note(self, epoch: int, share: float) -> None:
        period, size = int(epoch / self._epochs), len(self._shares)
        self._shares[np.arange(max(self._latest, period - size) + 1, period + 1) % size] = np.nan
        self._latest = period
        self._shares[period % size] = np.fmax(self._shares[period % size], share)

    def coming(self, epoch: int, unknown: float) -> Floats:
        """The worst on record for each period of a day, from this epoch's."""
        worst = np.fmax.reduce(self._shares.reshape(DAYS, -1))
        return np.roll(np.where(np.isnan(worst), unknown, worst), -int(epoch / self._epochs))

    def memory(self) -> list[Any]:
        return [self._shares.astype("<f8").tobytes(), self._latest]

    def restore(self, memory: list[Any]) -> None:
        self._shares, self._latest = np.frombuffer(memory[0], "<f8").copy(), memory[1]


class Shortages:
    """Powers are shares of the battery's capacity."""

    def __init__(self, plan: Plan, own: int, history: LoadHistory) -> None:
        self.plan, self.site, self.own, self.plate = plan, plan.site, own, plan.site.ders[own]
        self._history, self._period_h = history, history.period_s / HOUR_S
        self._lacking, self._dear = DayRecord(history), DayRecord(history)
        self._dear_now, self._spare = 0.0, FIRST_GUESS
        self.is_limited = False
        """Whether the backup has shown that it cannot give all that is asked."""
        self.is_short = False
        """Whether the battery was needed when it last stood behind all other supply."""
        self.lacking = 0.0
        """The most that it has given in the present shortage."""

    def spare_w(self, measurement: Measurement) -> float:
        """What the backup leaves for charging."""
        if not (self.site.load_values or self.meets_a_limit(measurement)):
            return math.inf
        return max(self._spare, LEAST_SPARE) * measurement.capacity_w

    def meets_a_limit(self, measurement: Measurement) -> bool:
        """Now or before."""
        site, voltage_v = self.site, measurement.voltage_v
        in_training = measurement.slot <= self.plan.training_slots(measurement.epoch)
        low_v = (site.training_idle_v if in_training else site.idle_v)[0]
        sag_v = low_v - voltage_v - 2 * site.sensor_error_v(self.plate)
        if site.backup_bus is None or not measurement.charge:
            return False
        taken_w = -voltage_v * measurement.current_a
        is_held_back = taken_w < HELD_BACK * measurement.charge.charge_w
        return self.is_limited or (is_held_back and sag_v > LIMITED_SAG * (low_v - site.min_v))

    def note(self, measurement: Measurement, stance: Stance) -> None:
        """A reading of operation."""
        site, charge, battery = self.site, measurement.charge, self.plate.battery
        assert charge and battery
        epoch, voltage_v = measurement.epoch, measurement.voltage_v
        given = voltage_v * measurement.current_a / measurement.capacity_w
        self.is_limited = self.meets_a_limit(measurement)
        if self.is_limited:
            self._history.assume_the_worst()
        is_spent = voltage_v < stance.last_v
        self.is_short = is_spent or (self.is_short and not stance.is_last and given > IDLE)
        lacking = given if given > IDLE and (is_spent or stance.is_last) else 0.0
        self.lacking = max(self.lacking, lacking) if self.is_short else 0.0
        if voltage_v < DARK * site.min_v and charge.soc < battery.reserve + SOC_MARGIN:
            lacking = 1.0
        self._lacking.note(epoch, lacking)
        if stance.buys and charge.soc < 1 - SOC_MARGIN and not lacking:
            self._spare = max(-given, 0.0)

        imports = site.backup_bus is not None and voltage_v < site.idle_v[0]
        if given < -IDLE:
            self._dear_now = 0.0 if stance.buys else given
        elif imports:
            self._dear_now = max(given, FIRST_GUESS)
        else:
            self._dear_now = given if stance.is_after_dear and given > IDLE else 0.0
        self._dear.note(epoch, self._dear_now)

    def for_peaks_h(self, epoch: int, may_buy: Mask | bool) -> float:
        """The hours at full power to keep now, if it charges in each period that it `may_buy`."""
        lacking = self._lacking.coming(epoch, 0.0)
        # What is left of the present period is not counted on.
        bought = SURE_SPARE * self._spare * may_buy * (lacking == 0) * (np.arange(len(lacking)) > 0)
        return self._kept_h(PEAK_MARGIN * lacking - bought)

    def for_dear_supply_h(self, epoch: int) -> float:
        """The same, for what dear generators will not cover and no cheap surplus brings in time."""
        return self._kept_h(self._dear.coming(epoch, max(self._dear_now, 0.0)))

    def _kept_h(self, given: Floats) -> float:
        assert self.plate.battery
        one_way = math.sqrt(self.plate.battery.efficiency)
        drawn = np.where(given > 0, given / one_way, given * one_way)
        return float(drawn.cumsum().max(initial=0.0)) * self._period_h

    def memory(self) -> list[Any]:
        records = self._lacking.memory(), self._dear.memory()
        return [*records, self._dear_now, self._spare, self.is_limited]

    def restore(self, memory: list[Any]) -> None:
        lacking, dear, self._dear_now, self._spare, self.is_limited = memory
        self._lacking.restore(lacking)
        self._dear.restore(dear)
