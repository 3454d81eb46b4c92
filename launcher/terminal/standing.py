"""Why a run stands as it does beside merit-order droop, for the terminal and the report."""

from collections.abc import Iterator
from typing import Any

from launcher.results.accounts import AGENTS, BEST_MERIT, MERIT, TITLES
from launcher.results.conditions import FAILING, active
from launcher.results.epoch import LEAST_COST
from launcher.results.shortfall import SETTLING_TRAININGS
from launcher.results.verdict import Verdict
from launcher.scenario.wording import counted
from launcher.terminal.figures import currency, duration, energy, money_form, share
from launcher.terminal.headline import lost_cost
from launcher.yardsticks.best_rivals import plans_batteries

#: The bundled example on which training pays.
WINNING_EXAMPLE = "lane"
#: As shares of the optimum: a loss that rounds to nothing, and a rival that is all but optimal.
LEAST_LOSS, NEARLY_OPTIMAL = 5e-5, 0.003
#: A cause is named if it makes this share of the loss, or of the agent-epochs, time or energy.
NOTABLE = 0.1


def on_the_planner(verdict: Verdict, summary: dict[str, Any]) -> Iterator[str]:
    """So that what a battery wins under a tariff does not pass for a gain from training."""
    if verdict.plan.kind == "auto" and plans_batteries(verdict.plan.site):
        priced = f"{BEST_MERIT}_cost" in summary
        yield (
            "The built-in agents' batteries follow a tariff planner, which needs no training and "
            "which merit-order droop lacks. Judge training against the best merit-order droop, "
            f"which has it{'' if priced else ': `--all-rivals` prices that too'}."
        )


def why_it_lost(verdict: Verdict, summary: dict[str, Any]) -> list[str]:
    """A lead, the causes that the run's accounts show, and where to see a win; or nothing."""
    costs = {name: summary.get(f"{name}_cost") for name in (MERIT, BEST_MERIT)}
    priced = {name: cost for name, cost in costs.items() if cost is not None}
    if not priced:
        return []
    loss = _Loss(verdict, summary, min(priced, key=priced.__getitem__))
    if loss.gap <= max(LEAST_LOSS * abs(summary["optimal_cost"]), LEAST_COST * verdict.epochs):
        return []
    lead = f"This run cost {loss.amount(loss.gap)} more than {TITLES[loss.rival]}. Why:"
    if loss.is_clouded_by_lost_load:
        advice = "The report's chart of the load served and lost shows when it was lost."
        return [lead, *loss.on_lost_load(), advice]
    return [
        lead,
        *loss.on_the_site(),
        *loss.on_training(),
        *loss.on_operation(),
        *loss.on_the_band(),
        f"Training pays on weak lines with moving loads: try `powertalk run {WINNING_EXAMPLE}`.",
    ]


