"""What the checks look at. Each part is worked out when the first check asks for it."""

from dataclasses import dataclass
from enum import Flag, auto
from functools import cached_property

import numpy as np

from agents.auto.backup import backup_runs
from agents.auto.hearing.blocks import Blocks
from agents.auto.hearing.channel import Channel
from agents.auto.hearing.receiver import Hearing
from agents.auto.hearing.self_check import sensor_fault
from agents.auto.holding import Holding
from agents.auto.learning.learner import Learner, Lesson
from agents.auto.turn import Turn
from agents.estimate import Estimate
from powertalk.arrays import Floats
from powertalk.causes import Cause, Reason


class When(Flag):
    OPENING = auto()
    SNAPSHOT = auto()
    WINDOW = auto()


@dataclass
class Evidence:
    when: When
    voltage_v: float
    """Own bus's, at that moment."""
    turn: Turn
    holding: Holding
    learner: Learner

    @cached_property
    def sensor_fault(self) -> Reason | None:
        turn = self.turn
        slots = turn.script.snapshot.stop if self.when is When.SNAPSHOT else turn.script.slots
        return sensor_fault(turn.plan, turn.own, turn.log, turn.schedule, slots)

    @cached_property
    def _received(self) -> tuple[Blocks, Channel]:
        return self.turn.receiver.listen(self.turn.log.voltage_v, self.turn.script.slots)

    @property
    def blocks(self) -> Blocks:
        return self._received[0]

    @property
    def channel(self) -> Channel:
        return self._received[1]

    @cached_property
    def hearing(self) -> Hearing:
        return self.turn.receiver.hear(self.blocks, self.channel, self.turn.snapshot)

    @cached_property
    def backup(self) -> Cause | None:
        return backup_runs(self.turn.plan, self.turn.own, self.hearing)

    @cached_property
    def lesson(self) -> Lesson:
        """This enters the learner's memory. So a training that fails an earlier check does not."""
        blocks = self.blocks
        signs = (blocks.strayed_v, blocks.spoiled, self.channel.change, self.turn.saturated_slots)
        return self.learner.learn(self.hearing, disturbed=any(np.any(sign) for sign in signs))

    @property
    def estimate(self) -> Estimate:
        assert self.lesson.estimate, "the test of fit comes before any check of the estimate"
        return self.lesson.estimate

    @property
    def has_silent(self) -> bool:
        """Whether the fit had to allow for a DER that was not heard."""
        return bool(len(self.lesson.fit.models[-1].layout.silent_node))

    @cached_property
    def moved_w(self) -> Floats:
        """Through the training, how far the supply less the load was from the snapshot's."""
        plan = self.turn.plan
        capacity_w = sum(watts or 0.0 for watts in self.estimate.capacity_w.values())
        return self.blocks.strayed_v * plan.plain_droop.slope * capacity_w * plan.site.rated_v
