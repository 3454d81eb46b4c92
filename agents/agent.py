"""One agent, with no I/O: it runs a controller, and contains its faults."""

import traceback
from collections.abc import Sequence
from functools import lru_cache

import msgpack

from agents.estimate import Finding
from agents.interfaces import Context, Controller, tell
from agents.lookahead import Lookahead
from agents.plugins import LONGEST_CAUSE, BuildError, build_controller
from agents.report import Content, packed, report_of
from powertalk.bundle import Bundle
from powertalk.causes import Cause
from powertalk.signals import Measurement, SetPoint
from powertalk.watchdog import watchdog_line
from powertalk.wire import Report


class Agent:
    """Both engines and `replay` drive this same object."""

    def __init__(self, bundle: Bundle, memory: bytes = b"") -> None:
        self.bundle, self.plan = bundle, bundle.plan
        self.memory = memory
        """What to give the next `Agent` after a restart. Renewed with each decision."""
        self.context = Context(bundle.der_id, bundle.plan)
        self.battery = self.plan.site.ders[self.context.index].battery is not None
        self.controller: Controller | None = None
        self.lookahead: Lookahead | None = None
        """Made once the controller has its memory back."""
        # Training repeats a few set-points. What a user's class returns may not even be hashable.
        self._checked = self._check if bundle.plugin else lru_cache(256)(self._check)
        self.epoch, self.window_slot = -1, 0
        self.reported = self.failed = False

    def build(self) -> str:
        """Build the controller now and not at the first slot. Returns why it cannot be, if so."""
        try:
            self.controller = self.controller or build_controller(self.context, self.bundle.plugin)
        except BuildError as error:
            return str(error)
        return ""

    def answer(self, measurement: Measurement) -> tuple[SetPoint, Content | None]:
        """The next slot's set-point; and a report, once an epoch and again on a fault."""
        context = self.context
        tell(context, measurement)
        if measurement.epoch != self.epoch:
            self._begin(measurement.epoch)
        if self.failed:
            return self._safe(measurement), None
        try:
            controller = self.controller if self.lookahead and self.controller else self._start()
            set_point = self._checked(controller.step(measurement))
            if self.reported or measurement.slot < self.window_slot:
                return set_point, None
            self.reported = True
            self.memory = packed(controller.memory())
            return set_point, report_of(context.finding or Finding("ok"), set_point, context.notes)
        except (Exception, SystemExit) as error:
            return self._fail(error, measurement)

    def answer_all(
        self, batch: Sequence[Measurement], *, ahead: bool = True
    ) -> tuple[list[SetPoint], list[Report]]:
        """A set-point for the slot after each measurement, then those that are fixed `ahead`."""
        set_points, reports = [], []
        for measurement in batch:
            set_point, content = self.answer(measurement)
            set_points.append(set_point)
            if content:
                reports.append(Report(self.epoch, content))
        if ahead and self.lookahead and not self.failed:
            try:
                set_points += list(map(self._checked, self.lookahead.set_points()))
            except (Exception, SystemExit) as error:
                set_points[-1], content = self._fail(error, batch[-1])
                reports.append(Report(self.epoch, content))
        return set_points, reports

    def _begin(self, epoch: int) -> None:
        if self.epoch >= 0:
            self.context.finding, self.context.notes = None, []
        self.epoch, self.window_slot = epoch, self.plan.training_slots(epoch)
        self.reported = self.failed = False

    def _start(self) -> Controller:
        controller = self.controller or build_controller(self.context, self.bundle.plugin)
        self.controller = None
        if self.memory:
            controller.restore(msgpack.unpackb(self.memory, strict_map_key=False))
        self.controller, self.lookahead = controller, Lookahead(controller, self.context)
        return controller

    def _fail(self, error: BaseException, measurement: Measurement) -> tuple[SetPoint, Content]:
        """For the rest of the epoch the converter goes where its watchdog would put it."""
        self.failed, safe = True, self._safe(measurement)
        error = error.__cause__ if isinstance(error, BuildError) and error.__cause__ else error
        raised = f"{type(error).__name__}: {error}"[:LONGEST_CAUSE]
        finding = Finding.failed(Cause.RAISED.reason(error=raised))
        return safe, report_of(finding, safe, self.context.notes, traceback.format_exc())

    def _safe(self, last: Measurement) -> SetPoint:
        own = self.context.index
        return watchdog_line(self.plan, self.epoch, last.slot + 1, own, last.soc, last.capacity_w)

    def _check(self, set_point: object) -> SetPoint:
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
