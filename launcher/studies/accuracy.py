"""The `accuracy` study: one agent's errors against the amplitude."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths
from launcher.scenario.der_names import DerNames
from launcher.scenario.schema import Scenario
from launcher.scenario.wording import listed
from launcher.studies.bounds import Experiment, disagreement
from launcher.studies.errors import QUANTITIES, score_errors
from launcher.studies.figures import error_figure, percent
from launcher.studies.folder import Row
from launcher.studies.play import is_ideal
from launcher.studies.settings import (
    ACCURACY_AMPLITUDES,
    Setting,
    always_training,
    default_amplitudes,
    every_pair,
    points_at,
)
from launcher.studies.study import Outcome
from launcher.studies.sweep import Sweeper
from launcher.studies.tally import Tally
from launcher.terminal.console import Sheet, table
from powertalk.errors import InputError, Problem
from powertalk.paper_training import PaperTraining

#: The constrained bound takes seconds beyond this many M-phase readings.
MOST_DENSE_READINGS = 1500
SHOWN = ("capacities", "bus demand", "total demand", "lines")


class Accuracy:
    kind = "accuracy"

    def __init__(self, scenario: Scenario, amplitudes_v: Sequence[float], der: str | None) -> None:
        self.scenario, self.der = scenario, der_number(scenario, der)
        scenario = always_training(scenario)
        self.default_trials = {"paper": 1000, "auto": 100}
        self.plan = make_plan(scenario)
        self.amplitudes_v = amplitudes_v or default_amplitudes(scenario, ACCURACY_AMPLITUDES)
        settings = every_pair([Setting.of(self.plan).slot_ms], self.amplitudes_v)
        self.points = points_at(scenario, settings)
        self.options = {"amplitude_v": self.amplitudes_v, "der": self.der}

    def run(self, sweeper: Sweeper) -> Outcome:
        score = partial(score_errors, self.scenario.ders[self.der].id)
        tallies = sweeper.sweep(self.kind, self.points, score)
        rows = [
            {"amplitude_v": volts, **row}
            for volts, tally in zip(self.amplitudes_v, tallies, strict=True)
            for row in error_rows(tally, self.plan.kind)
        ]
        figure = error_figure(rows, "amplitude_v", "amplitude (V)")
        remarks = [error_legend(self.scenario, self.der), *self._on_the_bounds()]
        return Outcome(rows, figure, error_table(rows, "amplitude_v", "V"), remarks)

    def _on_the_bounds(self) -> Iterator[str]:
        training, truth = self.plan.training, Truths(self.scenario).at(0)
        if not isinstance(training, PaperTraining) or not truth.capacity_w[self.der]:
            return
        if is_ideal(self.plan.site, truth) and training.slope.size <= MOST_DENSE_READINGS:
            try:
                apart = disagreement(Experiment.at(self.plan, training, truth, self.der))
            except (np.linalg.LinAlgError, ValueError):
                return
            yield (
                f"At the scenario's {training.amplitude_v:.3g} V, the constrained bound and the "
                f"closed form agree to {apart:.0e} in every parameter and voltage."
            )


def der_number(scenario: Scenario, der: str | None) -> int:
    names = DerNames.of(scenario)
    if der is not None and der not in names.meanings:
        raise InputError(Problem("", "--der", f"there is no DER {der!r}, only {listed(names.ids)}"))
    return 0 if der is None else names.ids.index(names.id_of(der))


def error_rows(tally: Tally, plan: str) -> Iterator[Row]:
    for name in QUANTITIES:
        if plan == "auto" and name not in SHOWN:
            continue
        estimate, bound = tally[f"estimate/{name}"], tally[f"bound/{name}"]
        rrmse = math.sqrt(estimate.mean)
        yield {
            "quantity": name,
            "trials": tally["estimated"].trials,
            "estimated": tally["estimated"].mean,
            "start": math.sqrt(tally[f"start/{name}"].mean),
            "estimate": rrmse,
            "estimate_ci": estimate.margin / (2 * rrmse) if rrmse else math.nan,
            "bound": math.sqrt(abs((bound if bound.trials else tally[f"missed/{name}"]).mean)),
            "stated": math.sqrt(tally[f"stated/{name}"].mean),
            "iterations_mean": tally["iterations"].mean,
            "iterations_max": tally["iterations"].span[1],
        }


def error_table(rows: list[Row], key: str, heading: str) -> Sheet:
    lines = []
    for value in dict.fromkeys(row[key] for row in rows):
        here = {row["quantity"]: row for row in rows if row[key] == value}
        cells = [
            f"{percent(row['estimate'])}\n({percent(np.fmin(row['bound'], row['stated']))})"
            for row in map(here.__getitem__, SHOWN)
        ]
        first = here[SHOWN[0]]
        iterations = f"{first['iterations_mean']:.1f}\nmost {first['iterations_max']:.0f}"
        estimated = first["estimated"]
        lines.append([f"{value:g}", f"{estimated:.1%}", *cells, iterations if estimated else "-"])
    return table([heading, "estimated", *SHOWN, "iterations"], lines)


def error_legend(scenario: Scenario, der: int) -> str:
    plan = make_plan(scenario)
    has_bound = plan.kind == "paper" and is_ideal(plan.site, Truths(scenario).at(0))
    beside = "the Cramer-Rao bound" if has_bound else "the error that it states"
    return (
        f"RRMSE of the agent of DER {scenario.ders[der].id} in the trials in which it estimated "
        f"the whole grid, and in brackets {beside}."
    )
