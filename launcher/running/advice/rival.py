"""Whether training is worth its cost on this grid."""

from collections.abc import Sequence

from launcher.results.accounts import AGENTS
from launcher.results.epoch import LEAST_COST
from launcher.running.forecast import Forecast
from launcher.running.trial_epochs import TrialEpochs, training_interval
from launcher.scenario.wording import counted
from powertalk.plan import Plan

RIVAL = "merit_droop"
#: The rival does as well unless the agents save this share of the optimum, or keep the band for
#: this share of the time longer.
WORTHWHILE_SAVING, WORTHWHILE_TIME = 0.001, 0.01


def against_the_rival(plan: Plan, chosen: TrialEpochs, forecasts: Sequence[Forecast]) -> str:
    """On the sample of routine epochs. Empty if there is none."""
    sample = [each.epoch for each in forecasts if each.number in chosen.sample]
    site = plan.site
    if not sample:
        return ""
    if any(der.battery for der in site.ders):
        return (
            "With batteries only a whole run can rank the agents against merit-order droop: "
            "`powertalk run` prices both."
        )

    def total(name: str, key: str) -> float:
        return float(sum(epoch["accounts"][name][key] for epoch in sample))

    ours, theirs = (total(k, "cost") - total(k, "optimal_cost") for k in (AGENTS, RIVAL))
    operating = sum(k["operation"]["cost"] - k["operation"]["optimal_cost"] for k in sample)
    # Every epoch that was tried has a training, but the run may have one only now and then.
    training = (ours - operating) / training_interval(plan)
    all_tried = len(sample[0]["agents"]) == len(site.ders)
    ours, least = max(training + operating * all_tried, 0), total(AGENTS, "optimal_cost")
    longer_s = total(RIVAL, "outside_band_s") - total(AGENTS, "outside_band_s")
    if theirs - ours > WORTHWHILE_SAVING * max(abs(least), LEAST_COST):
        verdict = "Training pays on this grid." if all_tried else "Training may pay here."
    elif longer_s > WORTHWHILE_TIME * len(sample) * site.epoch_s:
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
