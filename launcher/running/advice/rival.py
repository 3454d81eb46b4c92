"""Whether training is worth its cost on this grid, and how often."""

import math
from collections.abc import Iterator, Sequence

from launcher.results.accounts import AGENTS, BEST_MERIT, MERIT, TUNED
from launcher.results.epoch import LEAST_COST
from launcher.results.lost_load import LEAST_WH
from launcher.results.shortfall import SETTLING_TRAININGS, excess, training_excess
from launcher.running.forecast import ALL_ESTIMATE, Forecast
from launcher.running.trial_epochs import TrialEpochs, training_interval
from launcher.scenario.wording import counted
from launcher.yardsticks.prices import HOUR_S, batteries
from powertalk.plan import Plan
from powertalk.site import Site

#: The rival does as well unless the agents save this share of the optimum, or keep the band for
#: this share of the time longer.
WORTHWHILE_SAVING, WORTHWHILE_TIME = 0.001, 0.01
#: Training less often is advised if it saves this share of the optimum. The advice is the shortest
#: interval that wins the second share of all there is to save, as changes are then noticed sooner.
WORTH_ADVISING, MOST_OF_IT = 0.0003, 0.8
#: A change on the site should not go unnoticed for longer.
LONGEST_INTERVAL_S = HOUR_S
#: A shorter run is taken for the start of one this long, as no site runs for so few epochs.
LEAST_EPOCHS = 48


def rivals_to_try(site: Site) -> tuple[str, ...]:
    """A sample cannot rank those with batteries, and a large grid takes long to tune."""
    if batteries(site).any():
        return (MERIT,)
    return (MERIT, BEST_MERIT, TUNED) if len(site.ders) <= ALL_ESTIMATE else (MERIT, BEST_MERIT)


class Ranking:
    """On the sample of routine epochs. Costs are sums over it."""

    def __init__(self, plan: Plan, chosen: TrialEpochs, forecasts: Sequence[Forecast]) -> None:
        self.plan = plan
        sample, settled = (
            [each.epoch for each in part if each.number in chosen.sample]
            for part in (forecasts, forecasts[SETTLING_TRAININGS:])
        )
        # The `paper` plan learns nothing from one epoch to the next.
        self.leaves_out_learning = plan.kind == "auto" and 2 * len(settled) >= len(sample)
        self.sample = settled if self.leaves_out_learning else sample
        self.least = self._total(AGENTS, "optimal_cost")
        self.each_training = sum(training_excess(plan, epoch) for epoch in self.sample)
        """What training would cost if every epoch had one, as all that were tried did."""

    def sentences(self, epochs: int) -> Iterator[str]:
        """For a run of that many epochs."""
        if not self.sample:
            return
        if batteries(self.plan.site).any():
            yield (
                "With batteries only a whole run can rank the agents against merit-order droop "
                "and tuned droop: `powertalk compare` prices them all."
            )
        else:
            yield from self._against_the_rivals()
        if self.plan.kind == "auto" and self.least > LEAST_COST:
            yield from self._on_training_less_often(max(epochs, LEAST_EPOCHS))

    def _against_the_rivals(self) -> Iterator[str]:
        all_tried = len(self.sample[0]["agents"]) == len(self.plan.site.ders)
        training = self.each_training / training_interval(self.plan)
        ours = max(training + (self._excess(AGENTS) - self.each_training) * all_tried, 0)
        verdict = self._verdict(ours, training, all_tried)
        if self.least <= LEAST_COST:
            yield verdict
            return
        merit, tuned = (self._excess(name) / self.least for name in (BEST_MERIT, TUNED))
        has_tuned = TUNED in self.sample[0]["accounts"]
        who = "the agents cost" if all_tried else "training alone costs"
        after = f", after {SETTLING_TRAININGS} trainings to learn from," * self.leaves_out_learning
        yield (
            f"In {counted(len(self.sample), 'routine epoch')}{after} {who} "
            f"{ours / self.least:z.2%} over the optimum{f', tuned droop {tuned:z.2%}' * has_tuned} "
            f"and the best merit-order droop {merit:z.2%}. {verdict}"
        )
        if has_tuned and min(merit, ours / self.least) - tuned > WORTHWHILE_SAVING:
            yield (
                "Tuned droop needs no agents, but a survey of the site, and goes stale when that "
                "changes: `powertalk tune` prints its curves."
            )

    def _verdict(self, ours: float, training: float, all_tried: bool) -> str:
        to_beat = self._excess(BEST_MERIT) - WORTHWHILE_SAVING * max(abs(self.least), LEAST_COST)
        longer_s = self._total(BEST_MERIT, "outside_band_s") - self._total(AGENTS, "outside_band_s")
        is_learning = self.plan.kind == "auto" and not self.leaves_out_learning
        if ours < to_beat:
            return "Training pays on this grid." if all_tried else "Training may pay here."
        # The optimum may serve a part of a switched load, which no curve can learn to do.
        out_of_reach = self._excess(TUNED) if self._total(AGENTS, "shed_wh") >= LEAST_WH else 0
        if is_learning and training < to_beat - out_of_reach:
            return (
                f"Training may yet pay: the agents' curves take some {SETTLING_TRAININGS} "
                "trainings to settle, and this trial is too short to show them after that. "
                "`powertalk compare` plays whole runs."
            )
        if longer_s > WORTHWHILE_TIME * len(self.sample) * self.plan.site.epoch_s:
            return "Training saves no cost here, but keeps the band for longer."
        return "Merit-order droop would do as well on this grid, with no training."

    def _on_training_less_often(self, epochs: int) -> Iterator[str]:
        """It saves trainings, but the curves stay near merit order for longer."""
        every, each = training_interval(self.plan), self.each_training / self.least
        to_learn = max(self._excess(MERIT) - self._excess(TUNED), 0) / self.least

        def cost(interval: int) -> float:
            # Commissioning is paid for anyway, and the curves improve evenly as they settle.
            routine, unsettled = math.ceil(epochs / interval) - 1, SETTLING_TRAININGS * interval
            learning = min(unsettled, epochs)
            return (each * routine + to_learn * learning * (1 - learning / unsettled / 2)) / epochs

        longest = min(int(LONGEST_INTERVAL_S / self.plan.site.epoch_s), epochs // 2)
        savings = {k: cost(every) - cost(k) for k in range(every + 1, longest + 1)}
        if (most := max(savings.values(), default=0.0)) < WORTH_ADVISING:
            return
        advised = next(k for k, saving in savings.items() if saving >= MOST_OF_IT * most)
        yield (
            f"Routine training costs {each / every:.2%} of the optimum. Try training.train_every = "
            f"{advised}, which should save about {100 * savings[advised]:.2f} points over "
            f"{epochs:,} epochs. Converters hold their curves in between, so they learn and notice "
            "changes later."
        )

    def _excess(self, name: str) -> float:
        """A rival that was not tried counts as optimal."""
        return sum(excess(epoch, name) for epoch in self.sample if name in epoch["accounts"])

    def _total(self, name: str, key: str) -> float:
        return float(sum(epoch["accounts"][name][key] for epoch in self.sample))
