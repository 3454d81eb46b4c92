"""The grid with no I/O: set-points go in, and each agent's own readings come out."""

import bisect
import itertools
from functools import partial
from typing import Any

import numpy as np

from gridsim.links.link import Link
from gridsim.links.link_faults import LinkFaults
from gridsim.physics.sensors import Sensed
from gridsim.physics.streams import LINK_STREAM, stream
from gridsim.physics.truth import Truth
from gridsim.physics.world import World
from powertalk.plan import Plan
from powertalk.readings import READING
from powertalk.signals import OPENING_SLOT, SetPoint
from powertalk.watchdog import watchdog_line
from powertalk.wire import MOST_READINGS, OPENING_S

#: Batches of readings to send, each with the index of its DER.
Outgoing = list[tuple[int, bytes]]


class Grid:
    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan, self.world = plan, World(plan, seed)
        ders = plan.site.ders
        self.links = [Link(plan, stream(seed, LINK_STREAM, der)) for der in range(len(ders))]
        self.batteries = [der for der, plate in enumerate(ders) if plate.battery]
        self.tick = 0
        """Of the latest readings."""
        self.epoch, self.slot = -1, OPENING_SLOT
        self.realtime, self.starts_s = False, [0.0]

    def begin_epoch(self, epoch: int, truth: Truth, starts_s: list[float] | None) -> Outgoing:
        """Admit the agents that are waiting, and give each its opening reading.

        In real time `starts_s` holds the times of the opening, each slot, and the epoch's end.
        """
        plan = self.plan
        self.epoch, self.slot = epoch, OPENING_SLOT
        self.window_slot = plan.training_slots(epoch)
        self.lengths_s = plan.slot_lengths_s(epoch)
        self.checkpoints = (*plan.checkpoints(epoch), len(self.lengths_s) - 1)
        self.realtime = starts_s is not None
        opening_s = -max(OPENING_S, plan.slot_s)
        self.starts_s = starts_s or [opening_s, *itertools.accumulate(self.lengths_s, initial=0.0)]
        self.late_slots: set[int] = set()
        for link in self.links:
            link.begin_epoch(self.tick + 1)
        sensed = self.world.begin_epoch(epoch, truth, [k.converter.setting for k in self.links])
        return self._measure(sensed, [])

    def change_truth(self, truth: Truth) -> None:
        self.world.change_truth(truth)

    def change_links(self, faults: list[LinkFaults]) -> None:
        for link, link_faults in zip(self.links, faults, strict=True):
            link.change_faults(link_faults)

    @property
    def now_s(self) -> float:
        """When the latest slot began, which is when its readings are taken."""
        return self.starts_s[self.slot + 1]

    @property
    def next_s(self) -> float:
        return self.starts_s[self.slot + 2]

    def play(self, until_slot: int) -> Outgoing:
        """Play one slot, and as many more before `until_slot` as need nothing from any agent."""
        first, next_s = self.slot + 1, self.next_s
        for link in self.links:
            link.settle(self.tick, next_s)
        slots = self._reach(until_slot - first)
        lengths_s = self.lengths_s[first : first + slots]
        columns, unset = [], []
        for der, link in enumerate(self.links):
            if link.converter.coming:
                columns.append(link.converter.play(slots))
            else:
                unset.append(der)
                columns.append(self._play_unscheduled(der, lengths_s))
        self.slot += slots
        return self._measure(self.world.play(list(zip(*columns, strict=True))), unset)

    def take_report(self, der: int, epoch: int, report: dict[str, Any]) -> None:
        if epoch == self.epoch and self.links[der].live:
            self.links[der].report = report

    def _reach(self, slots: int) -> int:
        """How many of the next `slots` can be played in one go."""
        if slots == 1:
            return 1
        checkpoint = self.checkpoints[bisect.bisect(self.checkpoints, self.slot)]
        # In operation the line of a dead agent's battery follows its charge.
        dead_reach = MOST_READINGS if self.slot < self.window_slot else 1
        reaches = (link.reach if link.live else dead_reach for link in self.links)
        return min(slots, checkpoint - self.slot, *reaches)

    def _play_unscheduled(self, der: int, lengths_s: list[float]) -> list[SetPoint]:
        link, first = self.links[der], self.slot + 1
        link.missed += len(lengths_s)
        if link.live:
            link.gaps.add(self.tick + 1)
            self.late_slots.add(first)
        soc = float(self.sensed.soc[-1, der]) if der in self.batteries else None
        capacity_w = float(self.sensed.capacity_w[-1, der])
        line = partial(watchdog_line, self.plan, self.epoch, first, der, soc, capacity_w)
        return link.converter.hold(lengths_s, line)

    def _measure(self, sensed: Sensed, unset: list[int]) -> Outgoing:
        """Each link's readings of the slots just played, in which the `unset` had no set-point."""
        slots, self.sensed = len(sensed.voltage_v), sensed
        table = np.empty((len(self.links), slots), READING)
        table["tick"] = np.arange(self.tick + 1, self.tick + 1 + slots)
        table["epoch"], table["slot"] = self.epoch, np.arange(self.slot + 1 - slots, self.slot + 1)
        for name, values in zip(Sensed._fields, sensed, strict=True):
            table[name] = values.T
        table["applied"], table["storage_wh"], table["charge_w"] = True, np.nan, np.nan
        if unset:
            table["applied"][unset] = False
        for der in self.batteries:
            charge = self.world.charge(der, sensed.soc[-1, der])
            assert charge is not None
            table["storage_wh"][der], table["charge_w"][der] = charge.storage_wh, charge.charge_w
        self.tick += slots
        taken, size = table.tobytes(), slots * READING.itemsize
        now_s, awaited = self.now_s, self.slot in self.checkpoints
        return [
            (der, batch)
            for der, link in enumerate(self.links)
            if link.live
            for batch in link.deliver(
                taken[der * size : (der + 1) * size], now_s, awaited=awaited, realtime=self.realtime
            )
        ]
