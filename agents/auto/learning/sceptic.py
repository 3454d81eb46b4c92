"""The reasons for which an estimate that fits the readings is still not to be dispatched on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from agents.auto.hearing.channel import AUDIBLE
from agents.auto.hearing.receiver import Hearing
from agents.auto.learning.backup import beyond, may_hide_backup
from agents.auto.learning.fit import Fit
from agents.auto.learning.memory import GridMemory
from agents.auto.talking_line import plain_share, power_range, room_v
from agents.estimate import Estimate, imprecision
from powertalk.arrays import Mask
from powertalk.auto_training import AutoTraining
from powertalk.plan import Plan

#: Silence proves little if a DER of this share of the mean capacity could go unheard.
LARGEST_INAUDIBLE = 0.4
#: A silent converter may be pinned if plain droop asks it to come within this share of a limit.
NEAR_LIMIT = 0.05
#: A capacity is constant, as no solar panel's is, if its logarithm has moved by less than this.
CONSTANT = 0.05
#: A silence is sudden if it takes this share of the capacity.
SUDDEN = 0.03
#: Silent DERs matter once they have this share of the heard ones' capacity.
WEIGHTY = 0.1
#: An error in total demand that lasts may have this deviation, so that 5% is three of them.
LASTING_ERROR = 0.05 / 3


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
        if len(fit.models[-1].layout.silent_node):
            yield self._pinned(fit)
            yield may_hide_backup(self.plan, hearing, estimate)
            yield self._fading(fit)
            # With every DER heard, total demand hardly depends on the lines. Now it does.
            if unaided and not self.training.is_commissioning(hearing.epoch):
                yield "missed the commissioning; still learning the lines"
            yield self._unplaced(fit, estimate)
        yield imprecision(estimate)
        yield self._miscalibrated(fit)
        yield self._untested(hearing)
        if before:
            names = [self.plan.site.der_ids[d] for d in np.flatnonzero(self.departed(before, fit))]
            if names:
                yield f"DER {', '.join(names)} left the grid: tripped, or cut off by an open line"

    def _pinned(self, fit: Fit) -> str:
        """A silent converter that is off plain droop gives a power that passes for less load."""
        plan, site, model = self.plan, self.plan.site, fit.models[-1]
        rest_v = model.rated_v + fit.solutions[-1].response[:, -1]
        for der in set(np.flatnonzero(~model.hearing.heard).tolist()) - {self.own}:
            node, (low, high) = model.node_of_der[der], power_range(plan, der)
            for voltage_v in [rest_v[node]] if node >= 0 else [rest_v.min(), rest_v.max()]:
                share = plain_share(plan, voltage_v)
                if share > high - NEAR_LIMIT or share < low + NEAR_LIMIT < 0:
                    return f"the load is {share:.0%} of capacity, so silent DERs may be saturated"
                at_backup = site.ders[der].bus == site.backup_bus
                if room_v(plan, voltage_v) < NEAR_LIMIT * plan.droop_v or (
                    at_backup and beyond(site, der, voltage_v, site.training_idle_v)
                ):
                    return "silent DERs may be holding their operating lines"
        return ""

    @staticmethod
    def _unplaced(fit: Fit, estimate: Estimate) -> str:
        """What a silent converter gives follows from its voltage, and that from the lines."""
        heard_w = np.exp(fit.unknowns[-1][fit.models[-1].layout.capacities]).sum()
        vague = [line.std_s >= line.conductance_s for line in estimate.lines]
        if vague and all(vague) and sum(estimate.undispatched_w.values()) > WEIGHTY * heard_w:
            return "the lines are too uncertain to tell what the silent DERs give"
        return ""

    def _miscalibrated(self, fit: Fit) -> str:
        """Slope errors are the same in every epoch, so one bad draw would mislead for good."""
        model = fit.models[-1]
        shares = np.exp(fit.unknowns[-1][model.layout.capacities])
        error = float(
            np.linalg.norm(shares * model.hearing.slope_error[model.senders]) / shares.sum()
        )
        if error <= LASTING_ERROR:
            return ""
        return f"the converters' current sensors leave total demand open by {error:.1%}"

    def _untested(self, hearing: Hearing) -> str:
        """A gain gives a sender's capacity or tests the lines to it. It cannot do both."""
        if np.isfinite(hearing.soundings.std).any() or hearing.received[hearing.heard].all():
            return ""
        return "too little got through to test the lines, which may have changed"

    def _fading(self, fit: Fit) -> str:
        """Far DERs may be silent only because the lines are long, with load unseen behind them."""
        model = fit.models[-1]
        felt = fit.solutions[-1].impedance[model.node_of_der[self.own]]
        inaudible_w = AUDIBLE * model.hearing.noise / (model.slope * felt.min())
        mean_w = np.exp(fit.unknowns[-1][model.layout.capacities]).mean()
        if 0 < inaudible_w < LARGEST_INAUDIBLE * mean_w:
            return ""
        return f"the channel is too weak: a far DER of {abs(inaudible_w):.0f} W would go unheard"

    def departed(self, before: GridMemory, fit: Fit) -> Mask:
        """The DERs of constant capacity that left the grid together. Night comes by degrees.

        A dead agent leaves its converter's droop behind, and so has not departed.
        """
        last, model = before.hearings[-1], fit.models[-1]
        batteries = np.array([bool(der.battery) for der in self.plan.site.ders])
        gone: Mask = last.received & ~model.hearing.heard & ~batteries
        gone[self.own] = False
        if not gone.any():
            return gone
        for hearing in before.hearings:
            moved = np.abs(hearing.log_capacity.mean - last.log_capacity.mean)
            gone &= hearing.received & (moved < CONSTANT + 3 * hearing.log_capacity.std)
        was_w = np.exp(last.log_capacity.mean) * last.received
        left_w = fit.unknowns[-1][model.layout.silent_capacities].sum()
        gone &= was_w[gone].sum() > max(SUDDEN * was_w.sum(), 2 * left_w)
        return gone
