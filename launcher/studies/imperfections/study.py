"""The sweep from end to end."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console

from launcher.prepare.checks import RUN_CHECKS
from launcher.scenario.load import check_scenario
from launcher.scenario.save import save_scenario
from launcher.scenario.schema import Scenario
from launcher.scenario.wording import counted, listed, quoted
from launcher.studies.figures import as_image, column, percent
from launcher.studies.folder import Row, as_csv
from launcher.studies.imperfections.figure import sweep_figure
from launcher.studies.imperfections.scores import Attempt, Point, play_attempt, point_row
from launcher.studies.imperfections.worlds import IMPERFECTIONS, absent, calibrated
from launcher.studies.runs import Parcel, gather
from launcher.studies.trust import WRONG
from launcher.studies.workshop import Where, workshop
from launcher.terminal.console import Sheet, printable, say, table
from powertalk.errors import InputError, Problem

KIND = "imperfections"
DEFAULT_TIMES = (0.0, 1.0, 3.0, 10.0)
MOST_REPEATS_SHOWN = 5
#: The table's shares, and their headings.
SHOWN = {
    "ok_share": "ok",
    "demand_error": "demand error",
    "cost_increase": "cost",
    "merit_droop_increase": "merit-order droop",
}

#: Each run's result, by its world and seed.
Played = dict[tuple[Point, int], dict[str, Any]]


def sweep(
    scenario: Scenario,
    name: str,
    only: Sequence[str],
    times: Sequence[float],
    count: int,
    where: Where,
    console: Console,
) -> None:
    """Every point meets the same `count` seeds, from the scenario's own up."""
    base, seeds = calibrated(scenario), range(scenario.seed, scenario.seed + count)
    points = _points(base, only, times or DEFAULT_TIMES)
    if not only and (lacking := absent(base)):
        say(console, f"The scenario has no {listed(lacking)} to sweep.")
    parcel, options = Parcel.of(base), {"seeds": count, "points": points}
    worlds = dict.fromkeys(point.world for point in points)
    attempts = {(world, seed): Attempt(parcel, world, seed) for seed in seeds for world in worlds}
    size = f"{counted(count, 'seed')} of {counted(scenario.epochs, 'epoch')}"
    with workshop(KIND, name, scenario, options, where, console) as (folder, workers):
        results = gather(folder, workers, console, play_attempt, list(attempts.values()))
        played = dict(zip(attempts, results, strict=True))
        rows = [point_row(p, [played[p.world, seed] for seed in seeds]) for p in points]
        sheet = folder.publish(f"{KIND}.csv", as_csv(rows))
        image = as_image(sweep_figure(rows), f"{printable(name)}: {KIND}, {size}")
        figure = folder.publish(f"{KIND}.png", image)
        verdict = list(_verdict(base, played, folder.path))
    say(console, f"\n{name}: means of {size}. Costs are over the optimum.\n")
    console.print(_table(rows))
    say(console, "\n".join(["", *verdict, f"Results are in {sheet} and {figure}"]))


def _points(base: Scenario, only: Sequence[str], times: Sequence[float]) -> list[Point]:
    """Raises InputError with every point at which the scenario cannot run."""
    lacking = absent(base)
    known = [name for name in IMPERFECTIONS if name not in lacking]
    choices = listed(known, len(known))
    problems = [
        Problem("", "--only", f"there is no {quoted(name)} to sweep; this scenario has {choices}")
        for name in only
        if name not in known
    ]
    names = [name for name in known if name in only or not only]
    points = list(dict.fromkeys(Point.near(name, each) for name in names for each in times))
    for point in dict.fromkeys(point.world for point in points):
        try:
            check_scenario(point.scenario(base, base.seed), checks=RUN_CHECKS)
        except InputError as error:
            first, place = error.problems[0], f"{point.imperfection} at --times {point.times:g}"
            problems.append(Problem("", place, f"{first.field}: {first.cause}"))
    if problems:
        raise InputError(problems)
    return points


def _table(rows: list[Row]) -> Sheet:
    shares = [[percent(share, 3) for share in column(rows, key)] for key in SHOWN]
    lines = [
        [row["imperfection"], f"{row['times']:g}", *cells, f"{row['wrong']} of {row['estimates']}"]
        for row, *cells in zip(rows, *shares, strict=True)
    ]
    return table(["imperfection", "times", *SHOWN.values(), "wrong"], lines)


def _verdict(base: Scenario, played: Played, folder: Path) -> Iterator[str]:
    """Each run that has a confident wrong answer is saved as a scenario, to be looked into."""
    bad = {key: run["wrong"] for key, run in played.items() if run["wrong"]}
    estimates = sum(run["estimates"] for run in played.values())
    yield (
        f"{sum(map(len, bad.values())):,} of {counted(estimates, 'ok estimate')} lay more than "
        f"{WRONG:.0%} outside the range that demand had in training."
    )
    for number, ((point, seed), wrong) in enumerate(bad.items()):
        path = folder / f"wrong-{point.imperfection}-{point.times:g}-{seed}.toml"
        if not path.exists():
            save_scenario(point.scenario(base, seed), path)
        if number < MOST_REPEATS_SHOWN:
            yield f"With {point.imperfection} at {point.times:g} times its size, {wrong[0]}:"
            yield f"  {shlex.join(['powertalk', 'run', str(path), '--in-process'])}"
