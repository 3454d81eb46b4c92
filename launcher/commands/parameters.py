"""Kinds of argument that several commands take."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

MAX_SEEDS, MAX_WORKERS = 10_000, 1024

Command = Callable[..., None]


class Seconds(click.FloatRange):
    name = "seconds"

    def __init__(self, least: float = 0) -> None:
        super().__init__(min=least, max=1e6)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        seconds = super().convert(value, param, ctx)
        if math.isnan(seconds):
            self.fail("nan is not a time", param, ctx)
        return seconds


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several options as one decorator."""

    def decorate(function: Command) -> Command:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


seed_options = together(
    click.option(
        "--seeds",
        type=click.IntRange(1, MAX_SEEDS),
        default=5,
        show_default=True,
        help="How many worlds each is tried in.",
    ),
    click.option("--seed", type=click.IntRange(min=0), help="The first. Default: the scenario's."),
    click.option("--epochs", type=click.IntRange(min=1), help="Overrides the scenario's."),
)
worker_options = together(
    click.option(
        "--workers", type=click.IntRange(1, MAX_WORKERS), help="Processes. Default: all cores."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
)
where_options = together(
    click.option(
        "--out", type=click.Path(path_type=Path), help="Its folder. Default: under studies/."
    ),
    worker_options,
)
