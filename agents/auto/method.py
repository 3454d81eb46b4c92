"""One agent's part in the `auto` plan, from epoch to epoch."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from agents.auto.backup import may_run_unseen
from agents.auto.checks.evidence import Evidence, When
from agents.auto.checks.table import Failure, first_failure
from agents.auto.conclusion import conclude
from agents.auto.holding import Holding
from agents.auto.learning.learner import Learner
from agents.auto.learning.memory import GridMemory
from agents.auto.talking_curve import Aim, Talked, resting_aim, talking_aim
from agents.auto.turn import Turn
from agents.estimate import Finding
from powertalk.auto_training import AutoTraining
from powertalk.causes import HOLDING, Cause
from powertalk.plan import Plan
from powertalk.signals import Measurement, SetPoint


class AutoMethod:
    """`unaided` gives the curve that the converter would operate on without a new estimate."""

    def __init__(
        self,
        plan: Plan,
        training: AutoTraining,
        own: int,
        unaided: Callable[[Measurement], SetPoint],
    ) -> None:
        self.plan, self.training, self.own, self.unaided = plan, training, own, unaided
        self.learner = Learner(plan, training, own)
        self.holding, self.talked = Holding(), Talked()
        self.turn: Turn | None = None
        self.schedule: Sequence[SetPoint] = ()
        self.steps: list[tuple[int, Callable[[Turn], None]]] = []
        """Each rests on the readings up to its slot, however they are batched."""
        self.excuse: Failure | None = None
        """Why this agent sits out the training."""

    def begin(self, first: Measurement) -> None:
        self.opening, self.excuse, self.steps = first, None, []
        if not self.training.trains(first.epoch):
            self.turn, self.schedule = None, [self._operating_curve()]
            return
        self.turn = turn = Turn(self.plan, self.training, self.own, first)
        self.schedule = turn.schedule
        self.holding.begin(first.epoch // self.training.train_every)
        if self._takes_part(turn, When.OPENING, first.voltage_v):
            turn.begin()
            self.steps = [
                (turn.script.snapshot.stop - 1, self._talk),
                (turn.script.sounded_slots - 1, Turn.send_soundings),
            ]

    def listen(self, measurement: Measurement) -> None:
        if self.turn:
            self.turn.listen(measurement)
            while self.steps and measurement.slot >= self.steps[0][0]:
                self.steps.pop(0)[1](self.turn)

    def set_point(self, slot: int) -> SetPoint:
        return self.schedule[slot] if 0 <= slot < len(self.schedule) else self.plan.plain_droop

    def ahead(self, slot: int) -> Sequence[SetPoint]:
        return self.schedule[slot:] if slot >= 0 else ()

    def conclude(self, measurement: Measurement) -> Finding:
        turn, excuse = self.turn, self.excuse
        if turn is None:
            return Finding.failed(Cause.NO_TRAINING)
        seen = Evidence(When.WINDOW, measurement.voltage_v, turn, self.holding, self.learner)
        finding = conclude(seen, excuse, measurement.capacity_w)
        self.holding.note(turn, finding.cause, self.learner.known, sat_out=excuse is not None)
        clips = self.talked.clips or (excuse is None and turn.clipped)
        if finding.estimate and finding.cause is not Cause.BACKUP_RUNNING:
            self.talked = turn.talked or self.talked
        self.talked = self.talked._replace(clips=clips)
        return finding if excuse or finding.cause in HOLDING else finding.hindered(turn.hindrance)

    def _talk(self, turn: Turn) -> None:
        if self._takes_part(turn, When.SNAPSHOT, turn.take_snapshot()):
            turn.send_snapshot(self._aim(turn.snapshot.voltage_v))

    def _aim(self, rest_v: float) -> Aim:
        known = self.learner.known
        if may_run_unseen(self.plan, self.own, known, rest_v):
            return resting_aim(self.plan, self.own, rest_v, self.opening)
        heard_w = known.hearings[-1].capacity_w if known else np.zeros(len(self.plan.site.ders))
        return talking_aim(self.plan, self.own, rest_v, self.opening, self.talked, heard_w)

    def _takes_part(self, turn: Turn, when: When, voltage_v: float) -> bool:
        """Or else sits out the rest of the training."""
        self.excuse = first_failure(Evidence(when, voltage_v, turn, self.holding, self.learner))
        if self.excuse is None:
            return True
        self.steps = []
        if self.excuse.reason.cause in HOLDING:
            if when is When.OPENING:
                turn.schedule.clear()
            turn.transmitter.fall_silent(self._operating_curve())
        else:
            # The others count on plain droop from a converter that they cannot hear.
            turn.transmitter.fall_silent(turn.resting)
        return False

    def _operating_curve(self) -> SetPoint:
        """Training's wider power range is not for a converter that takes no part in it."""
        curve = self.unaided(self.opening)
        if self.plan.site.ders[self.own].battery or curve.mode == "csc" or not curve.slope:
            return curve
        return SetPoint("csc", curve.reference_v, curve.slope, self.opening.capacity_w)

    def memory(self) -> dict[str, Any]:
        known = self.learner.known
        return {
            "grid": known and known.to_dict(),
            "holding": dataclasses.astuple(self.holding),
            "talked": self.talked,
        }

    def restore(self, memory: dict[str, Any]) -> None:
        self.learner.known = memory["grid"] and GridMemory.from_dict(memory["grid"])
        # It may have missed the training in which all try again, and so must not sit out the next.
        self.holding = dataclasses.replace(Holding(*memory["holding"]), held_at_v=math.nan)
        self.talked = Talked(*memory.get("talked", ()))
