"""One agent's part in the `auto` plan, from epoch to epoch."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from agents.auto.conclusion import conclude
from agents.auto.holding import Holding
from agents.auto.learning.backup import HELD
from agents.auto.learning.learner import Learner
from agents.auto.learning.memory import GridMemory
from agents.auto.turn import Turn
from agents.estimate import Finding
from powertalk.auto_training import AutoTraining
from powertalk.plan import Plan
from powertalk.signals import OPENING_SLOT, Measurement, SetPoint


class AutoMethod:
    """`unaided` gives the line that the converter would operate on without a new estimate."""

    def __init__(
        self,
        plan: Plan,
        training: AutoTraining,
        own: int,
        unaided: Callable[[Measurement], SetPoint],
    ) -> None:
        self.plan, self.training, self.own, self.unaided = plan, training, own, unaided
        self.learner = Learner(plan, training, own)
        self.holding = Holding()
        self.turn: Turn | None = None
        self.schedule: Sequence[SetPoint] = ()

    def begin(self, first: Measurement) -> None:
        self.opening, self.last_slot = first, first.slot - 1
        if not self.training.trains(first.epoch):
            self.turn, self.schedule = None, [self._operating_line()]
            return
        self.turn = turn = Turn(self.plan, self.training, self.own, first, self._operating_line)
        self.schedule = turn.schedule
        sits_out = self.holding.sits_out(turn, first.epoch // self.training.train_every)
        if first.slot != OPENING_SLOT:
            turn.sit_out("missed the epoch's opening: own link or clock is at fault", turn.resting)
        elif sits_out:
            turn.schedule.clear()
            turn.sit_out(HELD, self._operating_line())
        else:
            turn.begin()

    def listen(self, measurement: Measurement) -> None:
        if self.turn:
            if measurement.slot <= self.last_slot:
                self.turn.fault = "own clock went back during training"
            self.last_slot = measurement.slot
            self.turn.listen(measurement)

    def set_point(self, slot: int) -> SetPoint:
        return self.schedule[slot] if 0 <= slot < len(self.schedule) else self.plan.plain_droop

    def ahead(self, slot: int) -> Sequence[SetPoint]:
        return self.schedule[slot:] if slot >= 0 else ()

    def conclude(self, measurement: Measurement) -> Finding:
        turn = self.turn
        if turn is None:
            return Finding("fallback", "holds its line: the plan has no training in this epoch")
        finding = self.holding.after(turn, self._conclude(turn, measurement))
        if turn.hindrance not in finding.reason and not turn.excuse and finding.reason != HELD:
            return finding._replace(reason=f"{turn.hindrance}; {finding.reason}")
        return finding

    def _conclude(self, turn: Turn, measurement: Measurement) -> Finding:
        if not turn.excuse:
            turn.check_sensor(turn.script.slots)
        if turn.fault or turn.excuse:
            return Finding("fallback", turn.fault or turn.excuse)
        if measurement.voltage_v < self.plan.site.rated_v / 2:
            return Finding("fallback", "own bus has lost its voltage")
        try:
            finding = conclude(turn, self.learner)
        except np.linalg.LinAlgError:
            return Finding("fallback", "the readings do not determine a grid")
        if turn.empty and (estimate := finding.estimate):
            own_w = {self.plan.site.der_ids[self.own]: measurement.capacity_w}
            estimate = dataclasses.replace(estimate, capacity_w=estimate.capacity_w | own_w)
            return finding._replace(estimate=estimate)
        return finding

    def _operating_line(self) -> SetPoint:
        """Training's wider power range is not for a converter that takes no part in it."""
        line = self.unaided(self.opening)
        if self.plan.site.ders[self.own].battery or line.mode == "csc" or not line.slope:
            return line
        return SetPoint("csc", line.reference_v, line.slope, self.opening.capacity_w)

    def memory(self) -> dict[str, Any]:
        known = self.learner.known
        return {"grid": known and known.to_dict(), "holding": dataclasses.astuple(self.holding)}

    def restore(self, memory: dict[str, Any]) -> None:
        self.learner.known = memory["grid"] and GridMemory.from_dict(memory["grid"])
        self.holding = Holding(*memory["holding"])
