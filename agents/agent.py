"""One agent, with no I/O: it runs a controller, contains its faults, and words its reports."""

import dataclasses
import traceback
from typing import Any

import msgpack

from agents.estimate import Finding
from agents.interfaces import Context, Controller
from agents.plugins import build_controller
from powertalk.bundle import Bundle
from powertalk.signals import Measurement, SetPoint
from powertalk.watchdog import watchdog_line
from powertalk.wire import checked_report

Report = dict[str, Any]


class Agent:
    """Both engines and `replay` drive this same object."""

    def __init__(self, bundle: Bundle, memory: bytes = b"") -> None:
        self.bundle, self.plan = bundle, bundle.plan
        self.memory = memory
        """What to give the next `Agent` after a restart. Renewed with each decision."""
        self.context = Context(bundle.der_id, bundle.plan)
        self.battery = self.plan.site.ders[self.context.index].battery is not None
        self.controller: Controller | None = None
        self.epoch, self.window_slot = -1, 0
        self.reported = self.failed = False

    def answer(self, measurement: Measurement) -> tuple[SetPoint, Report | None]:
        """The next slot's set-point; and a report, once an epoch and again on a fault."""
        context = self.context
        if measurement.epoch != self.epoch:
            self.epoch = measurement.epoch
            self.window_slot = self.plan.training_slots(self.epoch)
            self.reported = self.failed = False
            context.finding, context.notes = None, []
        if self.failed:
            return self._safe(measurement), None
        try:
            controller = self.controller or self._start()
            set_point = self._checked(controller.step(measurement))
            if self.reported or measurement.slot < self.window_slot:
                return set_point, None
            self.reported = True
            self.memory = _pack(controller.memory())
            return set_point, self._report(context.finding or Finding("ok"), set_point)
        except (Exception, SystemExit) as error:
            self.failed = True
            finding = Finding("fallback", f"its code raised {type(error).__name__}: {error}"[:500])
            safe = self._safe(measurement)
            return safe, self._report(finding, safe) | {"traceback": traceback.format_exc()[-8000:]}

    def _safe(self, measurement: Measurement) -> SetPoint:
        slot, own = measurement.slot + 1, self.context.index
        return watchdog_line(self.plan, self.epoch, slot, own, measurement.soc)

    def _start(self) -> Controller:
        controller = build_controller(self.context, self.bundle.plugin)
        if self.memory:
            controller.restore(msgpack.unpackb(self.memory, strict_map_key=False))
        self.controller = controller
        return controller

    def _checked(self, set_point: object) -> SetPoint:
        if not isinstance(set_point, SetPoint):
            raise TypeError(f"a SetPoint was due, not {set_point!r}")
        rated_v = self.plan.site.rated_v
        if not set_point.is_possible(rated_v, self.battery):
            if set_point.is_possible(rated_v, battery=True):
                raise ValueError(
                    f"{set_point!r} takes power, which only a battery can; "
                    f"give DER {self.bundle.der_id!r} a storage_wh to make it one"
                )
            raise ValueError(f"no converter can take {set_point!r}")
        if self.bundle.plugin is None:
            return set_point
        return SetPoint.from_values([set_point.mode, *map(float, set_point[1:])])

    def _report(self, finding: Finding, set_point: SetPoint) -> Report:
        report: Report = {
            "status": finding.status,
            "reason": str(finding.reason)[:2000],
            "mode": set_point.mode,
            "notes": [note[:500] for note in self.context.notes[:100]],
        }
        if estimate := finding.estimate:
            report |= {f.name: getattr(estimate, f.name) for f in dataclasses.fields(estimate)}
            keys = ("from", "to", "conductance_s", "std_s")
            report["lines"] = [dict(zip(keys, line, strict=True)) for line in estimate.lines]
        # As it will be after the wire, so that both engines report alike.
        return checked_report(msgpack.unpackb(_pack(report)))


def _pack(data: object) -> bytes:
    """msgpack refuses numpy's own types, which users' classes are bound to hand it."""
    packed: bytes = msgpack.packb(data, default=lambda value: value.tolist())
    return packed
