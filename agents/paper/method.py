"""One agent's part in the `paper` plan. It remembers nothing between epochs."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from agents.estimate import Finding, fits, imprecision, left_out, silence
from agents.paper.jsise import Identified, covariance
from agents.paper.pruning import pruned_jsise
from agents.paper.scope import Scope
from agents.paper.transceiver import Copy, demodulate, measure_swings, payload_swing_v
from powertalk.arrays import Floats, Mask
from powertalk.causes import Cause, Reason
from powertalk.paper_training import PaperTraining
from powertalk.plan import Plan
from powertalk.signals import SetPoint

#: A sender counts as heard when its alpha swing is this many standard deviations from nothing.
AUDIBLE = 5
#: Even a perfect sensor leaves this error, as a share of rated voltage: rounding, and the slight
#: curvature that constant-power loads give the channel.
MODEL_ERROR = 1e-8
#: Loads at buses without a DER are only nearly ZIP loads of the reduced grid.
REDUCED_MODEL_ERROR = 1e-6
#: The grid has changed if its resting voltage moves by this share of rated, beyond the noise.
STEADY = 1e-4


def assumed_noise_v(plan: Plan) -> float:
    floor = REDUCED_MODEL_ERROR if plan.site.reduced else MODEL_ERROR
    return math.hypot(plan.noise_v, floor * plan.site.rated_v)


class Conclusion(NamedTuple):
    """A finding, and the fit behind it if there was one, sound or not."""

    finding: Finding
    fit: tuple[Scope, Identified] | None = None


def _fallback(why: Cause | Reason, fit: tuple[Scope, Identified] | None = None) -> Conclusion:
    return Conclusion(Finding.failed(why), fit)


class PaperMethod:
    def __init__(self, plan: Plan, training: PaperTraining, own: int) -> None:
        self.plan, self.training, self.own = plan, training, own
        self.noise_v = assumed_noise_v(plan)

    def set_point(self, slot: int, heard_v: Floats) -> SetPoint:
        training, nominal = self.training, self.plan.plain_droop
        if slot < training.measure_slots:
            place = (slot, self.own)
            return SetPoint("vsc", training.reference_v.item(place), training.slope.item(place))
        block, place_in_block = divmod(slot - training.measure_slots, training.block_slots)
        sender, going_down = divmod(place_in_block, 2)
        if sender != self.own:
            return nominal
        swing_v = training.amplitude_v
        if block:
            swing_v = float(payload_swing_v(training, nominal.reference_v, heard_v[block - 1]))
        return SetPoint("vsc", nominal.reference_v + (-1) ** going_down * swing_v, nominal.slope)

    def conclude(self, heard_v: Floats, capacity_w: float) -> Finding:
        training = self.training
        alpha_v = heard_v[training.measure_slots :][: training.block_slots]
        rest_v = np.median(alpha_v.reshape(-1, 2).mean(axis=1))
        reach_v = 2 * AUDIBLE * self.noise_v + STEADY * self.plan.site.rated_v
        # The fit is of the M-phase alone, so it would not notice a later change.
        if (abs(heard_v[training.slots() :] - rest_v) > reach_v).any():
            return Finding.failed(Cause.OPERATING_POINT_MOVED)
        return self.conclude_each(heard_v[None], np.array([capacity_w]))[0].finding

    def conclude_each(self, heard_v: Floats, capacity_w: Floats) -> list[Conclusion]:
        """Conclude from several trainings at once. The first axis is trials."""
        swings = measure_swings(self.training, heard_v, self.noise_v)
        clarity = swings.size_v[:, 0] / (math.sqrt(2) * self.noise_v)
        heard = clarity > AUDIBLE
        heard[:, self.own] = True
        copy = demodulate(self.training, self.own, heard_v, swings)
        whole = np.all(np.isfinite(copy.voltage_v) | ~heard[:, None], axis=-1)
        suspect = swings.lopsided[:, 1:] & (np.arange(heard.shape[1]) != self.own)
        even = whole & ~suspect.any(axis=-1)

        def identify(trials: list[int], slots: Mask) -> dict[int, Conclusion]:
            alike = defaultdict(list)
            for trial in trials:
                alike[slots[trial].tobytes(), heard[trial].tobytes()].append(trial)
            found: dict[int, Conclusion] = {}
            for group in alike.values():
                used = np.flatnonzero(slots[group[0]]), np.flatnonzero(heard[group[0]])
                scope = Scope(self.plan.site, self.training, self.own, *used)
                part = copy.of_trials(group).select(*used)
                doubted = suspect[group][:, scope.slots][..., scope.senders]
                fitted = self._fit(scope, part, doubted, capacity_w[group])
                found.update(zip(group, fitted, strict=True))
            return found

        trials, results = range(len(heard_v)), {}
        for trial in np.flatnonzero(np.isnan(clarity).any(axis=-1)).tolist():
            results[trial] = _fallback(Cause.SOUNDING_LOST)
        for trial in np.flatnonzero(capacity_w <= 0).tolist():
            results[trial] = _fallback(Cause.NO_CAPACITY)
        tried = identify([trial for trial in trials if trial not in results], whole)
        # Failing that, try without every block that has a lopsided pair.
        clipped = (even != whole).any(axis=-1)
        failed = [trial for trial in tried if clipped[trial] and not tried[trial].finding.estimate]
        retried = identify(failed, even)
        results |= tried | {trial: new for trial, new in retried.items() if new.finding.estimate}

        faint = ~heard.all(axis=-1) & (heard & (clarity < 5 * AUDIBLE)).any(axis=-1)
        for trial in np.flatnonzero(faint).tolist():
            finding, fit = results[trial]
            if finding.status == "ok":
                doubted = Finding.failed(Cause.SILENT_OR_FAR, finding.estimate)
                results[trial] = Conclusion(doubted, fit)
        return [results[trial] for trial in trials]

    def _fit(self, scope: Scope, copy: Copy, suspect: Mask, capacity_w: Floats) -> list[Conclusion]:
        trials = range(len(capacity_w))
        if not scope.determined:
            return [_fallback(Cause.TOO_FEW_READINGS)] * len(trials)
        try:
            found, freedom = pruned_jsise(scope, copy, suspect, capacity_w, self.noise_v)
            spread = covariance(found.information, scope.own, self.noise_v)
        except np.linalg.LinAlgError:
            if len(trials) == 1:
                return [_fallback(Cause.VOLTAGES_STILL)]
            # One singular trial must not take the others with it.
            return [
                self._fit(scope, copy.of_trials([k]), suspect[[k]], capacity_w[[k]])[0]
                for k in trials
            ]
        each = map(Identified._make, zip(*found, strict=True))
        return [_judged(scope, *fit) for fit in zip(each, spread, freedom.tolist(), strict=True)]

    def memory(self) -> dict[str, Any]:
        return {}

    def restore(self, memory: dict[str, Any]) -> None:
        pass


def _judged(scope: Scope, found: Identified, spread: Floats, freedom: int) -> Conclusion:
    fit = scope, found
    if not found.converged:
        return _fallback(Cause.NOT_CONVERGED, fit)
    if freedom < 1 or not fits(float(found.chi_square), freedom):
        misfit = found.chi_square / max(freedom, 1)
        return _fallback(Cause.MEASUREMENTS_MISFIT.reason(misfit=misfit), fit)
    estimate = scope.estimate(found, spread, freedom)
    if doubt := imprecision(estimate):
        return Conclusion(Finding.failed(doubt, estimate), fit)
    blocks, readings = scope.training.measure_slots - len(scope.slots), scope.freedom - freedom
    remarks = [
        silence(estimate),
        left_out(blocks, "block"),
        left_out(readings, "reading"),
    ]
    return Conclusion(Finding("ok", "; ".join(filter(None, remarks)), estimate), fit)
