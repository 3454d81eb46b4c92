"""The sweep that chose the constants of the best merit-order droop. See docs/results.md.

It plays no agent: each candidate is priced on the steady states of a sample of each site's loads,
with the sensors' errors of both grades, and with its idle window narrowed as a rival's is.
"""

import dataclasses
import itertools
from functools import partial
from typing import NamedTuple

import click
import numpy as np

from benchmarks import sites
from gridsim.physics.converters import Converters, Errors
from gridsim.physics.plant import Plant
from gridsim.physics.regime import Regime
from gridsim.physics.steps import Conditions, Steps
from launcher.prepare.band_survey import BandSurvey
from launcher.prepare.narrowing import merit_curves, narrowed_for_rival, with_narrowed_window
from launcher.prepare.public import site_of
from launcher.prepare.truths import Truths
from launcher.results.accounts import SLACK
from launcher.terminal.console import make_console, table
from launcher.yardsticks.prices import running_cost
from powertalk import hardware
from powertalk.arrays import Floats
from powertalk.balance import Loads
from powertalk.merit_droop import CAUTIOUS, RIVAL_WINDOW, RungShares, rival_site
from powertalk.site import Site

GRADES = ("calibrated", "uncalibrated")
STATES_AN_EPOCH = 2
HEADINGS = ("start", "ramp", "clearance", "below", "above", *GRADES, "outside the band")


class Candidate(NamedTuple):
    shares: RungShares
    window: tuple[float, float]
    """The shares of the band below and above rated voltage over which its backup may be idle."""


def scores(number: int, candidates: list[Candidate]) -> Floats:
    """On that site, by candidate and grade: the cost, and the share of the time out of the band."""
    scenario, _ = with_narrowed_window(sites.site(number))
    truths = Truths(scenario)
    survey, truth, sample = BandSurvey(truths), truths.at(0), _sample(truths)
    graded = [_graded(site_of(scenario), grade) for grade in GRADES]
    found = []
    for (shares, window), own in itertools.product(candidates, graded):
        curves = partial(merit_curves, shares=shares)
        site = narrowed_for_rival(rival_site(own, window), own, survey, curves)
        converters = Converters(site, Errors.drawn(site, scenario.seed))
        held = converters.curves([curves(site, truth.storage_wh, truth.capacity_w)])
        plant = Plant(site, truth, Regime.operation(site), converters)
        volts, power_w, backup_w, _ = plant.settle_each(
            held.repeat(len(sample.capacity_w), 1), sample
        )
        outside = (volts < site.min_v * (1 - SLACK)) | (volts > site.max_v * (1 + SLACK))
        found.append([running_cost(site, power_w, backup_w).mean(), outside.any(axis=1).mean()])
    return np.reshape(found, (len(candidates), len(GRADES), 2))


def _graded(site: Site, grade: str) -> Site:
    ders = (dataclasses.replace(plate, hardware=hardware.GRADES[grade]) for plate in site.ders)
    return dataclasses.replace(site, ders=tuple(ders))


def _sample(truths: Truths) -> Conditions:
    scenario, rows = truths.scenario, []
    for epoch in range(scenario.epochs):
        truth = truths.at(epoch)
        steps = Steps(np.array([scenario.dispatch.epoch_s]), truth, scenario.seed, epoch)
        chosen = np.arange(STATES_AN_EPOCH) * len(steps.number) // STATES_AN_EPOCH
        loads, capacity_w = steps.conditions(truth, chosen)
        rows.append([capacity_w, *loads.kinds_w])
    capacity_w, *loads_w = map(np.vstack, zip(*rows, strict=True))
    return Conditions(Loads(scenario.grid.rated_v, *loads_w), capacity_w)


@click.command()
@click.option("--sites", "count", default=60, type=click.IntRange(1, sites.FIRST_UNSEEN))
@click.option("--start", multiple=True, default=[0.0], type=float)
@click.option("--ramp", multiple=True, default=[0.1], type=float)
@click.option("--clearance", multiple=True, default=[0.0, 0.5, 1.0], type=float)
@click.option("--below", multiple=True, default=[0.8], type=click.FloatRange(0.1, 0.99))
@click.option("--above", multiple=True, default=[0.9, 0.95], type=click.FloatRange(0.1, 0.99))
def main(count: int, **asked: list[float]) -> None:
    """Each candidate's mean cost against that of a run's merit-order droop, the cheapest first.

    The options may be repeated, and every combination is tried.
    """
    grid = itertools.product(*(asked[key] for key in HEADINGS[:5]))
    candidates = [Candidate(CAUTIOUS, RIVAL_WINDOW)]
    candidates += [Candidate(RungShares(*k[:3]), (k[3], k[4])) for k in grid]
    found = np.array([scores(number, candidates) for number in range(count)])
    cost, outside = found[..., 0], found[..., 1].mean(axis=(0, 2))
    change = (cost / cost[:, :1] - 1).mean(axis=0)
    rows = []
    for k in change.mean(axis=1).argsort():
        constants = (*candidates[k].shares, *candidates[k].window)
        cells = ["" if each is None else f"{each:g}" for each in constants]
        rows.append([*cells, *(f"{each:+z.2%}" for each in change[k]), f"{outside[k]:.2%}"])
    make_console().print(table(HEADINGS, rows))


if __name__ == "__main__":
    main()
