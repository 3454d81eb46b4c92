"""Where a battery puts its two curves: by what its energy is worth, unless a shortage decides."""

import math

import numpy as np

from agents.merit.load_history import LoadHistory
from agents.merit.shortages import Shortages, Stance
from agents.merit.stored_energy import HOUR_S, Outlook, charge_price, fleet_split
from powertalk.battery_lines import BatteryLines, battery_lines, last_resort_lines, price_by_charge
from powertalk.ladder import OUTER_SHARE, Ladder, least_ramp_v, load_price
from powertalk.plan import LONG_SLOTS, SHORT_SLOTS, Plan
from powertalk.shortage import Shortage, kept_share
from powertalk.signals import Charge, Measurement
from powertalk.site import Nameplate

#: A generator is dear from this share of the way from the cheapest supply to the dearest.
DEAR = 0.05
#: In a shortage, the charge for the last so many hours is rationed: any more sheds load for an
#: outage that has mostly ended by then. A load that is worth this many times the dearest supply is
#: of value, and is left to the reserve.
RATIONED_H, OF_VALUE = 1.0, 2.0
#: An empty battery cannot tell that loads are shed. With no reserve, it keeps this share to do so.
LOOKOUT = 0.02


def probe_slot(plan: Plan, epoch: int) -> int:
    """In it, watchful batteries stand behind all other supply, to see what that lacks."""
    return plan.training_slots(epoch) + SHORT_SLOTS


class StoredValue:
    """What the batteries of a site make of an epoch's prices, as far as one DER can tell."""

    def __init__(
        self,
        ladder: Ladder,
        plate: Nameplate,
        measurement: Measurement,
        history: LoadHistory,
        spare_w: float,
    ) -> None:
        """`spare_w` is the most that the backup leaves for charging."""
        self.ladder, charge = ladder, measurement.charge
        self.outlook: Outlook | None = None
        self._split: float | None = None
        self._price: float | None = None
        if ladder.batteries and ladder.site.backup_bus is not None:
            self.outlook = outlook = Outlook.after(ladder, history, measurement.epoch)
            if outlook.is_worth_planning(ladder):
                self._split = fleet_split(ladder, outlook)
                if charge:
                    capacity_w = measurement.capacity_w
                    charge = charge._replace(charge_w=min(charge.charge_w, spare_w))
                    self._price = charge_price(ladder, plate, outlook, history, charge, capacity_w)

    def price(self, plate: Nameplate, soc: float) -> float:
        """Other batteries are taken to value energy as this one does."""
        return price_by_charge(self.ladder, plate, soc) if self._price is None else self._price

    def lines(self, plate: Nameplate, soc: float) -> BatteryLines:
        return battery_lines(self.ladder, plate, soc, self.price(plate, soc), self._split)


