"""The `scale` study: one agent's errors and iterations against the number of DERs."""

from collections.abc import Sequence
from functools import partial

from launcher.prepare.planning import make_plan
from launcher.scenario.schema import Scenario
from launcher.studies.accuracy import der_number, error_legend, error_rows, error_table
from launcher.studies.errors import score_errors
from launcher.studies.figures import error_figure
from launcher.studies.resize import resized
from launcher.studies.settings import Setting, always_training, with_training
from launcher.studies.study import Outcome
from launcher.studies.sweep import Point, Sweeper
from powertalk.errors import InputError, Problem

DEFAULT_SIZES = (2, 4, 6, 8, 10, 12)


class Scale:
    kind = "scale"

    def __init__(self, scenario: Scenario, sizes: Sequence[int], der: str | None) -> None:
        self.scenario, self.der = scenario, der_number(scenario, der)
        self.default_trials = {"paper": 1000, "auto": 30}
        self.points, problems = [], []
        for size in sizes or sorted({*DEFAULT_SIZES, len(scenario.ders)}):
            try:
                self.points.append(self._point(size))
            except InputError as error:
                problems += [Problem("", f"--ders {size}", each.cause) for each in error.problems]
        # A default size that this scenario cannot take is no fault of the user's.
        if sizes and problems:
            raise InputError(problems)
        self.options = {"ders": [len(point.grid.ders) for point in self.points], "der": self.der}

    def run(self, sweeper: Sweeper) -> Outcome:
        score = partial(score_errors, self.scenario.ders[self.der].id)
        rows = [
            {
                "ders": len(grid.ders),
                "slots": plan.training_slots(1),
                "slot_ms": Setting.of(plan).slot_ms,
                **row,
            }
            for (grid, plan), tally in zip(
                self.points, sweeper.sweep(self.kind, self.points, score), strict=True
            )
            for row in error_rows(tally, plan.kind)
        ]
        remarks = [error_legend(self.scenario, self.der)]
        return Outcome(
            rows, error_figure(rows, "ders", "DERs"), error_table(rows, "ders", "DERs"), remarks
        )

    def _point(self, size: int) -> Point:
        """With the scenario's number of slots, unless this many DERs need more."""
        grid = resized(always_training(self.scenario), size, self.der)
        try:
            return Point(grid, make_plan(grid))
        except InputError:
            return Point(grid, make_plan(with_training(grid, slots=None)))
