"""What the loads that give way were served and shed, the same for the terminal and the report."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from launcher.scenario.schema import Load
from launcher.terminal.figures import energy, share


class LoadLine(NamedTuple):
    load: str
    value: str
    served: str
    shed: str
    drops: str


LOAD_HEADINGS = LoadLine("load", "value per kWh", "served", "shed", "drops")


def load_lines(summary: dict[str, Any], loads: Sequence[Load]) -> list[LoadLine]:
    """The most valuable first. A summary holds no values, so they come from `loads`."""
    values, totals = {load.id: load.value for load in loads}, summary.get("loads", {})
    return [
        LoadLine(
            load,
            f"{values[load]:g}" if load in values else "",
            energy(totals[load]["served_wh"]),
            _shed(totals[load]["served_wh"], totals[load]["shed_wh"]),
            f"{totals[load]['drops']:,}",
        )
        for load in sorted(totals, key=lambda load: -values.get(load, 0))
    ]


def _shed(served_wh: float, shed_wh: float) -> str:
    if round(shed_wh, 6) <= 0:
        return energy(0)
    return f"{energy(shed_wh)} ({share(shed_wh / (served_wh + shed_wh))})"