class BatteryPlan:
    """`lines` are those of its value, but for the curves that something else has `pinned`."""

    def __init__(
        self, plan: Plan, value: StoredValue, shortages: Shortages, measurement: Measurement
    ) -> None:
        assert measurement.charge
        self._ladder, self._shortages = value.ladder, shortages
        self._plate = value.ladder.site.ders[shortages.own]
        self._epoch, self._capacity_w = measurement.epoch, measurement.capacity_w
        self._charge: Charge = measurement.charge
        self.lines, self.pinned = value.lines(self._plate, self._charge.soc), set[int]()
        price = value.price(self._plate, self._charge.soc)
        self._make_room(price)
        self._spare_dear_generators()

        is_limited = shortages.meets_a_limit(measurement)
        self._last = last_resort_lines(
            value.ladder, self._plate, self._charge.soc, is_limited=is_limited
        )
        if is_limited or plan.site.load_values:
            probes = measurement.slot + 1 == probe_slot(plan, measurement.epoch)
            self._meet_shortages(value.outlook, probes)

    @property
    def stance(self) -> Stance:
        lines, last, dear = self.lines, self._last, self._dear_price
        return Stance(
            last.discharge_v + last.discharge_ramp_v / 2,
            lines.discharge_v <= last.discharge_v,
            lines.discharge_gap.cheap >= dear,
            lines.charge_gap.cheap >= min(dear, self._ladder.import_price),
        )

    def _make_room(self, price: float) -> None:
        """For power that will be paid for: no surplus is stored, and energy may be given away."""
        ladder, plate, site = self._ladder, self._plate, self._ladder.site
        if price >= min(ladder.gap(-math.inf).cheap, 0):
            return
        ramp_v = max(OUTER_SHARE * (site.max_v - ladder.window_v[1]), least_ramp_v(site, plate))
        self._take_as(self.lines._replace(charge_v=site.max_v))
        assert plate.battery
        if price / plate.battery.efficiency + plate.cost < ladder.export_price:
            self._give_as(self.lines._replace(discharge_v=site.max_v, discharge_ramp_v=ramp_v))

    @property
    def _dear_price(self) -> float:
        """Of the cheapest generator that is no surplus, and yet cheaper than the dearest supply."""
        cheap, dear = self._ladder.everyday
        least = max(cheap + DEAR * (dear - cheap), min(self._ladder.prices, default=0.0))
        return min((p for p in self._ladder.prices if least < p < dear), default=math.inf)

    def _spare_dear_generators(self) -> None:
        """Their energy is worth storing only if something dearer would be needed otherwise."""
        dear = self._dear_price
        if not dear <= self.lines.charge_gap.cheap:
            return
        if self._stored_wh >= self._capacity_w * self._shortages.for_dear_supply_h(self._epoch):
            below = math.nextafter(dear, -math.inf)
            self._take_as(battery_lines(self._ladder, self._plate, self._charge.soc, below, below))

    def _meet_shortages(self, outlook: Outlook | None, probes: bool) -> None:
        ladder, plate, last, shortages = self._ladder, self._plate, self._last, self._shortages
        assert plate.battery
        site, cheaper = ladder.site, np.zeros(1, dtype=bool)
        if outlook:
            cheaper = outlook.buy < (ladder.import_price - plate.cost) * plate.battery.efficiency
        bought_wh, held_wh = (
            self._capacity_w * shortages.for_peaks_h(self._epoch, may_buy)
            for may_buy in (True, cheaper)
        )
        if site.load_values and outlook and not plate.battery.reserve:
            bought_wh, held_wh = (
                max(k, LOOKOUT * self._charge.storage_wh) for k in (bought_wh, held_wh)
            )
        slot_wh = self._capacity_w * site.epoch_s / LONG_SLOTS / HOUR_S
        holds = bool(held_wh) and self._stored_wh - slot_wh < held_wh
        if self._stored_wh < bought_wh or self.lines.charge_gap == last.charge_gap:
            self._take_as(last)
            holds = True
        if holds or probes or shortages.is_short or self.lines.discharge_gap == last.discharge_gap:
            self._give_as(last)
        if shortages.is_short and site.load_values:
            self._ration()

    def _ration(self) -> None:
        """What cannot be bought back is kept for the more valuable loads, as a reserve would be.

        Beside a reserve, that holds only for loads that are worth little more than supply.
        """
        ladder, site, shortage = self._ladder, self._ladder.site, Shortage(self._ladder)
        assert self._plate.battery
        dearest = max(ladder.dearest_supply, *site.backup_tariff, site.backup_cost)
        of_value = OF_VALUE * dearest if self._plate.battery.reserve else math.inf
        rationed_wh = RATIONED_H * self._shortages.lacking * self._capacity_w
        stored_wh = self._charge.soc * self._charge.storage_wh
        spared = [
            value
            for value in shortage.values
            if value < of_value and stored_wh < kept_share(site, value) * rationed_wh
        ]
        if spared:
            start_v, ramp_v = shortage.battery_ramp(self._plate, load_price(max(spared)))
            self._give_as(self._last._replace(discharge_v=start_v, discharge_ramp_v=ramp_v))

    @property
    def _stored_wh(self) -> float:
        """Above the reserve."""
        assert self._plate.battery
        return max(self._charge.soc - self._plate.battery.reserve, 0) * self._charge.storage_wh

    def _give_as(self, other: BatteryLines) -> None:
        self.pinned.add(0)
        self.lines = self.lines._replace(
            discharge_v=other.discharge_v,
            discharge_ramp_v=other.discharge_ramp_v,
            discharge_gap=other.discharge_gap,
        )

    def _take_as(self, other: BatteryLines) -> None:
        self.pinned.add(1)
        self.lines = self.lines._replace(
            charge_v=other.charge_v, charge_ramp_v=other.charge_ramp_v, charge_gap=other.charge_gap
        )
