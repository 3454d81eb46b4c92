"""Which of a scenario's faults are in force in each slot, and what they do to the grid."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from gridsim.links.link_faults import LinkFaults
from gridsim.physics.steps import SLIVER_S
from gridsim.physics.truth import Truth
from launcher.prepare.truths import Truths
from launcher.scenario.der_names import DerNames
from launcher.scenario.schema import Fault
from powertalk.balance import Network
from powertalk.plan import Plan

DEFAULT_PAUSE_SLOTS = 50
DEFAULT_DELAY_SLOTS = 2
#: As a share of rated voltage.
DEFAULT_BIAS = 0.0025
PHYSICAL = ("trip", "load_step", "line_open", "line_change", "outage")
OF_PROCESSES = ("kill", "restart")

#: An epoch, and a slot in it.
Moment = tuple[int, int]


class Span(NamedTuple):
    fault: Fault
    start: Moment
    end: Moment
    """The first slot that begins without it."""
    cut: tuple[Moment, float] | None = None
    """For a physical fault that ends within a slot: that slot, and the time in its epoch."""


class FaultSchedule:
    def __init__(self, truths: Truths, plan: Plan) -> None:
        self.truths, self.plan, self.names = truths, plan, DerNames.of(truths.scenario)
        self.spans = sorted(map(self._span, truths.scenario.faults), key=lambda span: span.start)

    def boundaries(self, epoch: int) -> list[int]:
        """The slots of this epoch at which something changes, and slot 0."""
        moments = [moment for span in self.spans for moment in (span.start, span.end)]
        return sorted({0, *(slot for when, slot in moments if when == epoch)})

    def starting(self, moment: Moment) -> list[Fault]:
        return [span.fault for span in self.spans if span.start == moment]

    def process_actions(self, moment: Moment) -> list[tuple[str, int]]:
        """Each `kill` or `restart` due now, with its DER."""
        spans = [span for span in self.spans if span.fault.kind in OF_PROCESSES]
        due = [("restart", k.fault) for k in spans if k.fault.duration_s and k.end == moment]
        due += [
            ("kill" if k.fault.duration_s else k.fault.kind, k.fault)
            for k in spans
            if k.start == moment
        ]
        return [(action, self._der(fault)) for action, fault in due]

    def physical(self, moment: Moment) -> list[Fault]:
        return [fault for fault in self._active(moment) if fault.kind in PHYSICAL]

    def truth(self, moment: Moment) -> Truth:
        """As that slot begins."""
        truth, cuts = self.truth_after(moment, -math.inf), () if moment[1] else self.cuts(moment[0])
        sequel = tuple((time_s, self.truth_after(within, time_s)) for within, time_s in cuts)
        return dataclasses.replace(truth, sequel=sequel) if sequel else truth

    def truth_after(self, moment: Moment, time_s: float) -> Truth:
        """Without the faults that have ended in that slot by this time in its epoch."""
        truth = self.truths.at(moment[0])
        for fault, start, end, cut in self.spans:
            is_over = cut is not None and cut <= (moment, time_s)
            if fault.kind in PHYSICAL and start <= moment < end and not is_over:
                truth = self._struck(truth, fault)
        return truth

    def cuts(self, epoch: int) -> list[tuple[Moment, float]]:
        return sorted({span.cut for span in self.spans if span.cut and span.cut[0][0] == epoch})

    def links(self, moment: Moment) -> list[LinkFaults]:
        links = [LinkFaults() for _ in self.plan.site.ders]
        for fault in self._active(moment):
            if fault.der is not None:
                der = self._der(fault)
                links[der] = self._hampered(links[der], fault)
        return links

    def _active(self, moment: Moment) -> list[Fault]:
        return [span.fault for span in self.spans if span.start <= moment < span.end]

    def _der(self, fault: Fault) -> int:
        return self.names.ids.index(self.names.meanings[fault.der or ""][0])

    def _span(self, fault: Fault) -> Span:
        start = fault.epoch, fault.slot
        if not fault.duration_s:
            return Span(fault, start, self._end(fault))
        plan, epoch_s = self.plan, self.plan.site.epoch_s
        after_s = sum(plan.slot_lengths_s(fault.epoch)[: fault.slot]) + fault.duration_s
        epoch = fault.epoch + int((after_s + SLIVER_S) // epoch_s)
        time_s = after_s - (epoch - fault.epoch) * epoch_s
        edges_s = np.cumsum([0.0, *plan.slot_lengths_s(epoch)])
        slot = int(edges_s[:-1].searchsorted(time_s - 2 * SLIVER_S))
        # It holds for one slot at least, however short it is.
        slot = max(slot, fault.slot + 1) if epoch == fault.epoch else slot
        is_within = (
            slot and edges_s[slot - 1] + 2 * SLIVER_S < time_s < edges_s[slot] - 2 * SLIVER_S
        )
        cut = ((epoch, slot - 1), time_s) if is_within and fault.kind in PHYSICAL else None
        return Span(fault, start, (epoch, slot) if slot < len(edges_s) - 1 else (epoch + 1, 0), cut)

    def _end(self, fault: Fault) -> Moment:
        epochs = self.truths.scenario.epochs
        slots = fault.slots or (DEFAULT_PAUSE_SLOTS if fault.kind == "pause" else None)
        if slots is None:
            return max(epochs, fault.epoch + 1), 0
        epoch, slot = fault.epoch, fault.slot + slots
        while epoch < epochs and slot >= (length := len(self.plan.slot_lengths_s(epoch))):
            epoch, slot = epoch + 1, slot - length
        return epoch, slot

    def _hampered(self, link: LinkFaults, fault: Fault) -> LinkFaults:
        match fault.kind:
            case "pause":
                return link._replace(paused=True)
            case "delay":
                default_ms = DEFAULT_DELAY_SLOTS * self.plan.slot_s * 1000
                delay_ms = default_ms if fault.delay_ms is None else fault.delay_ms
                return link._replace(
                    delay_s=link.delay_s + delay_ms / 1000,
                    jitter_s=link.jitter_s + fault.jitter_ms / 1000,
                )
            case "drop":
                return link._replace(drop=1 - (1 - link.drop) * (1 - fault.probability))
            case "clock":
                return link._replace(offset_slots=link.offset_slots + fault.offset_slots)
            case "bias":
                default_v = DEFAULT_BIAS * self.plan.site.rated_v
                bias_v = default_v if fault.bias_v is None else fault.bias_v
                return link._replace(bias_v=link.bias_v + bias_v)
            case "stuck":
                return link._replace(stuck=True)
        return link

    def _struck(self, truth: Truth, fault: Fault) -> Truth:
        number = self.truths.bus_number
        if fault.kind == "outage":
            return dataclasses.replace(truth, backup_bus=None)
        if fault.kind == "trip":
            return _tripped(truth, self._der(fault))
        if fault.kind == "load_step":
            return _loaded(truth, number[fault.bus or ""], fault.load_w or 0.0)
        network, pair = truth.network, [number[fault.from_bus or ""], number[fault.to_bus or ""]]
        others = ~np.isin(network.ends, pair).all(axis=1)
        ends, conductance_s = network.ends[others], network.conductance_s[others]
        if fault.r_ohm is not None:
            ends, conductance_s = np.vstack([ends, pair]), np.append(conductance_s, 1 / fault.r_ohm)
        return dataclasses.replace(truth, network=Network(network.buses, ends, conductance_s))


def _tripped(truth: Truth, der: int) -> Truth:
    running = np.arange(len(truth.der_bus)) != der
    storage, motion = truth.storage, truth.motion
    if storage:
        storage = storage._replace(charge_w=storage.charge_w * running)
    if motion:
        watts = motion.watts._replace(capacity_w=motion.watts.capacity_w * running)
        motion = motion._replace(watts=watts)
    capacity_w = truth.capacity_w * running
    return dataclasses.replace(truth, capacity_w=capacity_w, storage=storage, motion=motion)


def _loaded(truth: Truth, bus: int, load_w: float) -> Truth:
    added_w = load_w * (np.arange(truth.network.buses) == bus)
    loads, motion = dataclasses.replace(truth.loads, p_w=truth.loads.p_w + added_w), truth.motion
    if motion:
        watts = motion.watts._replace(load_p_w=motion.watts.load_p_w + added_w)
        motion = motion._replace(watts=watts)
    return dataclasses.replace(truth, loads=loads, motion=motion)
