"""Kinds of argument that several commands take."""

import math
from typing import Any

import click


class Seconds(click.FloatRange):
    name = "seconds"

    def __init__(self, least: float = 0) -> None:
        super().__init__(min=least, max=1e6)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        seconds = super().convert(value, param, ctx)
        if math.isnan(seconds):
            self.fail("nan is not a time", param, ctx)
        return seconds
