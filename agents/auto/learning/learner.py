"""From what was heard to an estimate, keeping the lines from one epoch to the next.

Every routine training carries a little news of the lines, so an agent that finds them changed
learns them again by itself. No agreement with the others is needed.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.auto.hearing.receiver import Hearing
from agents.auto.learning.departures import departed
from agents.auto.learning.fit import Fit
from agents.auto.learning.memory import GridMemory
from agents.auto.learning.model import EpochModel
from agents.auto.learning.priors import LoadMix
from agents.auto.learning.pull import Pull
from agents.auto.learning.summary import summarise
from agents.auto.learning.topology import Lines, find_lines
from agents.estimate import Estimate
from powertalk.arrays import Indices, Mask
from powertalk.auto_training import AutoTraining
from powertalk.plan import Plan

#: A disturbed training may tell of the lines this many times worse than its noise says.
DISTURBANCE = 4.0
#: Slopes are taken to be off by this share, whatever the data sheet says, if that lowers a poor
#: fit's chi-square by the second number.
POOR_SLOPE, POOR_SLOPE_PRICE = 0.03, 25.0
#: A bus's lines count as proven after this many soundings, or as many as the grid has buses.
PROVING_SOUNDINGS = 5
#: The loads' mix may move this much between trainings, and twice as much while it goes unmeasured.
MIX_DRIFT = 0.15


class Explanation(NamedTuple):
    """A fit of the latest training, and the trainings that its lines agree with."""

    fit: Fit
    hearings: tuple[Hearing, ...]
    excused: bool = False
    pull: Pull | None = None


class Lesson(NamedTuple):
    """What one training taught."""

    fit: Fit
    hearing: Hearing
    """As the fit took it."""
    before: GridMemory | None
    from_scratch: bool
    """No earlier training agrees with the lines that were found."""
    estimate: Estimate | None = None
    """None where the fit fails its test."""
    departed: tuple[str, ...] = ()


class Learner:
    def __init__(self, plan: Plan, training: AutoTraining, own: int) -> None:
        self.plan, self.training, self.own = plan, training, own
        self.known: GridMemory | None = None

    def learn(self, hearing: Hearing, disturbed: bool) -> Lesson:
        site, before = self.plan.site, self.known
        nodes = np.unique(site.node_of_der[hearing.heard | hearing.steady])
        if before:
            nodes = np.union1d(nodes, before.nodes)
            hearing = hearing.with_slope_error(before.hearings[-1].slope_error)
            hearing = hearing.beside(float(np.median([each.noise for each in before.hearings])))
        fit, hearings, excused, pull = self._explain(hearing, nodes, disturbed)
        if before and excused:
            self.known = dataclasses.replace(before, excused=True)
        lesson = Lesson(fit, hearings[-1], before, from_scratch=len(hearings) == 1)
        if not fit.passes:
            return lesson
        soundings, gone = self._soundings(hearings), departed(site, self.own, before, fit)
        soundings[site.node_of_der[gone]] = 0
        estimate = summarise(site, self.own, nodes, fit, self._proven(soundings, nodes))
        if not excused:
            mix = self._load_mix(fit, estimate)
            self.known = GridMemory(nodes, fit.belief, hearings, mix, soundings, pull=pull)
        ids = tuple(site.der_ids[der] for der in np.flatnonzero(gone))
        return lesson._replace(estimate=estimate, departed=ids)

    def _explain(self, hearing: Hearing, nodes: Indices, disturbed: bool) -> Explanation:
        """The simplest explanation of this training.

        The remembered lines hold; or a disturbance is to blame, which is no excuse twice
        running; or other lines fit the past as well, and memory was just incomplete; or the lines
        changed, and the past no longer counts.
        """
        known = self.known
        if known is None:
            return self._afresh(hearing, nodes, disturbed)
        hearings = known.hearings_with(hearing)
        if len(nodes) == len(known.nodes):
            fit = self._on_known_lines(known, hearing)
            if fit.passes and not self._worth_searching(known, hearing):
                if not (pull := Pull.of(fit, known.pull)).shows_a_change:
                    return Explanation(fit, hearings, pull=pull)
                # A miswired line is pulled too, and the past is what can put it right.
                if self._proven(known.soundings, known.nodes).all():
                    return self._afresh(hearing, nodes, disturbed)
            if not fit.passes and disturbed and not known.excused:
                fit = self._on_known_lines(known, hearing.blurred(DISTURBANCE))
                return Explanation(fit, hearings, excused=True)
        fit = self._search(hearings, nodes)
        if fit.passes and fit.latest_passes:
            return Explanation(fit, hearings)
        return self._afresh(hearing, nodes, disturbed)

    def _afresh(self, hearing: Hearing, nodes: Indices, disturbed: bool) -> Explanation:
        """From this training alone. A poor fit is blamed on a disturbance, or on the slopes."""
        fit = self._search([hearing], nodes)
        if disturbed and not fit.passes:
            hearing = hearing.blurred(DISTURBANCE)
            fit = self._search([hearing], nodes)
        poor = not fit.passes if disturbed else fit.misfit > fit.degrees_of_freedom
        if poor and hearing.slope_error.min() < POOR_SLOPE:
            doubted = hearing.with_slope_error(POOR_SLOPE)
            looser = self._search([doubted], nodes)
            if looser.passes and looser.misfit < fit.misfit - POOR_SLOPE_PRICE:
                fit, hearing = looser, doubted
        return Explanation(fit, (hearing,))

    def _worth_searching(self, known: GridMemory, hearing: Hearing) -> bool:
        """Lines that fit may still be miswired, until enough soundings have tested them."""
        before = self._proven(known.soundings, known.nodes)
        after = self._proven(self._soundings(known.hearings_with(hearing)), known.nodes)
        return self.training.is_commissioning(hearing.epoch) or bool((after & ~before).any())

    def _on_known_lines(self, known: GridMemory, hearing: Hearing) -> Fit:
        (model,), prior = self._models([hearing], known.nodes), known.expected_lines()
        return Fit([model], prior, prior.log_s, [model.prior.start]).improved()

    def _search(self, hearings: Sequence[Hearing], nodes: Indices) -> Fit:
        models = self._models(hearings, nodes)
        remembered: Lines = {}
        if self.known:
            number = np.searchsorted(nodes, self.known.nodes)
            pairs, log_s, _ = self.known.lines
            for (a, b), siemens in zip(number[pairs].tolist(), np.exp(log_s).tolist(), strict=True):
                remembered[a, b] = siemens
        fit = find_lines(models, remembered)
        sound = fit.passes and fit.latest_passes
        return find_lines(models, {}) if remembered and not sound else fit

    def _models(self, hearings: Sequence[Hearing], nodes: Indices) -> list[EpochModel]:
        mix = self.known.load_mix if self.known else LoadMix()
        return [EpochModel(self.plan, self.training, self.own, h, nodes, mix) for h in hearings]

    def _soundings(self, hearings: Sequence[Hearing]) -> Indices:
        """By node: the clear soundings so far, the last of `hearings` included."""
        site, hearing = self.plan.site, hearings[-1]
        counts = np.zeros(len(site.nodes), dtype=np.intp)
        clear = np.isfinite(hearing.soundings.std).sum(axis=0) * hearing.received
        clear[self.own] = len(hearing.soundings.std)
        np.maximum.at(counts, site.node_of_der, clear)
        if self.known and len(hearings) > 1:
            counts += self.known.soundings
        return counts

    @staticmethod
    def _proven(soundings: Indices, nodes: Indices) -> Mask:
        return soundings[nodes] >= min(PROVING_SOUNDINGS, len(nodes))

    def _load_mix(self, fit: Fit, estimate: Estimate) -> LoadMix:
        """A silent droop looks like the loads' conductance, so the mix is learnt when all talk.

        So does what a sender left unsaid, and a backup that the wiggles start. That can only add
        to it, so loads that still seem to be of constant power are so.
        """
        model, before = fit.models[-1], self.known.load_mix if self.known else LoadMix()
        demand_w, part = estimate.total_demand_w, model.layout.conductances
        site, hearing = self.plan.site, model.hearing
        lowest_v = hearing.voltage_v.mean[np.isfinite(hearing.voltage_v.std)].min()
        stirs_backup = site.backup_bus is not None and (
            lowest_v - self.training.amplitude_v < site.training_idle_v[0]
        )
        all_talked = hearing.steady.all() and not len(model.layout.silent_node)
        unmeasured = before._replace(std=max(before.std, 2 * MIX_DRIFT))
        if not all_talked or demand_w < model.prior.scale_w / 2:
            return unmeasured
        mix = estimate.load_conductance_s * model.rated_v**2 / demand_w
        std = math.sqrt(abs(fit.latest_covariance[part, part].sum())) / demand_w
        # A mix beyond any load's is of demands that partly cancel, or of clipped wiggles.
        std = max(min(math.hypot(std, MIX_DRIFT), LoadMix().std), abs(mix) - 1 - 2 * std)
        if stirs_backup and mix > std - 1:
            return unmeasured
        return LoadMix(min(max(mix, -1.0), 1.0), std)