class _Loss:
    def __init__(self, verdict: Verdict, summary: dict[str, Any], rival: str) -> None:
        self.plan, self.parts, self.summary = verdict.plan, verdict.shortfall, summary
        self.rival, self.gap = rival, summary["cost"] - summary[f"{rival}_cost"]

    @property
    def lost_gap(self) -> float:
        return lost_cost(self.summary) - lost_cost(self.summary, f"{self.rival}_")

    @property
    def is_clouded_by_lost_load(self) -> bool:
        """The accounts of training and of operation include it, so they would take the blame."""
        summary = self.summary
        if not (summary.get("dark_s") or summary.get("loads")):
            return False
        avoidable = lost_cost(summary) - summary["optimal_lost_cost"]
        return bool(max(self.lost_gap, avoidable) >= NOTABLE * self.gap or summary["dark_s"])

    def on_lost_load(self) -> Iterator[str]:
        if self.lost_gap >= NOTABLE * self.gap:
            own, rival = (self._losses(prefix) for prefix in ("", f"{self.rival}_"))
            yield (
                f"Lost load cost {self.amount(self.lost_gap)} more than the rival's. This run "
                f"{own}, and the rival {rival}."
            )
        if (rest := self.gap - self.lost_gap) >= NOTABLE * self.gap:
            served = ", in part to serve load that the rival lost" * (
                -self.lost_gap >= NOTABLE * self.gap
            )
            yield f"Its supply cost {self.amount(rest)} more than the rival's{served}."

    def _losses(self, prefix: str) -> str:
        dark_s, shed_wh = (self.summary[prefix + key] for key in ("dark_s", "shed_wh"))
        light = f"had a blackout of {duration(dark_s)}" if dark_s else "stayed lit"
        return light + f" and shed {energy(shed_wh)}" * bool(self.summary["loads"])

    def amount(self, cost: float) -> str:
        """In points of the optimum; in currency where that is no base for a share."""
        if self.summary["cost_increase"] is not None:
            return f"{100 * cost / self.summary['optimal_cost']:z.2f} points"
        form = money_form(self.summary["currency"].values())
        return format(currency(cost, self.plan.site.epoch_s), f"z{form}")

    def on_the_site(self) -> Iterator[str]:
        if self.plan.kind == "paper":
            yield (
                "The `paper` plan is the method as published: it dispatches for one snapshot, "
                "blind to the lines' losses. The default, `auto`, is the plan made to save cost."
            )
        increase = self.summary[f"{self.rival}_increase"]
        if increase is not None and increase < NEARLY_OPTIMAL:
            yield (
                f"The rival is within {increase:z.2%} of the optimum, as is usual on stiff lines, "
                "so there is little for training to win."
            )

    def on_training(self) -> Iterator[str]:
        parts = self.parts
        if parts.training < NOTABLE * self.gap:
            return
        text = f"Training itself cost {self.amount(parts.training)}."
        if parts.commissioning >= NOTABLE * parts.training:
            text += f" Of that, {self.amount(parts.commissioning)} went on finding the lines."
        if self.plan.kind == "auto" and parts.commissioning < parts.training / 2:
            text += " `powertalk check` says whether to train less often."
        yield text

    def on_operation(self) -> Iterator[str]:
        parts = self.parts
        in_epochs = parts.excess[AGENTS] - parts.excess[self.rival]
        if self.gap - in_epochs >= NOTABLE * self.gap:
            yield (
                f"The times at which the batteries charged and discharged cost "
                f"{self.amount(self.gap - in_epochs)} more than the rival's."
            )
        if in_epochs - parts.training >= NOTABLE * self.gap:
            yield f"Operation cost {self.amount(in_epochs - parts.training)} more than the rival's."
            yield from self._on_learning()
            yield from self._on_the_backup()

    def _on_learning(self) -> Iterator[str]:
        parts, counts = self.parts, self.summary["conditions"]
        failing, able = sum(counts[state] for state in FAILING), active(counts) + counts["holding"]
        if failing and failing >= NOTABLE * active(counts):
            yield (
                f"Agents could not hear, or were dead, in {share(failing / active(counts))} of the "
                "agent-epochs. Faults of agents and links do not touch the rival."
            )
        elif able and counts["holding"] >= able / 2:
            yield f"Agents had nothing to hear in {share(counts['holding'] / able)} of the epochs."
        if self.plan.kind != "auto":
            return
        if not parts.has_settled:
            yield (
                f"The agents had only {counted(parts.trainings, 'training')} to learn from. On "
                f"moving loads their curves take some {SETTLING_TRAININGS} to settle."
            )
        elif parts.settled_excess[AGENTS] < parts.settled_excess[self.rival]:
            yield (
                f"The agents were still learning at first: after {SETTLING_TRAININGS} trainings "
                "they dispatched for less than the rival, training included."
            )

    def _on_the_backup(self) -> Iterator[str]:
        for key, did in (("import_wh", "gave"), ("export_wh", "took")):
            own_wh, rival_wh = self.summary[key], self.summary[f"{self.rival}_{key}"]
            if own_wh > (1 + NOTABLE) * rival_wh + 1:
                yield (
                    f"The backup {did} {energy(own_wh)}, against {energy(rival_wh)} for the rival, "
                    "whose idle window is as wide as its band allows."
                )

    def on_the_band(self) -> Iterator[str]:
        own_s, rival_s = (self.summary[f"{k}outside_band_s"] for k in ("", f"{self.rival}_"))
        if own_s < (1 - NOTABLE) * rival_s - 1:
            yield (
                f"It kept the band for longer, which has a cost: it was outside for "
                f"{duration(own_s)}, and the rival for {duration(rival_s)}."
            )
