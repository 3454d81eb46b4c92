"""Each controller's means over the seeds, and how it stands to `auto` in the same worlds."""

import math
from collections.abc import Iterator

from launcher.scenario.wording import counted
from launcher.studies.compare.entrants import AUTO, OPTIMUM
from launcher.studies.folder import Row
from launcher.studies.intervals import Interval
from launcher.terminal.blackout import ALIKE
from launcher.terminal.console import Sheet, table
from launcher.terminal.figures import duration, money_form

#: The measures, each with the least and the most that it can be.
RANGES = {
    "currency_cost": (-math.inf, math.inf),
    "currency_excess": (-math.inf, math.inf),
    "cost_increase": (-math.inf, math.inf),
    "outside_band_share": (0, 1),
    "unserved_wh": (0, math.inf),
    "ok_share": (0, 1),
}
#: Those that the rows have only where loads give way, or someone went dark.
OF_LOST_LOAD = dict.fromkeys(("currency_lost", "shed_wh", "dark_s"), (0, math.inf))
#: A difference below this share of the cost is the solvers' rounding.
ROUNDING = 1e-6


class Standings:
    def __init__(self, rows: list[Row]) -> None:
        """`rows` has one for each controller and seed, with the seeds in the same order for all."""
        self.runs: dict[str, list[Row]] = {}
        for row in rows:
            self.runs.setdefault(row["controller"], []).append(row)
        self.relative = all(row["cost_increase"] is not None for row in rows)
        """False where some optimum is not above zero, and so no base for a share."""
        self.excess = "cost_increase" if self.relative else "currency_excess"
        self.money = money_form(row["currency_cost"] for row in rows)
        self.form = ".2%" if self.relative else self.money
        self.has_lost_load = all("currency_lost" in row for row in rows)

    def mean(self, name: str, measure: str) -> Interval:
        return Interval.of(row[measure] for row in self.runs[name])

    def against_auto(self, name: str, measure: str) -> Interval:
        """Paired by seed, so that what a world does to both drops out."""
        pairs = zip(self.runs[name], self.runs[AUTO], strict=True)
        values = ((own[measure], auto[measure]) for own, auto in pairs)
        return Interval.of(own - auto for own, auto in values if None not in (own, auto))

    def rows(self) -> Iterator[Row]:
        for name in self.runs:
            for measure, limits in (RANGES | (OF_LOST_LOAD if self.has_lost_load else {})).items():
                own, paired = self.mean(name, measure), self.against_auto(name, measure)
                numbers = own.mean, *own.ends(*limits), paired.mean, *paired.ends()
                keys = "mean", "low", "high", "less_auto", "less_auto_low", "less_auto_high"
                if own.seeds:
                    head = {"controller": name, "measure": measure, "seeds": own.seeds}
                    yield head | dict(zip(keys, numbers, strict=True))

    def table(self) -> Sheet:
        lost = {"currency_lost": "value of load lost"} if self.has_lost_load else {}

        def cells(name: str) -> list[str]:
            excess = self.mean(name, self.excess).written(self.form, signed=True)
            return [
                name,
                self.mean(name, "currency_cost").written(self.money),
                *(self.mean(name, measure).written(self.money) for measure in lost),
                "" if name == OPTIMUM else excess,
                self.mean(name, "outside_band_share").written(".1%"),
                self.mean(name, "ok_share").written(".0%"),
            ]

        headings = [
            "controller",
            "cost",
            *lost.values(),
            "over the optimum",
            "outside the band",
            "ok",
        ]
        return table(headings, map(cells, self.runs))

    def verdicts(self) -> Iterator[str]:
        """A sentence for each controller, which claims no more than the interval allows."""
        yield from self._blackouts()
        scale = 1 if self.relative else abs(self.mean(AUTO, "currency_cost").mean)
        for name in self.runs:
            if name in (AUTO, OPTIMUM):
                continue
            gap = self.against_auto(name, self.excess)
            size = gap._replace(mean=abs(gap.mean))
            if self.relative:
                points = Interval(100 * size.mean, 100 * size.margin, size.seeds)
                amount = f"{points.written('.2f')} points"
            else:
                amount = size.written(self.money)
            side = f"{amount} {'more' if gap.mean > 0 else 'less'}"
            if self._is_as_dark_as_auto(name):
                yield f"{name} was as dark as auto, so neither wins: it costs {side}."
            elif size.mean <= ROUNDING * scale and not gap.margin > ROUNDING * scale:
                yield f"{name} costs the same as auto."
            elif size.mean <= gap.margin:
                yield f"{name} cannot be told from auto on these seeds: it costs {side}."
            else:
                yield f"{name} costs {side} than auto."
        for name in self.runs:
            if (unserved := self.mean(name, "unserved_wh")).mean >= 0.5:
                yield f"{name} left {unserved.written(',.0f')} Wh of load unserved."

    def _blackouts(self) -> Iterator[str]:
        for name, runs in self.runs.items():
            if dark_s := [row["dark_s"] for row in runs if row.get("dark_s")]:
                yield (
                    f"{name} had a blackout in {len(dark_s)} of {counted(len(runs), 'run')}, of "
                    f"{duration(sum(dark_s) / len(dark_s))} on average."
                )

    def _is_as_dark_as_auto(self, name: str) -> bool:
        if not self.has_lost_load:
            return False
        own_s, auto_s = (self.mean(each, "dark_s").mean for each in (name, AUTO))
        return auto_s > 0 and math.isclose(own_s, auto_s, rel_tol=ALIKE)
