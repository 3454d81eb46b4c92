"""One agent's part in the `auto` plan.

Every routine epoch carries a little news of the lines, so an agent that finds them changed learns
them again by itself. No agreement with the others is needed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.auto.fit import Fit
from agents.auto.memory import GridMemory
from agents.auto.model import EpochModel
from agents.auto.receiver import Hearing, SpoiledTrainingError, hear
from agents.auto.sceptic import Sceptic
from agents.auto.summary import summarise
from agents.auto.topology import Lines, find_lines
from agents.auto.transmitter import Transmitter
from agents.estimate import Estimate, Finding, left_out, silence
from powertalk.arrays import Floats, Indices
from powertalk.auto_training import CAPACITY, AutoTraining
from powertalk.plan import Plan
from powertalk.signals import SetPoint


class AutoMethod:
    def __init__(self, plan: Plan, training: AutoTraining, own: int) -> None:
        self.plan, self.training, self.own = plan, training, own
        self.transmitter = Transmitter(plan, training, own, 0)
        self.sceptic = Sceptic(plan, training, own)
        self.known: GridMemory | None = None

    def set_point(self, epoch: int, slot: int, heard_v: Floats, capacity_w: float) -> SetPoint:
        if epoch != self.transmitter.epoch:
            self.transmitter = Transmitter(self.plan, self.training, self.own, epoch)
        return self.transmitter.set_point(slot, heard_v, capacity_w)

    def conclude(self, epoch: int, heard_v: Floats, capacity_w: float) -> Finding:
        try:
            return self._learn(hear(self.plan, self.training, self.own, epoch, heard_v, capacity_w))
        except SpoiledTrainingError as error:
            return Finding("fallback", str(error))

    def _learn(self, hearing: Hearing) -> Finding:
        if not np.isfinite(hearing.value_std[CAPACITY]).any():
            return Finding("fallback", "no DER with any capacity can be heard")
        before = self.known
        nodes = np.unique(self.plan.site.node_of_der[hearing.heard | hearing.steady])
        nodes = np.union1d(nodes, before.nodes) if before else nodes
        fit, hearings = self._explain(hearing, nodes)
        if not fit.passes:
            return Finding(
                "fallback",
                "the readings fit no steady grid: chi-square is "
                f"{fit.chi_square / fit.degrees_of_freedom:.3g} per degree of freedom",
            )
        estimate = summarise(self.plan.site, self.own, nodes, fit)
        self.known = GridMemory(nodes, fit.belief, hearings, self._load_mix(fit, estimate))
        if doubt := self.sceptic.first_doubt(before, hearings, fit, estimate):
            return Finding("degraded", doubt, estimate)
        spoiled = left_out(hearing.spoiled_blocks, "block")
        return Finding("ok", "; ".join(filter(None, [silence(estimate), spoiled])), estimate)

    def _explain(self, hearing: Hearing, nodes: Indices) -> tuple[Fit, tuple[Hearing, ...]]:
        """The simplest account of this epoch, and the hearings that its lines agree with.

        Either the remembered lines hold; or other lines fit the past as well, and memory was just
        incomplete; or the lines changed, and the past no longer counts.
        """
        known = self.known
        if known is None:
            return self._search([hearing], nodes), (hearing,)
        hearings = known.hearings_with(hearing)
        if len(nodes) == len(known.nodes):
            (model,), prior = self._models([hearing], nodes), known.expected_lines()
            fit = Fit([model], prior, prior.log_s, [model.start]).improved()
            if fit.passes and not self.training.is_commissioning(hearing.epoch):
                return fit, hearings
        fit = self._search(hearings, nodes)
        if fit.passes and self._explains_latest(fit):
            return fit, hearings
        if hearing.spoiled_blocks or self.sceptic.overloaded(hearing):
            raise SpoiledTrainingError(
                "the training was disturbed, and does not fit the known lines"
            )
        return self._search([hearing], nodes), (hearing,)

    @staticmethod
    def _explains_latest(fit: Fit) -> bool:
        """One epoch's misfit can hide among many that fit, so test it alone."""
        return Fit(fit.models[-1:], fit.belief, fit.log_s, fit.unknowns[-1:]).passes

    def _search(self, hearings: Sequence[Hearing], nodes: Indices) -> Fit:
        models = self._models(hearings, nodes)
        remembered: Lines = {}
        if self.known:
            number = np.searchsorted(nodes, self.known.nodes)
            pairs, log_s, _ = self.known.lines
            for (a, b), siemens in zip(number[pairs].tolist(), np.exp(log_s).tolist(), strict=True):
                remembered[a, b] = siemens
        fit = find_lines(models, remembered)
        return find_lines(models, {}) if remembered and not fit.passes else fit

    def _models(self, hearings: Sequence[Hearing], nodes: Indices) -> list[EpochModel]:
        mix = self.known.load_mix if self.known else None
        return [EpochModel(self.plan, self.training, self.own, h, nodes, mix) for h in hearings]

    def _load_mix(self, fit: Fit, estimate: Estimate) -> float | None:
        """How load varies with voltage. A silent droop looks alike, so learn it when all talk."""
        model, before = fit.models[-1], self.known.load_mix if self.known else None
        if len(model.mute_node) or estimate.total_demand_w < model.scale_w / 2:
            return before
        mix = estimate.load_conductance_s * model.rated_v**2 / estimate.total_demand_w
        mix = min(max(mix, -1.0), 1.0)
        return mix if before is None else (mix + 3 * before) / 4

    def memory(self) -> dict[str, Any]:
        return self.known.to_dict() if self.known else {}

    def restore(self, memory: dict[str, Any]) -> None:
        self.known = GridMemory.from_dict(memory) if memory else None
