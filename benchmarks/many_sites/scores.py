"""One site's run, and its row of the CSV."""

import asyncio
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.contest import CONTENDERS, outside_share, over_optimum
from benchmarks.many_sites.changes import changed, halfway
from benchmarks.sites import line_drop, site
from launcher.api import PowertalkError, Scenario, load_scenario
from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths
from launcher.results.shortfall import training_excess
from launcher.results.summary import Summary
from launcher.running.runner import simulate_run
from launcher.scenario.examples import scenario_name
from launcher.scenario.schema import Conditions
from launcher.studies.folder import Row
from powertalk.arrays import Floats

#: The columns that hold text. All others are numbers.
TEXT_COLUMNS = ("site", "hardware", "change")


class Job(NamedTuple):
    source: int | Path
    """A drawn site's number, or a scenario file."""
    hardware: str
    change: str
    """One of CHANGES, and then only the epochs after it count; or empty."""
    epochs: int | None


def score(job: Job) -> Row:
    name = scenario_name(job.source) if isinstance(job.source, Path) else str(job.source)
    with tempfile.TemporaryDirectory() as folder:
        scenario = _scenario(job, Path(folder))
        load_w = _mean_load_w(scenario)
        facts = _facts(scenario, load_w)
        if job.change and not scenario.lines:
            raise PowertalkError(f"site {name} has no lines, and so cannot change")
        if job.change:
            scenario = changed(scenario, job.change, float(load_w.sum()))
        epochs, summary = asyncio.run(simulate_run(scenario, all_rivals=True))
    if job.change:
        epochs = epochs[halfway(scenario) :]
        summary = _summary_of(epochs, scenario.dispatch.epoch_s)
    if any(over_optimum(summary, who) is None for who in CONTENDERS):
        raise PowertalkError(f"site {name} has no optimum above zero to measure costs against")
    plan = make_plan(scenario)
    training = sum(training_excess(plan, epoch) for epoch in epochs)
    return {
        **dict(zip(TEXT_COLUMNS, (name, job.hardware, job.change), strict=True)),
        **facts,
        **{f"{who}_increase": over_optimum(summary, who) for who in CONTENDERS},
        **{f"{who}_outside": outside_share(summary, who) for who in CONTENDERS},
        "training_increase": training / summary["optimal_cost"],
        "ok_share": summary["ok_share"],
    }


def _scenario(job: Job, folder: Path) -> Scenario:
    source = job.source
    scenario = load_scenario(source) if isinstance(source, Path) else site(source, folder=folder)
    field = (scenario.field or Conditions()).model_copy(update={"hardware": job.hardware})
    epochs = min(job.epochs or scenario.epochs, scenario.epochs)
    return scenario.model_copy(update={"field": field, "epochs": epochs})


def _mean_load_w(scenario: Scenario) -> Floats:
    timeline = Truths(scenario).timeline
    steps = map(timeline.steps, range(scenario.epochs))
    by_epoch = [(each.load_z_w + each.load_i_w + each.load_p_w).mean(axis=0) for each in steps]
    mean_w: Floats = np.mean(by_epoch, axis=0)
    return mean_w


def _facts(scenario: Scenario, load_w: Floats) -> Row:
    truths, rated_v = Truths(scenario), scenario.grid.rated_v
    fed_at = truths.bus_number[(scenario.backup or scenario.ders[0]).bus]
    return {
        "rated_v": rated_v,
        "ders": len(scenario.ders),
        "buses": len(scenario.buses),
        "line_drop": line_drop(truths.network, load_w, fed_at, rated_v),
    }


def _summary_of(epochs: list[dict[str, Any]], epoch_s: float) -> dict[str, Any]:
    summary = Summary(epoch_s)
    for epoch in epochs:
        summary.add(epoch)
    return summary.to_dict()
