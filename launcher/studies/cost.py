"""The `cost` study: the mean cost increase over slot length and amplitude."""

import math
from collections.abc import Iterator, Sequence

from launcher.scenario.schema import Scenario
from launcher.studies.figures import cost_figure, percent
from launcher.studies.folder import Row
from launcher.studies.prices import score_costs
from launcher.studies.settings import (
    COST_AMPLITUDES,
    Setting,
    default_amplitudes,
    default_slots,
    every_pair,
    points_at,
)
from launcher.studies.study import Outcome
from launcher.studies.sweep import Sweeper
from launcher.studies.tally import Tally
from launcher.terminal.console import Sheet, table

MEASURES = {
    "rci_lossless": "RCI, lossless",
    "qrci_lossless": "QRCI, lossless",
    "rci_physical": "RCI, physical",
    "qrci_physical": "QRCI, physical",
}


class Cost:
    kind = "cost"

    def __init__(
        self, scenario: Scenario, slots_ms: Sequence[float], amplitudes_v: Sequence[float]
    ) -> None:
        self.scenario = scenario
        self.default_trials = {"paper": 128, "auto": 30}
        slots_ms = slots_ms or default_slots(scenario)
        amplitudes_v = amplitudes_v or default_amplitudes(scenario, COST_AMPLITUDES)
        self.settings = every_pair(slots_ms, amplitudes_v)
        self.points = points_at(scenario, self.settings)
        self.options: dict[str, object] = {"slot_ms": slots_ms, "amplitude_v": amplitudes_v}

    def run(self, sweeper: Sweeper) -> Outcome:
        tallies = sweeper.sweep(self.kind, self.points, score_costs)
        rows = list(map(cost_row, self.settings, tallies))
        figure, summary = cost_figure(rows, MEASURES), cost_table(rows, MEASURES)
        return Outcome(rows, figure, summary, list(_least(rows)))


def cost_row(setting: Setting, tally: Tally) -> Row:
    row: Row = {
        **setting._asdict(),
        "trials": tally["agents_ok"].trials,
        "priced": tally["rci_physical"].trials,
    }
    for name in (*MEASURES, "rci_training", "rci_overall"):
        row |= {name: tally[name].mean, f"{name}_ci": tally[name].margin}
    return row | {
        "agents_ok": tally["agents_ok"].mean,
        "breaches": tally["breaches"].mean,
        "min_v": tally["min_v"].span[0],
        "max_v": tally["max_v"].span[1],
        "min_share": tally["min_share"].span[0],
        "max_share": tally["max_share"].span[1],
    }


def setting_of(row: Row) -> Setting:
    return Setting(row["slot_ms"], row["amplitude_v"])


def with_margin(row: Row, name: str) -> str:
    mean, margin = row[name], row[f"{name}_ci"]
    if math.isnan(margin):
        return percent(mean)
    decimals = max(-math.floor(math.log10(max(abs(mean), 1e-4))), 0)
    return f"{mean:.{decimals}%} ± {margin:.{decimals}%}"


def cost_table(rows: list[Row], measures: dict[str, str]) -> Sheet:
    lines = [
        [
            *(f"{value:g}" for value in setting_of(row)),
            *(with_margin(row, name) for name in measures),
            *(percent(row[name]) for name in ("agents_ok", "breaches")),
        ]
        for row in rows
    ]
    return table(["ms", "V", *measures.values(), "agents ok", "breaches"], lines)


def _least(rows: list[Row]) -> Iterator[str]:
    for name, label in MEASURES.items():
        if priced := [row for row in rows if not math.isnan(row[name])]:
            best = min(priced, key=lambda row: row[name])
            yield f"Least {label}: {with_margin(best, name)} at {setting_of(best)}."
        else:
            yield f"No {label}: no trial has an optimum above zero by that accounting."
