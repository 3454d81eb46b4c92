"""A study's trials in batches against one at a time, on one core; and its memory."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import click

from benchmarks.jsise_speed import least_s
from launcher.api import load_scenario
from launcher.prepare.planning import make_plan
from launcher.studies.errors import score_errors
from launcher.studies.folder import open_folder
from launcher.studies.play import BLOCK_TRIALS, Draws, play
from launcher.studies.stepped import play_stepped
from launcher.studies.sweep import Point, Sweeper
from launcher.studies.trial import Block
from launcher.studies.workers import Workers
from launcher.terminal.console import make_console, table

#: The scenario, and the one agent that concludes, if not all do.
CASES = {
    "accuracy: one agent, fixed grid": ("paper", 0),
    "cost: all agents and dispatch, fixed grid": ("paper", None),
    "cost: all agents and dispatch, random grids": ("paper-random", None),
}


def speeds(name: str, only: int | None, repeats: int) -> list[str]:
    scenario, trials = load_scenario(name), BLOCK_TRIALS["paper"]
    plan, (truths, epochs) = make_plan(scenario), Draws(scenario, trials).between(0, trials)
    singles = [Block(plan, 1, number, [truth], [number]) for number, truth in enumerate(truths)]
    batched_s = least_s(lambda: list(play(Block(plan, 1, 0, truths, epochs), only)), repeats)
    single_s = least_s(lambda: [list(play(block, only)) for block in singles], repeats)
    cells = [f"{1000 * batched_s / trials:.2f}", f"{single_s / batched_s:.1f}", "-"]
    if only is None:
        cells[-1] = (
            f"{least_s(lambda: list(play_stepped(plan, 1, enumerate(truths))), 1) / batched_s:.1f}"
        )
    return cells


def peak_bytes(trials: int) -> int:
    scenario, console = load_scenario("paper"), make_console()
    console.quiet = True
    with tempfile.TemporaryDirectory() as path, open_folder(Path(path), {}) as folder:
        sweeper, point = (
            Sweeper(folder, Workers(), console, trials, 1),
            Point(scenario, make_plan(scenario)),
        )
        tracemalloc.start()
        sweeper.sweep("memory", [point], partial(score_errors, "1"))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak


@click.command()
@click.option("--repeats", default=5, show_default=True, help="The quickest counts.")
@click.option("--trials", default=640, show_default=True, help="The smaller study, for memory.")
def main(repeats: int, trials: int) -> None:
    console = make_console()
    headings = ["trial", "ms each", "times quicker than batches of one", "than a run's epochs"]
    console.print(table(headings, [[k, *speeds(*case, repeats)] for k, case in CASES.items()]))
    few, many = peak_bytes(trials), peak_bytes(10 * trials)
    console.print(
        f"\nPeak memory allocated: {few / 1e6:.1f} MB for {trials:,} trials, "
        f"and {many / few:.2f} times that for {10 * trials:,}."
    )


if __name__ == "__main__":
    main()
