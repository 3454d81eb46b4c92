"""The `tune` study: the slot length and amplitude that cost least within the grid's limits."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from launcher.prepare.planning import make_plan
from launcher.scenario.schema import Scenario
from launcher.studies.cost import Cost, cost_row, cost_table, setting_of, with_margin
from launcher.studies.figures import percent, tune_figure
from launcher.studies.folder import Row
from launcher.studies.prices import score_costs
from launcher.studies.settings import (
    Setting,
    every_pair,
    is_usable,
    points_at,
    tidy,
    training_keys,
)
from launcher.studies.study import Outcome
from launcher.studies.sweep import Sweeper

#: Times that the grid is made finer around its best point.
REFINEMENTS = 2
#: Summed cost over summed optimum: unlike the mean RCI, cheap epochs do not rule it.
COST = "rci_overall"
#: Cost increases within this share of each other count as equal.
AS_CHEAP = 0.005
#: A cost increase this far above the lossless one is worth a change of plan.
LINES_MATTER = 0.05
#: The fallback may happen to be cheap, so this share of the most that ever dispatch must do so.
LEAST_AGENTS_OK = 0.9


class Tune(Cost):
    kind = "tune"

    def __init__(
        self,
        scenario: Scenario,
        slots_ms: Sequence[float],
        amplitudes_v: Sequence[float],
        breaches: float,
    ) -> None:
        super().__init__(scenario, slots_ms, amplitudes_v)
        self.breaches, self.own = breaches, Setting.of(make_plan(scenario))
        self.least_ok = 0.0
        self.options["breaches"] = breaches

    def run(self, sweeper: Sweeper) -> Outcome:
        rows = self._try(sweeper, "search", self.settings)
        for number in range(1, REFINEMENTS + 1):
            if best := self._best(rows) or self._loudest(rows):
                rows += self._try(sweeper, f"refine {number}", self._around(setting_of(best), rows))
        if not (best := self._best(rows)):
            summary = cost_table(rows, {COST: "cost increase"})
            return Outcome(rows, tune_figure(rows, None), summary, failure=self._why_none(rows))

        # The least of many noisy means flatters itself, so it is priced again on fresh draws.
        fresh = dataclasses.replace(sweeper, seed=sweeper.seed + 1)
        checked = self._try(fresh, "check", dict.fromkeys([setting_of(best), self.own]))
        remarks = list(self._verdict(checked[0], checked[-1], rows))
        summary = cost_table(checked, {COST: "cost increase, fresh draws"})
        return Outcome(rows + checked, tune_figure(rows, best), summary, remarks)

    def _try(self, sweeper: Sweeper, stage: str, settings: Iterable[Setting]) -> list[Row]:
        if not (settings := list(settings)):
            return []
        tallies = sweeper.sweep(stage, points_at(self.scenario, settings), score_costs)
        rows = [{"stage": stage, **row} for row in map(cost_row, settings, tallies)]
        if stage == "search":
            self.least_ok = LEAST_AGENTS_OK * max(row["agents_ok"] for row in rows)
        return [row | {"allowed": int(self._allows(row))} for row in rows]

    def _allows(self, row: Row) -> bool:
        kept = row["breaches"] <= self.breaches
        return bool(kept and row["agents_ok"] > self.least_ok and row["priced"])

    def _best(self, rows: list[Row]) -> Row | None:
        """The cheapest; of several as cheap, the one nearest the scenario's own amplitude."""
        allowed = [row for row in rows if row["allowed"]]
        least = min((row[COST] for row in allowed), default=0)
        return min(
            (row for row in allowed if row[COST] <= least + AS_CHEAP * abs(least)),
            key=lambda row: (abs(math.log(row["amplitude_v"] / self.own.amplitude_v)), row[COST]),
            default=None,
        )

    def _loudest(self, rows: list[Row]) -> Row | None:
        """With none allowed yet, a setting may lie between this and one that breaks a limit."""
        kept = (row for row in rows if row["breaches"] <= self.breaches)
        return max(kept, key=lambda row: (row["amplitude_v"], row["slot_ms"]), default=None)

    def _around(self, best: Setting, rows: list[Row]) -> list[Setting]:
        """The untried settings halfway, by ratio, to the nearest tried value on each side."""
        tried, settle_ms = set(map(setting_of, rows)), self.scenario.measurement.settle_ms

        def halfway(axis: Callable[[Setting], float], zero: float) -> list[float]:
            here, values = axis(best), set(map(axis, tried))
            below = max((value for value in values if value < here), default=None)
            above = min((value for value in values if value > here), default=None)
            sides = filter(None, (below, above))
            return sorted(
                {here, *(tidy(zero + math.sqrt((here - zero) * (v - zero))) for v in sides)}
            )

        near = every_pair(
            halfway(lambda s: s.slot_ms, settle_ms), halfway(lambda s: s.amplitude_v, 0)
        )
        return [each for each in near if each not in tried and is_usable(self.scenario, each)]

    def _verdict(self, found: Row, own: Row, rows: list[Row]) -> Iterator[str]:
        setting = setting_of(found)
        yield f"{setting} cost least within the limits: {with_margin(found, COST)} over optimal."
        if own is not found:
            breaks = f", and break a limit in {percent(own['breaches'])} of trials"
            yield (
                f"The scenario's own {setting_of(own)} cost {with_margin(own, COST)} over optimal"
                f"{breaks if own['breaches'] > self.breaches else ''}."
            )
            if own["allowed"] and own[COST] <= found[COST]:
                yield "The scenario's settings are as good, so keep them."
        if found["breaches"] > self.breaches:
            share = percent(found["breaches"])
            yield f"On the fresh draws it broke a limit in {share} of trials: use more --trials."
        if found["agents_ok"] <= self.least_ok:
            share = percent(found["agents_ok"])
            yield f"On the fresh draws only {share} of the agents were ok: use more --trials."
        if (
            self.scenario.training.plan == "paper"
            and found[COST] - found["rci_lossless"] > LINES_MATTER
        ):
            yield 'No setting mends this plan, whose dispatch ignores the lines: try plan = "auto".'
        for key, value in setting._asdict().items():
            tried = {row[key] for row in rows}
            if len(tried) > 1 and value in (min(tried), max(tried)):
                yield f"{value:g} is at the edge of the search: widen --{key.replace('_', '-')}."
        yield "\nPaste these under [training] in the scenario:\n"
        for key, value in training_keys(self.scenario, setting).items():
            yield f"{key} = {value:.12g}"
        yield ""

    def _why_none(self, rows: list[Row]) -> str:
        if all(math.isnan(row["breaches"]) for row in rows):
            return (
                "plain droop alone breaks the grid's limits, before any training: "
                "add capacity, or change training.reference_v and training.droop_v"
            )
        if not any(row["priced"] for row in rows):
            return "no trial has an optimum above zero, so none is priced"
        remedy = ' or plan = "auto"' * (self.scenario.training.plan == "paper")
        return (
            "no setting tried both keeps the limits and lets most agents dispatch: "
            f"try a lower --amplitude-v with a longer --slot-ms, or more --breaches{remedy}"
        )
