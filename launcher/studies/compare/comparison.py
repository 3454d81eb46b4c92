"""A comparison from end to end."""

import itertools
from typing import Any

from rich.console import Console

from launcher.prepare.public import site_of
from launcher.scenario.schema import Scenario
from launcher.scenario.wording import counted
from launcher.studies.compare.entrants import AUTO, OPTIMUM, Entrant
from launcher.studies.compare.figure import comparison_figure
from launcher.studies.compare.scores import (
    Heat,
    epoch_rows,
    loses_load,
    lost_load_row,
    play_heat,
    priced_in,
    run_row,
    try_building,
)
from launcher.studies.compare.standings import Standings
from launcher.studies.figures import as_image
from launcher.studies.folder import Row, as_csv
from launcher.studies.runs import Parcel, gather
from launcher.studies.workshop import Where, workshop
from launcher.terminal.console import printable, say
from launcher.yardsticks.best_rivals import plans_batteries

ON_THE_PLANNER = (
    "The batteries of auto follow a tariff planner, which needs no training. Only tuned droop and "
    "the best merit-order droop have it too, so judge training against those."
)


def compare(
    scenario: Scenario,
    name: str,
    entrants: list[Entrant],
    count: int,
    where: Where,
    console: Console,
) -> None:
    """Every entrant plays the same `count` seeds, from the scenario's own up."""
    seeds = range(scenario.seed, scenario.seed + count)
    parcels = {entrant.name: Parcel.of(entrant.scenario) for entrant in entrants}
    heats = {
        (who, seed): Heat(parcel, seed, all_rivals=who == AUTO)
        for seed in seeds
        for who, parcel in parcels.items()
    }
    options = {"seeds": count, "controllers": [entrant.definition() for entrant in entrants]}
    size = f"{counted(count, 'seed')} of {counted(scenario.epochs, 'epoch')}"
    with workshop("compare", name, scenario, options, where, console) as (folder, workers):
        list(workers.map(try_building, parcels.values()))
        results = gather(folder, workers, console, play_heat, list(heats.values()))
        played = dict(zip(heats, results, strict=True))

        epoch_s = scenario.dispatch.epoch_s
        runs, epochs = _rows(played, list(parcels), seeds, epoch_s)
        standings = Standings(runs)
        tables = {"compare": runs, "summary": list(standings.rows()), "epochs": epochs}
        for stem, rows in tables.items():
            folder.publish(f"{stem}.csv", as_csv(rows))
        batteries = any(der.storage_wh for der in scenario.ders)
        figure = comparison_figure(standings, epochs, epoch_s, batteries)
        for kind in ("png", "svg"):
            folder.publish(f"compare.{kind}", as_image(figure, f"{printable(name)}: {size}", kind))

    spread = "Means with 95% intervals" if count > 1 else "One seed gives no interval"
    say(console, f"\n{name}: {size}, training included. {spread}.\n")
    console.print(standings.table())
    say(console, "\n".join(["", *standings.verdicts()]))
    if plans_batteries(site_of(scenario)):
        say(console, ON_THE_PLANNER)
    for who in parcels:
        if raised := [text for seed in seeds if (text := played[who, seed]["raised"])]:
            say(
                console,
                f"warning: {who} failed in {len(raised)} of {counted(count, 'run')}. {raised[0]}",
                "red",
            )
    say(console, f"Results are in {folder.path}: see compare.csv and compare.png")


def _rows(
    played: dict[tuple[str, int], Any], names: list[str], seeds: range, epoch_s: float
) -> tuple[list[Row], list[Row]]:
    """One for each controller and seed, and one for each of their epochs."""
    runs, epochs = [], []
    yardsticks = priced_in([played[AUTO, seed] for seed in seeds])
    shows_lost_load = any(map(loses_load, played.values()))
    for name, seed in itertools.product((*names, *yardsticks, OPTIMUM), seeds):
        # The run of `auto` prices the yardsticks in its world.
        auto = played[AUTO, seed]
        head, run = {"controller": name, "seed": seed}, played.get((name, seed), auto)
        lost = lost_load_row(name, run, epoch_s) if shows_lost_load else {}
        runs.append(head | run_row(name, run, auto) | lost)
        epochs += [head | row for row in epoch_rows(name, run, epoch_s)]
    return runs, epochs
