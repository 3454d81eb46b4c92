"""One agent's part in the `paper` plan. It remembers nothing between epochs."""

import math
from typing import Any

import numpy as np

from agents.estimate import Estimate, Finding, LineEstimate, fits, imprecision, silence
from agents.paper.jsise import Identified, covariance, jsise
from agents.paper.transceiver import Copy, block_amplitudes_v, demodulate, measure_swings
from powertalk.arrays import Floats, Indices
from powertalk.paper_training import PaperTraining
from powertalk.plan import Plan
from powertalk.regression import Regression
from powertalk.signals import SetPoint

#: A sender counts as heard when its alpha swing is this many standard deviations from nothing.
AUDIBLE = 5
#: Even a perfect sensor leaves this error, as a share of rated voltage: rounding, and the slight
#: curvature that constant-power loads give the channel.
MODEL_ERROR = 1e-8
#: Loads at buses without a DER are only nearly ZIP loads of the reduced grid.
REDUCED_MODEL_ERROR = 1e-6


def assumed_noise_v(plan: Plan) -> float:
    floor = REDUCED_MODEL_ERROR if plan.site.reduced else MODEL_ERROR
    return math.hypot(plan.noise_v, floor * plan.site.rated_v)


class PaperMethod:
    def __init__(self, plan: Plan, training: PaperTraining, own: int) -> None:
        self.plan, self.training, self.own = plan, training, own
        self.noise_v = assumed_noise_v(plan)

    def set_point(self, epoch: int, slot: int, heard_v: Floats, capacity_w: float) -> SetPoint:
        training, nominal = self.training, self.plan.safe_droop
        if slot < training.measure_slots:
            place = (slot, self.own)
            return SetPoint("vsc", training.reference_v.item(place), training.slope.item(place))
        block, place_in_block = divmod(slot - training.measure_slots, training.block_slots)
        sender, going_down = divmod(place_in_block, 2)
        if sender != self.own:
            return nominal
        swing_v = training.amplitude_v
        if block:
            swing_v = float(block_amplitudes_v(training, heard_v[block - 1]))
        # A lost reading, or one from a dead bus, is not worth upsetting the grid for.
        if not abs(swing_v) < nominal.reference_v / 2:
            return nominal
        return SetPoint("vsc", nominal.reference_v + (-1) ** going_down * swing_v, nominal.slope)

    def conclude(self, epoch: int, heard_v: Floats, capacity_w: float) -> Finding:
        training = self.training
        if capacity_w <= 0:
            return Finding("fallback", "this DER has no capacity, so no scale for an estimate")
        swings = measure_swings(training, heard_v, self.noise_v)
        sounding_v = swings.size_v[0]
        if np.isnan(sounding_v).any():
            return Finding("fallback", "readings were lost while the channel was sounded")
        heard = sounding_v > AUDIBLE * math.sqrt(2) * self.noise_v
        heard[self.own] = True
        senders = np.flatnonzero(heard)
        copy = demodulate(training, self.own, heard_v, swings)
        whole = np.isfinite(copy.voltage_v[:, senders]).all(axis=1)
        finding = self._identify(copy, np.flatnonzero(whole), senders, capacity_w)
        even = whole & ~np.delete(swings.lopsided[1:], self.own, axis=1).any(axis=1)
        if finding.estimate is None and (even != whole).any():
            retry = self._identify(copy, np.flatnonzero(even), senders, capacity_w)
            finding = retry if retry.estimate else finding
        faintest = sounding_v[senders].min() / (math.sqrt(2) * self.noise_v)
        if finding.status == "ok" and not heard.all() and faintest < 5 * AUDIBLE:
            reason = "the channel is too weak to tell a silent DER from a far one"
            return Finding("degraded", reason, finding.estimate)
        return finding

    def _identify(self, copy: Copy, slots: Indices, senders: Indices, capacity_w: float) -> Finding:
        training = self.training
        nodes, node_of_sender = np.unique(self.plan.site.node_of_der[senders], return_inverse=True)
        regression = Regression(
            self.plan.site.rated_v,
            node_of_sender,
            training.reference_v[np.ix_(slots, senders)],
            training.slope[np.ix_(slots, senders)],
        )
        freedom = len(slots) * len(senders) - regression.size + 1
        if freedom < 1:
            return Finding("fallback", "too many readings were lost to identify the grid")
        own = int(np.searchsorted(senders, self.own))
        try:
            found = jsise(
                regression, copy.select(slots, senders), own, np.array(capacity_w), self.noise_v
            )
        except np.linalg.LinAlgError:
            return Finding("fallback", "the voltages did not move enough to identify the grid")
        if not found.converged:
            return Finding("fallback", "J-SISE did not converge: the training was weak or spoiled")
        if not fits(float(found.chi_square), freedom):
            return Finding(
                "fallback",
                "the measurements fit no steady grid: chi-square is "
                f"{found.chi_square / freedom:.3g} per degree of freedom",
            )
        estimate = self._estimate(regression, found, senders, nodes, own, freedom)
        doubt = imprecision(estimate)
        return Finding("degraded" if doubt else "ok", doubt or silence(estimate), estimate)

    def _estimate(
        self,
        regression: Regression,
        found: Identified,
        senders: Indices,
        nodes: Indices,
        own: int,
        freedom: int,
    ) -> Estimate:
        site, theta = self.plan.site, found.theta
        spread = covariance(found.information, own, self.noise_v)
        std = np.sqrt(np.abs(np.diag(spread)))
        ders, buses = [site.der_ids[n] for n in senders], [site.nodes[n] for n in nodes]
        unknown: dict[str, float | None] = dict.fromkeys(site.der_ids)
        demands, lines = regression.demands, regression.lines

        def named(names: list[str], values: Floats) -> dict[str, float]:
            return dict(zip(names, values.tolist(), strict=True))

        return Estimate(
            capacity_w={**unknown, **named(ders, theta[regression.capacities])},
            capacity_std_w={**unknown, **named(ders, std[regression.capacities])},
            demand_w=named(buses, theta[demands]),
            demand_std_w=named(buses, std[demands]),
            total_demand_w=float(theta[demands].sum()),
            total_demand_std_w=math.sqrt(abs(spread[demands, demands].sum())),
            lines=tuple(
                LineEstimate(buses[a], buses[b], float(siemens), float(error))
                for (a, b), siemens, error in zip(
                    regression.pairs, theta[lines], std[lines], strict=True
                )
            ),
            silent=tuple(der for der in site.der_ids if der not in ders),
            chi_square=float(found.chi_square),
            degrees_of_freedom=freedom,
            iterations=int(found.iterations),
        )

    def memory(self) -> dict[str, Any]:
        return {}

    def restore(self, memory: dict[str, Any]) -> None:
        pass
