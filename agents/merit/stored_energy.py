"""What a stored watt-hour is worth under a tariff that changes.

Take one past day's needs as the coming day's. If a stored watt-hour is worth w, the battery's best
use of each period follows from the prices, and draws down its store by drawn(t, w). The store at
which the last watt-hour is worth just w then follows backwards in time:

    store(t, w) = clip(store(t + 1, w) + drawn(t, w), 0, size)

Read the other way, this gives w for today's store. The value is its mean over the history's days.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.merit.load_history import DAY_S, ON_RECORD, LoadHistory
from powertalk.arrays import Floats
from powertalk.battery_lines import everyday_split
from powertalk.ladder import Ladder
from powertalk.signals import Charge
from powertalk.site import Battery, Nameplate, Tariff

HOUR_S = 3600
#: Later use is worth this share less, so that of two equal prices a battery takes the earlier.
IMPATIENCE = 0.002
#: It counts on this share of its charging power, as the backup may sag or the price change.
SURE_CHARGING = 0.8
#: Among several batteries, the value falls from empty to full by this share of its range over
#: the days. Their histories differ a little, and would otherwise lead to very different charges.
FLEET_TILT = 0.5
#: At most this many values of w are tried.
VALUES = 48


class Outlook(NamedTuple):
    """The public prices of the coming day, for each of the history's periods after this epoch."""

    epoch: int
    buy: Floats
    sell: Floats
    surplus: Floats
    """What a watt of surplus costs to store: the export that is lost, or the cheapest generator."""

    @classmethod
    def after(cls, ladder: Ladder, history: LoadHistory, epoch: int) -> "Outlook":
        site = ladder.site
        steps = np.arange(history.periods) * history.period_s / history.epoch_s
        epochs = (epoch + 1 + steps.astype(int)).tolist()

        def prices(tariff: Tariff, fixed: float) -> Floats:
            last = len(tariff) - 1
            return np.array([tariff[min(at, last)] if tariff else fixed for at in epochs], float)

        buy = prices(site.backup_tariff, site.backup_cost)
        sell = -buy if site.export_price is None else prices(site.export_tariff, site.export_price)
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
    history: LoadHistory,
    charge: Charge,
    capacity_w: float,
) -> float:
    """The most that this battery should pay for a watt now."""
    sheet = plate.battery or Battery()
    one_way, size_wh = math.sqrt(sheet.efficiency), (1 - sheet.reserve) * charge.storage_wh
    needs, weights = history.days(outlook.epoch)
    values, drawn_w = _drawn_w(
        outlook, needs.T * capacity_w, plate.cost, one_way, capacity_w, charge.charge_w
    )

    # The day after is taken to be the same again, so that the horizon's end does not matter.
    store_wh = np.zeros(drawn_w.shape[1:])
    for period_wh in [*drawn_w[::-1] * history.period_s / HOUR_S] * 2:
        store_wh = np.minimum(np.maximum(store_wh + period_wh, 0), size_wh)

    def price_at(stored_wh: float) -> float:
        worth = values[(store_wh > min(max(stored_wh, 0), 0.999 * size_wh)).sum(axis=0)]
        tilt = FLEET_TILT * (0.5 - stored_wh / size_wh) if len(ladder.batteries) > 1 else 0.0
        mean = np.average(worth, weights=weights) + tilt * np.ptp(worth)
        return float(np.clip(mean, worth.min(), worth.max())) * one_way * (1 - IMPATIENCE)

    # A choice holds for the whole epoch, so it must still be right halfway through.
    stored_wh = (charge.soc - sheet.reserve) * charge.storage_wh
    half_h = history.epoch_s / HOUR_S / 2
    price, idling = price_at(stored_wh), ladder.import_price - IMPATIENCE * ladder.price_scale
    if price > ladder.import_price:
        return max(price_at(stored_wh + charge.charge_w * one_way * half_h), idling)
    need_w = max(needs[:, -1].mean(), 0) * capacity_w
    return min(price_at(stored_wh - need_w / one_way * half_h), idling)


def _drawn_w(
    outlook: Outlook,
    need_w: Floats,
    wear: float,
    one_way: float,
    capacity_w: float,
    charge_w: float,
) -> tuple[Floats, Floats]:
    """The values at which some period's best use changes, and what that use draws from the store.

    `need_w` is by period and day. The result is by period, interval between values, and day.
    """
    buy, sell, surplus = (
        each[:, None, None] for each in (outlook.buy, outlook.sell, outlook.surplus)
    )
    serving, selling = (buy - wear) * one_way, (sell - wear) * one_way
    storing, buying = surplus / one_way, buy / one_way
    values = np.unique(np.maximum([serving, selling, storing, buying], min(buying.min(), 0.0)))
    values = values[np.unique(np.linspace(0, len(values) - 1, VALUES).round().astype(int))]
    worth, need_w = (values[1:] + values[:-1])[:, None] / 2, need_w[:, None]

    given_w = np.where(worth < selling, capacity_w, np.maximum(need_w, 0) * (worth < serving))
    taken_w = np.maximum(-need_w, 0) * (worth > storing)
    taken_w = np.maximum(taken_w, SURE_CHARGING * charge_w * (worth > buying))
    return values, given_w / one_way - taken_w * one_way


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
