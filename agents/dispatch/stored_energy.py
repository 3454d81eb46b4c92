"""What a stored watt-hour is worth under a tariff that changes.

Take one past day's needs as the coming day's. If a stored watt-hour is worth w, the battery's best
use of each period follows from the prices, and draws down its store by drawn(t, w). The store at
which the last watt-hour is worth just w then follows backwards in time:

    store(t, w) = clip(store(t + 1, w) + drawn(t, w), 0, size)

Read the other way, this gives w for today's store. The value is its mean over the days on record.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.dispatch.diary import DAY_S, ON_RECORD, Diary
from powertalk.arrays import Floats
from powertalk.battery_lines import everyday_split
from powertalk.ladder import Ladder
from powertalk.signals import Charge
from powertalk.site import Battery, Nameplate, Tariff

#: Later use is worth this share less, so that of two equal prices a battery takes the earlier.
IMPATIENCE = 0.002
#: It counts on this share of its charging power, as the backup may sag or the price change.
SURE_CHARGING = 0.8
#: At most this many values of w are tried.
VALUES = 48


class Outlook(NamedTuple):
    """The public prices of the coming day, for each of the diary's periods after this epoch."""

    epoch: int
    buy: Floats
    sell: Floats
    surplus: Floats
    """What a watt of surplus costs to store: the export that is lost, or the cheapest generator."""

    @classmethod
    def after(cls, ladder: Ladder, diary: Diary, epoch: int) -> "Outlook":
        site = ladder.site
        steps = np.arange(diary.periods) * diary.period_s / diary.epoch_s
        epochs = (epoch + 1 + steps.astype(int)).tolist()

        def prices(tariff: Tariff, fixed: float) -> Floats:
            last = len(tariff) - 1
            return np.array([tariff[min(at, last)] if tariff else fixed for at in epochs], float)

        buy, sell = prices(site.backup_tariff, site.backup_cost), -site.export_cost
        sell = -buy if site.export_price is None else prices(site.export_tariff, sell)
        sell = np.minimum(sell, buy)
        surplus = np.where(sell > 0, sell, min(ladder.prices, default=0.0))
        return cls(epoch, buy, sell, np.minimum(surplus, buy))

    def is_worth_planning(self, ladder: Ladder) -> bool:
        """Prices must change. And where generators may bring a surplus, a day must be on record."""
        is_new = self.epoch * ladder.site.epoch_s < ON_RECORD * DAY_S
        if is_new and min(ladder.prices, default=math.inf) < self.buy.min():
            return False
        return bool(((self.buy != ladder.import_price) | (self.sell != ladder.export_price)).any())


def charge_price(
    ladder: Ladder,
    plate: Nameplate,
    outlook: Outlook,
    diary: Diary,
    charge: Charge,
    capacity_w: float,
) -> float:
    """The most that this battery should pay for a watt now."""
    sheet = plate.battery or Battery()
    one_way, hours = math.sqrt(sheet.efficiency), diary.period_s / 3600
    size_wh = (1 - sheet.reserve) * charge.storage_wh
    days, weights = diary.days(outlook.epoch)

    # The values at which the best use of some period changes, and a trial value in each interval.
    serve, sell = (outlook.buy - plate.cost) * one_way, (outlook.sell - plate.cost) * one_way
    store, buy = outlook.surplus / one_way, outlook.buy / one_way
    values = np.unique(np.maximum([serve, sell, store, buy], 0.0))
    values = values[np.unique(np.linspace(0, len(values) - 1, VALUES).round().astype(int))]
    trial = (values[1:] + values[:-1])[:, None] / 2

    need_w = days.T[:, None, :] * capacity_w
    charge_w, by_time = SURE_CHARGING * charge.charge_w, (slice(None), None, None)
    given_w = np.where(trial < serve[by_time], np.maximum(need_w, 0), 0)
    given_w = np.where(trial < sell[by_time], capacity_w, given_w)
    taken_w = np.where(trial > store[by_time], np.maximum(-need_w, 0), 0)
    taken_w = np.where(trial > buy[by_time], np.maximum(taken_w, charge_w), taken_w)
    drawn_wh = hours * (given_w / one_way - taken_w * one_way)

    # The day after is taken to be the same again, so that the horizon's end does not matter.
    store_wh = np.zeros(drawn_wh.shape[1:])
    for period_wh in [*drawn_wh[::-1]] * 2:
        store_wh = np.minimum(np.maximum(store_wh + period_wh, 0), size_wh)

    def price_at(stored_wh: float) -> float:
        worth = values[(store_wh > min(max(stored_wh, 0), 0.999 * size_wh)).sum(axis=0)]
        return float(np.average(worth, weights=weights)) * one_way * (1 - IMPATIENCE)

    # A choice holds for the whole epoch, so it must still be right halfway through.
    stored_wh, half_h = (charge.soc - sheet.reserve) * charge.storage_wh, diary.epoch_s / 3600 / 2
    price, idling = price_at(stored_wh), ladder.import_price - IMPATIENCE * ladder.price_scale
    if price > ladder.import_price:
        return max(price_at(stored_wh + charge.charge_w * one_way * half_h), idling)
    return min(price_at(stored_wh - max(need_w[-1].mean(), 0) / one_way * half_h), idling)


def fleet_split(ladder: Ladder, outlook: Outlook) -> float:
    """The price that parts all batteries' charging from their discharging. It is public.

    They may all buy in the cheap hours before a dear one, and all sell when that beats buying back.
    """
    efficiency = min(plate.battery.efficiency for plate in ladder.batteries if plate.battery)
    wear, now = max(plate.cost for plate in ladder.batteries), ladder.import_price
    if (ladder.export_price - wear) * efficiency > max(outlook.buy.min(), 0):
        return math.nextafter(ladder.export_price, -math.inf)
    dearer = (outlook.buy - wear) * efficiency > now
    cheaper = outlook.buy < (now - wear) * efficiency
    return now if dearer[(dearer | cheaper).argmax()] else everyday_split(ladder)
