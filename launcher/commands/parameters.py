"""Kinds of argument that several commands take."""

import math
from pathlib import Path
from typing import Any

import click

EXAMPLES = Path(__file__).parent.parent / "examples"
DEFAULT_EXAMPLE = "feeder"


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def scenario_path(argument: str | None) -> Path:
    """A file of that name if there is one, else the bundled example of that name."""
    if argument is None or (argument in example_names() and not Path(argument).is_file()):
        return EXAMPLES / f"{argument or DEFAULT_EXAMPLE}.toml"
    return Path(argument)


def scenario_name(path: Path) -> str:
    """For the folder of its results. A `scenario.toml` goes by its own folder's name."""
    return path.resolve().parent.name if path.stem == "scenario" else path.stem


class Seconds(click.FloatRange):
    name = "seconds"

    def __init__(self, least: float = 0) -> None:
        super().__init__(min=least, max=1e6)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        seconds = super().convert(value, param, ctx)
        if math.isnan(seconds):
            self.fail("nan is not a time", param, ctx)
        return seconds
