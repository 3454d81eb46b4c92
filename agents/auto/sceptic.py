"""The reasons for which an estimate that fits the readings is still not to be dispatched on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from agents.auto.fit import Fit
from agents.auto.memory import GridMemory
from agents.auto.receiver import AUDIBLE, Hearing
from agents.estimate import Estimate, imprecision
from powertalk.auto_training import CAPACITY, FIRST_SOUNDING, VOLTAGE, AutoTraining
from powertalk.plan import Plan

#: Silence proves little if a DER of this share of the mean capacity could go unheard.
LARGEST_INAUDIBLE = 0.4
#: A silence is sudden if it takes this share of the capacity, while the rest changes by less than
#: the factor e to the power of `CALM`.
SUDDEN, CALM = 0.03, 0.15


@dataclass(frozen=True)
class Sceptic:
    """Each test gives its reason, or nothing."""

    plan: Plan
    training: AutoTraining
    own: int

    def first_doubt(
        self, before: GridMemory | None, hearings: Sequence[Hearing], fit: Fit, estimate: Estimate
    ) -> str:
        return next(filter(None, self._doubts(before, hearings, fit, estimate)), "")

    def _doubts(
        self, before: GridMemory | None, hearings: Sequence[Hearing], fit: Fit, estimate: Estimate
    ) -> Iterator[str]:
        """The most telling first."""
        hearing, unaided = hearings[-1], len(hearings) == 1
        if before and unaided:
            yield "the lines have changed; learning them again"
        yield self.overloaded(hearing)
        yield self._fading(fit)
        yield imprecision(estimate)
        if not hearing.ends_clean:
            yield "the end of the training was spoiled, so the grid may have changed"
        yield self._untested(hearing)
        # With every DER heard, total demand hardly depends on the lines. With one silent, it does.
        mute = len(fit.models[-1].mute_node)
        if unaided and mute and not self.training.is_commissioning(hearing.epoch):
            yield "missed the commissioning; still learning the lines"
        if before:
            yield self._vanished(before.hearings[-1], hearing, estimate)

    def overloaded(self, hearing: Hearing) -> str:
        """A converter pinned at its limit is silent, and its power passes for a smaller load."""
        share = (self.plan.reference_v - hearing.value[VOLTAGE, self.own]) / self.plan.droop_v
        low, high = self.training.power_range
        if hearing.heard.all() or low / 2 < share < (1 + high) / 2:
            return ""
        return f"the load is {share:.0%} of capacity, so the silent DERs may be saturated"

    def _untested(self, hearing: Hearing) -> str:
        """A gain gives a sender's capacity or tests the lines to it. It cannot do both."""
        sounded = np.isfinite(hearing.value_std[FIRST_SOUNDING:]).any()
        if sounded or (hearing.value_std[CAPACITY, hearing.heard] < 0.1).all():
            return ""
        return "too little got through to test the lines, which may have changed"

    def _fading(self, fit: Fit) -> str:
        """Far DERs may be silent only because the lines are long, with load unseen behind them."""
        model = fit.models[-1]
        if not len(model.mute_node):
            return ""
        felt = fit.solutions[-1].impedance[model.node_of_der[self.own]]
        noise = model.hearing.gain_std.max()
        inaudible_w = AUDIBLE * noise / (model.slope * felt.min())
        mean_w = np.exp(fit.unknowns[-1][model.capacities]).mean()
        if 0 < inaudible_w < LARGEST_INAUDIBLE * mean_w:
            return ""
        return f"the channel is too weak: a far DER of {abs(inaudible_w):.0f} W would go unheard"

    def _vanished(self, before: Hearing, now: Hearing, estimate: Estimate) -> str:
        """A converter that left the grid between two epochs tripped, or a line to it opened."""
        was_w = np.where(before.value_std[CAPACITY] < 0.1, np.exp(before.value[CAPACITY]), 0)
        gone = (was_w > 0) & ~now.heard
        gone[self.own] = False
        stayed = (was_w > 0) & (now.value_std[CAPACITY] < 0.1)
        change = np.abs(now.value[CAPACITY] - before.value[CAPACITY])[stayed]
        gone_w, left_w = was_w[gone].sum(), sum(estimate.undispatched_w.values())
        if gone_w < SUDDEN * was_w.sum() or left_w > gone_w / 2 or not (change < CALM).all():
            return ""
        if not gone.any():
            return ""
        names = ", ".join(self.plan.site.der_ids[der] for der in np.flatnonzero(gone))
        return f"DER {names} left the grid: tripped, or cut off by an open line"
