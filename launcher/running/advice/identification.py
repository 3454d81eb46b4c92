"""Whether the agents hear each other, and what to change if they do not."""

import math
from collections.abc import Iterator, Sequence

from launcher.prepare.planning import make_plan
from launcher.running.forecast import Forecast, forecast
from launcher.running.trial_epochs import TrialEpochs, training_interval
from launcher.scenario.schema import Scenario
from powertalk.errors import InputError
from powertalk.plan import Plan

#: A plan is poor if more than this share of the agents that could have heard did not.
POOR_SHARE = 0.1
#: Longer slots are sized to bring the stated deviations down to these shares.
GOOD_CAPACITY, GOOD_DEMAND = 0.02, 0.013
#: They cut the noise by a factor between these, and last no longer than this.
LEAST_GAIN, MOST_GAIN, LONGEST_ADVISED_SLOT_S = 3, 6, 10
#: On a grid of up to this many DERs, longer slots are tried before they are advised.
QUICK_DERS = 32


class Identification:
    def __init__(
        self, scenario: Scenario, plan: Plan, chosen: TrialEpochs, forecasts: Sequence[Forecast]
    ) -> None:
        self.scenario, self.plan, self.site = scenario, plan, plan.site
        self.chosen, self.forecasts = chosen, forecasts
        self.covered = [each for each in forecasts if each.is_covered]
        self.beyond = [each for each in forecasts if not each.is_covered and each.unheard]
        """The epochs that had no estimate because the DERs could not carry the load."""
        failed = sum(len(each.unheard) for each in self.covered)
        heard = sum(len(each.reasons("ok")) for each in self.covered)
        self.is_poor = failed > POOR_SHARE * (failed + heard)

    def verdict(self) -> str:
        if self.is_poor or not any(each.reasons("ok") for each in self.forecasts):
            return "The plan identifies this grid POORLY."
        if self.beyond:
            how = "only" if self._uncovered_share() > POOR_SHARE else "well"
            return f"The plan identifies this grid {how} while its DERs can carry the load."
        return "The plan identifies this grid well."

    def tips(self) -> list[str]:
        return [*self._on_load(), *self._on_training()]

    def _uncovered_share(self) -> float:
        sample = self.chosen.sample
        tried = sum(each.number in sample for each in self.beyond) / max(len(sample), 1)
        return max(self.chosen.uncovered_share, tried)

    def _on_load(self) -> Iterator[str]:
        if not self.beyond:
            return
        worst = max(self.beyond, key=lambda each: each.demand_w - each.capacity_w)
        load = f"In epoch {worst.number} the load of {worst.demand_w:,.0f} W"
        if worst.demand_w > worst.capacity_w:
            yield (
                f"{load} exceeds the DERs' capacity of {worst.capacity_w:,.0f} W. A converter at "
                "its limit cannot be heard, and no setting of the training cures that."
            )
        elif worst.is_short:
            yield (
                f"In epoch {worst.number} the DERs have little to spare, so the agents hold their "
                "curves: training might shed a load."
            )
        elif not worst.is_surplus:
            yield (
                f"{load} is within the DERs' capacity of {worst.capacity_w:,.0f} W, but the backup "
                "runs and drowns their signals. A wider idle window would leave it idle for longer."
            )
        if surplus := [each.number for each in self.beyond if each.is_surplus]:
            yield (
                f"In epoch {surplus[0]} fixed generation exceeds the load, so the DERs have "
                "nothing to give and cannot be heard."
            )
        if (share := self._uncovered_share()) < 1:
            yield f"The agents go without an estimate in about {max(share, 0.01):.0%} of the run."

    def _on_training(self) -> Iterator[str]:
        if any(_only_training_leaves_the_band(each) for each in self.covered):
            remedy = 'use plan = "auto"' if self.plan.kind == "paper" else "lower training.droop_v"
            yield f"Training leaves a voltage band that operation keeps: {remedy}."
        if not self.is_poor:
            return
        worst = max(self.covered, key=lambda each: len(each.unheard))
        training = worst.epoch["training"]
        if training["saturated_slots"] > POOR_SHARE * training["slots"]:
            yield (
                "Converters saturate in training: lower training.amplitude_v from "
                f"{self.plan.training.amplitude_v:.3g}, or widen their power_range."
            )
        else:
            yield f"Some DERs hear each other too faintly. {self._longer_slots(worst)}"

    def _longer_slots(self, worst: Forecast) -> str:
        """Noise falls with the square root of the time for which a slot is sampled."""
        plan, site = self.plan, self.site
        other_cures = "better sensors, thicker lines or fewer DERs in a row"
        errors = (worst.capacity_std or 0) / GOOD_CAPACITY, (worst.demand_std or 0) / GOOD_DEMAND
        sampling_s = (plan.slot_s - site.settle_s) * min(max(*errors, LEAST_GAIN), MOST_GAIN) ** 2
        # Whole half periods of the mains, which null the ripple.
        half_periods = math.ceil(2 * site.mains_hz * sampling_s)
        slot_ms = round(1000 * (site.settle_s + half_periods / (2 * site.mains_hz)), 2)
        if slot_ms > 1000 * LONGEST_ADVISED_SLOT_S or self._is_no_cure(slot_ms, worst):
            return f"Longer slots would not cure that: it takes {other_cures}."
        fits = slot_ms / 1000 * plan.training_slots(0) < 0.8 * site.epoch_s
        epoch = "" if fits else " with a longer dispatch.epoch_s"
        return f"Try training.slot_ms = {slot_ms:g}{epoch}, or {other_cures}."

    def _is_no_cure(self, slot_ms: float, worst: Forecast) -> bool:
        """They do nothing for a sensor's gain or a moving load, so try them where that is quick."""
        if len(self.site.ders) > QUICK_DERS:
            return False
        settings = {"slot_ms": slot_ms, "train_every": training_interval(self.plan)}
        training = self.scenario.training.model_copy(update=settings)
        slower = self.scenario.model_copy(update={"training": training})
        try:
            plan = make_plan(slower)
        except InputError:
            return False
        again = forecast(slower, plan, sorted({0, worst.number}), len(worst.epoch["agents"]))[-1]
        return len(again.unheard) >= len(worst.unheard)


def _only_training_leaves_the_band(each: Forecast) -> bool:
    return bool(each.epoch["operation"]["in_band"] and not each.epoch["training"]["in_band"])
