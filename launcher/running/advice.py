"""What a forecast means, and what to change, in sentences."""

import math
from collections.abc import Iterator, Sequence

from launcher.prepare.planning import make_plan
from launcher.results.accounts import AGENTS
from launcher.results.epoch import LEAST_COST
from launcher.running.forecast import Forecast, forecast
from launcher.running.trial_epochs import TrialEpochs, training_interval
from launcher.scenario.schema import Scenario
from launcher.scenario.wording import counted
from powertalk.errors import InputError
from powertalk.merit_droop import default_idle_v
from powertalk.plan import Plan

RIVAL = "merit_droop"
#: A plan is poor if more than this share of the agents that could have heard did not.
POOR_SHARE = 0.1
#: Longer slots are sized to bring the stated deviations down to these shares.
GOOD_CAPACITY, GOOD_DEMAND = 0.02, 0.013
#: They cut the noise by a factor between these, and last no longer than this.
LEAST_GAIN, MOST_GAIN, LONGEST_ADVISED_SLOT_S = 3, 6, 10
#: On a grid of up to this many DERs, longer slots are tried before they are advised.
QUICK_DERS = 32
#: The rival does as well unless the agents save this share of the optimum, or keep the band for
#: this share of the time longer.
WORTHWHILE_SAVING, WORTHWHILE_TIME = 0.001, 0.01
#: As shares of the band: what advice adds for safety, and the least idle window that it leaves.
MARGIN, LEAST_WINDOW = 0.02, 0.25


