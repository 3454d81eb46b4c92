"""The grid, slot by slot, with no I/O: set-points go in and each agent's own reading comes out."""

from functools import partial
from typing import Any

from gridsim.link import HEALTHY, Link, LinkFaults, Reading
from gridsim.streams import LINK_STREAM, stream
from gridsim.truth import Truth
from gridsim.world import Sensed, World
from powertalk.plan import Plan
from powertalk.signals import OPENING_SLOT, Charge, SetPoint
from powertalk.watchdog import watchdog_line

#: Readings to send, each with the index of its DER.
Outgoing = list[tuple[int, Reading]]


class Grid:
    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan, self.world = plan, World(plan, seed)
        ders = range(len(plan.site.ders))
        self.links = [Link(plan, stream(seed, LINK_STREAM, der)) for der in ders]
        self.tick = 0
        """Numbers the measurements of the whole run. An answer names the one it is for."""
        self.epoch, self.slot = -1, OPENING_SLOT

    def begin_epoch(self, epoch: int, truth: Truth) -> Outgoing:
        """Admit the agents that are waiting, and tell each its own capacity."""
        plan = self.plan
        self.epoch, self.slot = epoch, OPENING_SLOT
        self.window_slot = plan.training_slots(epoch)
        self.lengths_s = plan.slot_lengths_s(epoch)
        self.late_slots: list[int] = []
        for link in self.links:
            link.begin_epoch()
        sensed = self.world.begin_epoch(epoch, truth, [link.setting for link in self.links])
        return self._measure(sensed, [True] * len(self.links))

    def change_truth(self, truth: Truth) -> None:
        self.world.change_truth(truth)

    def change_links(self, faults: list[LinkFaults]) -> None:
        for link, link_faults in zip(self.links, faults, strict=True):
            link.faults = HEALTHY if link_faults == HEALTHY else link_faults

    def play_slot(self) -> Outgoing:
        self.slot += 1
        links, length_s = self.links, self.lengths_s[self.slot]
        applied = [
            k.take_setting(length_s, partial(self._safe, der)) for der, k in enumerate(links)
        ]
        if not all(applied) and any(k.live > on for k, on in zip(links, applied, strict=True)):
            self.late_slots.append(self.slot)
        return self._measure(self.world.play([[link.setting for link in links]]), applied)

    @property
    def slot_s(self) -> float:
        """How long the agents have to answer the present measurement."""
        return self.plan.slot_s if self.slot == OPENING_SLOT else self.lengths_s[self.slot]

    def take_report(self, der: int, epoch: int, report: dict[str, Any]) -> None:
        if epoch == self.epoch and self.links[der].live:
            self.links[der].report = report

    def _safe(self, der: int) -> SetPoint:
        charge = self.charges[der]
        return watchdog_line(self.plan, self.epoch, self.slot, der, charge and charge.soc)

    def _measure(self, sensed: Sensed, applied: list[bool]) -> Outgoing:
        self.tick += 1
        truth: Any = self.world.truth
        self.charges: list[Charge | None] = [
            None
            if soc != soc
            else Charge(soc, float(truth.storage_wh[n]), float(truth.charge_w[n]))
            for n, soc in enumerate(sensed.soc[0].tolist())
        ]
        values = zip(
            *(column[0].tolist() for column in sensed[:4]), applied, self.charges, strict=True
        )
        return [
            (der, delivered)
            for der, (link, own) in enumerate(zip(self.links, values, strict=True))
            if link.live
            for delivered in link.deliver((self.tick, self.epoch, self.slot, *own))
        ]
