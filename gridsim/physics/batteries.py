"""The energy in the batteries, and whether each may give or take more."""

from typing import NamedTuple

import numpy as np

from gridsim.physics.reserves import Reserves
from gridsim.physics.truth import Storage
from powertalk.arrays import Floats, Mask
from powertalk.site import Battery, Site

SECONDS_PER_HOUR = 3600
#: A full battery takes power again, and an empty one gives it, once it has moved this share of its
#: size. Assumed: without some hysteresis it would stop and start in every slot of a training.
RESUME_SHARE = 1e-3
#: Batteries that reach their limits within this share of a step stop together, as equal ones do.
SAME_MOMENT = 1e-9


class Booked(NamedTuple):
    """The steps up to the first moment at which a battery stops or resumes."""

    length_s: Floats
    """The last may be cut short."""
    stored_wh: Floats
    """At the end of each; NaN for a DER that is no battery."""


class Batteries:
    """Arrays have a value for each DER, and NaN keeps one that is no battery out of every test."""

    def __init__(self, site: Site, storage: Storage, gives_reserve: bool = False) -> None:
        sheets = [plate.battery or Battery() for plate in site.ders]
        self.full_wh = np.where(storage.storage_wh > 0, storage.storage_wh, np.nan)
        self.empty_wh = self.full_wh * [sheet.reserve for sheet in sheets]
        self.stored_wh = self.full_wh * storage.soc
        self.is_empty: Mask = self.stored_wh <= self.empty_wh
        self.is_full: Mask = self.stored_wh >= self.full_wh
        self._one_way = np.sqrt([sheet.efficiency for sheet in sheets])
        self._resume_wh = RESUME_SHARE * (self.full_wh - self.empty_wh)
        self.reserves: Reserves | None = None
        if gives_reserve and (self.empty_wh > 0).any():
            self.reserves = Reserves(site, self.empty_wh, self.stored_wh)

    @property
    def is_spent(self) -> Mask:
        """It can give nothing, even in a shortage."""
        return self.is_empty & ~self.reserves.remain if self.reserves else self.is_empty

    def book(self, power_w: Floats, length_s: Floats) -> Booked:
        """Enter the steps for which these powers hold. The rest must be solved again."""
        gained_w = -np.where(power_w > 0, power_w / self._one_way, power_w * self._one_way)
        gained_wh = gained_w * (length_s / SECONDS_PER_HOUR)[:, None]
        # Added one by one from the present charge, so that batching leaves no trace.
        stored_wh = np.concatenate([self.stored_wh[None], gained_wh]).cumsum(axis=0)
        before_wh, after_wh = stored_wh[:-1], stored_wh[1:]
        low_wh, high_wh = self._stops_wh()
        filled = (gained_w > 0) & (after_wh >= high_wh)
        emptied = (gained_w < 0) & (after_wh <= low_wh)
        events = (filled | emptied | self._resumes(after_wh)).any(axis=1)
        last = int(events.argmax()) if events.any() else len(length_s) - 1
        length_s = length_s[: last + 1].copy()
        if (stopping := filled[last] | emptied[last]).any():
            limit_wh = np.where(filled[last], high_wh, low_wh)
            share = np.full(len(stopping), np.inf)
            np.divide(limit_wh - before_wh[last], gained_wh[last], out=share, where=stopping)
            length_s[last] *= min(share.min(), 1)
            after_wh[last] = self._stop(before_wh[last], gained_wh[last], share, limit_wh)
        self.stored_wh = after_wh[last]
        stays = ~self._resumes(self.stored_wh)
        self.is_full = (self.is_full & stays) | (self.stored_wh >= self.full_wh)
        self.is_empty = (self.is_empty & stays) | (self.stored_wh <= self.empty_wh)
        if self.reserves:
            self.reserves.follow(self.stored_wh)
        return Booked(length_s, after_wh[: last + 1])

    def _stops_wh(self) -> tuple[Floats, Floats]:
        """The nearest charges, below and above, at which each battery's curves change."""
        if not self.reserves:
            return self.empty_wh, self.full_wh
        below_wh, above_wh = self.reserves.next_marks_wh()
        return np.where(self.is_empty, below_wh, self.empty_wh), np.minimum(above_wh, self.full_wh)

    def _stop(
        self, before_wh: Floats, gained_wh: Floats, share: Floats, limit_wh: Floats
    ) -> Floats:
        """The charges when the first battery, after its `share` of the step, is at its limit."""
        after_wh = before_wh + gained_wh * min(share.min(), 1)
        after_wh = np.clip(after_wh, np.minimum(before_wh, self._stops_wh()[0]), self.full_wh)
        return np.where(share <= share.min() + SAME_MOMENT, limit_wh, after_wh)

    def _resumes(self, stored_wh: Floats) -> Mask:
        has_room = stored_wh <= self.full_wh - self._resume_wh
        has_charge = stored_wh >= self.empty_wh + self._resume_wh
        resumes: Mask = (self.is_full & has_room) | (self.is_empty & has_charge)
        return resumes