class Advice:
    def __init__(
        self, scenario: Scenario, plan: Plan, chosen: TrialEpochs, forecasts: Sequence[Forecast]
    ) -> None:
        self.scenario, self.plan, self.site = scenario, plan, plan.site
        self.chosen, self.forecasts = chosen, forecasts
        self.covered = [each for each in forecasts if each.is_covered]
        self.beyond = [
            each
            for each in forecasts
            if not each.is_covered and (each.unheard or not each.epoch["agents"])
        ]
        """The epochs that had no estimate because the DERs could not carry the load."""
        failed = sum(len(each.unheard) for each in self.covered)
        heard = sum(len(each.reasons("ok")) for each in self.covered)
        self.is_poor = failed > POOR_SHARE * (failed + heard)

    def verdict(self) -> str:
        if not self.forecasts[0].epoch["agents"]:
            return (
                "Whether the plan identifies this grid was not tried. With `--estimators 1` one "
                "agent estimates, which may take minutes."
            )
        if self.is_poor or not any(each.reasons("ok") for each in self.forecasts):
            return "The plan identifies this grid POORLY."
        if self.beyond:
            how = "only" if self._uncovered_share() > POOR_SHARE else "well"
            return f"The plan identifies this grid {how} while its DERs can carry the load."
        return "The plan identifies this grid well."

    def tips(self) -> list[str]:
        return [*self._on_load(), *self._on_hearing(), *self._on_window(), *self._on_band()]

    def against_the_rival(self) -> str:
        """On the sample of routine epochs. Empty if there is none."""
        sample = [each.epoch for each in self.forecasts if each.number in self.chosen.sample]
        if not sample:
            return ""
        if any(der.battery for der in self.site.ders):
            return (
                "With batteries only a whole run can rank the agents against merit-order droop: "
                "`powertalk run` prices both."
            )

        def total(name: str, key: str) -> float:
            return float(sum(epoch["accounts"][name][key] for epoch in sample))

        ours, theirs = (total(k, "cost") - total(k, "optimal_cost") for k in (AGENTS, RIVAL))
        operating = sum(k["operation"]["cost"] - k["operation"]["optimal_cost"] for k in sample)
        # Every epoch that was tried has a training, but the run may have one only now and then.
        training = (ours - operating) / training_interval(self.plan)
        all_tried = len(sample[0]["agents"]) == len(self.site.ders)
        ours, least = max(training + operating * all_tried, 0), total(AGENTS, "optimal_cost")
        longer_s = total(RIVAL, "outside_band_s") - total(AGENTS, "outside_band_s")
        if theirs - ours > WORTHWHILE_SAVING * max(abs(least), LEAST_COST):
            verdict = "Training pays on this grid." if all_tried else "Training may pay here."
        elif longer_s > WORTHWHILE_TIME * len(sample) * self.site.epoch_s:
            verdict = "Training saves no cost here, but keeps the band for longer."
        else:
            verdict = "Merit-order droop would do as well on this grid, with no training."
        if least <= LEAST_COST:
            return verdict
        who = "the agents cost" if all_tried else "training alone costs"
        return (
            f"In {counted(len(sample), 'routine epoch')} {who} {ours / least:z.2%} over the "
            f"optimum, and merit-order droop {theirs / least:z.2%}. {verdict}"
        )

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

    def _on_hearing(self) -> Iterator[str]:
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

    def _on_window(self) -> Iterator[str]:
        site, (low_v, high_v) = self.site, self.site.idle_v
        if site.backup_bus is None or high_v - low_v >= LEAST_WINDOW * (site.max_v - site.min_v):
            return
        if self.plan.kind == "auto":
            exports = site.export_price is not None
            source_v, storage_v = default_idle_v(site.rated_v, site.min_v, site.max_v, exports)
            yield (
                f"The backup's idle window of {low_v:g} to {high_v:g} V leaves the merit order "
                "little room, so sensor errors and load steps will start the backup. The "
                f"default window is {source_v:g} to {storage_v:g} V."
            )
        elif site.backup_bus not in site.nodes:
            yield (
                "No DER is on the backup's bus, so agents cannot see its voltage and the backup "
                "may run a little: move it to a DER's bus, or widen dispatch.dead_band_v."
            )

    def _on_band(self) -> Iterator[str]:
        site, (source_v, storage_v) = self.site, self.site.idle_v
        margin_v, room_v = (share * (site.max_v - site.min_v) for share in (MARGIN, LEAST_WINDOW))
        left = {k.number: k.epoch["operation"] for k in self.forecasts}
        left = {epoch: operation for epoch, operation in left.items() if not operation["in_band"]}
        if not left:
            return
        low_v, epoch = min((operation["min_v"], epoch) for epoch, operation in left.items())
        if not low_v:
            yield f"In epoch {epoch} the grid goes dark: its supply cannot balance the load."
        elif low_v < site.min_v:
            needed_v = max(each.needed_window_v[0] for each in self.forecasts) + margin_v
            cure = f"Try dispatch.source_v = {needed_v:.4g}, so that the backup gives sooner."
            if not source_v < needed_v <= storage_v - room_v:
                cure = self._beyond_the_window("lower grid.min_v")
            yield f"In epoch {epoch} operation sags out of the band, to {low_v:.1f} V. {cure}"
        high_v, epoch = max((operation["max_v"], epoch) for epoch, operation in left.items())
        if high_v > site.max_v:
            needed_v = min(each.needed_window_v[1] for each in self.forecasts) - margin_v
            cure = f"Try dispatch.storage_v = {needed_v:.4g}, so that the backup takes sooner."
            if not source_v + room_v <= needed_v < storage_v:
                cure = self._beyond_the_window("raise grid.max_v")
            yield f"In epoch {epoch} operation rises out of the band, to {high_v:.1f} V. {cure}"

    def _beyond_the_window(self, widening: str) -> str:
        if self.site.backup_bus is None:
            return f"It takes thicker lines, more capacity or a backup; or {widening}."
        return (
            "No idle window cures that: it takes thicker lines, or a larger or nearer backup; "
            f"or {widening}."
        )


def _only_training_leaves_the_band(each: Forecast) -> bool:
    return bool(each.epoch["operation"]["in_band"] and not each.epoch["training"]["in_band"])
