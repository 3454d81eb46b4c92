"""The figure of a comparison: the means with their intervals, and the runs laid over each other."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from launcher.studies.compare.entrants import AUTO, MERIT_DROOP, OPTIMUM, PLAIN_DROOP
from launcher.studies.compare.standings import RANGES, Standings
from launcher.studies.figures import column, panels
from launcher.studies.folder import Row
from launcher.studies.intervals import Interval
from launcher.terminal.console import printable
from launcher.terminal.figures import WH_PER_KWH
from powertalk.arrays import Floats

COLOURS = {AUTO: "#1f6fc5", MERIT_DROOP: "#dd8a12", PLAIN_DROOP: "#9a7bc0", OPTIMUM: "#1c2733"}
#: Of matplotlib's ten colours, those that are unlike the four above.
FOR_USERS = [colormaps["tab10"](number) for number in (2, 3, 9, 5, 6, 8, 7)]


def comparison_figure(standings: Standings, epochs: list[Row], epoch_s: float) -> Figure:
    names = list(standings.runs)
    users = [name for name in names if name not in COLOURS]
    colours = COLOURS | {name: FOR_USERS[n % len(FOR_USERS)] for n, name in enumerate(users)}
    figure, (*means, rate, excess, outside) = panels(2, 3, width=4.6, height=3.6)
    titles = {
        standings.excess: "cost over the optimum" + ", in currency" * (not standings.relative),
        "outside_band_share": "time outside the band",
        "ok_share": "agents ok",
    }
    shown = [name for name in names if name != OPTIMUM]
    for axes, (measure, title) in zip(means, titles.items(), strict=True):
        for place, name in enumerate(shown):
            _dot(axes, place, standings, name, measure, colours[name])
        labels = map(_label, shown) if axes is means[0] else [""] * len(shown)
        axes.set_yticks(range(len(shown)), list(labels))
        axes.set(
            title=title, ylim=(len(shown) - 0.5, -0.5), xlabel="each seed; mean and 95% interval"
        )
        if measure != "currency_excess":
            axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.locator_params(axis="x", nbins=5)
    means[1].set_xlim(
        right=max(means[1].get_xlim()[1], 0.01), left=-0.03 * max(means[1].get_xlim()[1], 0.01)
    )
    means[2].set_xlim(-0.03, 1.03)

    lines = []
    for name in names:
        rows = [row for row in epochs if row["controller"] == name]
        cost, least, outside_s = (
            column(rows, key).reshape(len(standings.runs[name]), -1)
            for key in ("cost", "optimal_cost", "outside_band_s")
        )
        hours = np.arange(cost.shape[1] + 1) * epoch_s / 3600
        style = {"color": colours[name], "ls": "--" if name == OPTIMUM else "-"}
        lines.append(rate.stairs(cost.mean(axis=0) / WH_PER_KWH, hours, baseline=None, **style))
        if name != OPTIMUM:
            _total(excess, hours, (cost - least) * hours[1] / WH_PER_KWH, colours[name])
            _total(outside, hours, outside_s / 60, colours[name])
    rate.set(title="cost, mean of the seeds", ylabel="currency per hour")
    excess.set(title="cost over the optimum so far", ylabel="currency")
    outside.set(title="time outside the band so far", ylabel="minutes")
    outside.set_ylim(
        top=max(outside.get_ylim()[1], 1), bottom=-0.03 * max(outside.get_ylim()[1], 1)
    )
    for axes in (rate, excess, outside):
        axes.set_xlabel("hours")
    figure.legend(lines, map(_label, names), loc="outside lower center", ncols=min(len(names), 5))
    return figure


def _label(name: str) -> str:
    """matplotlib reads dollars as mathematics."""
    return printable(name).replace("$", r"\$")


def _dot(
    axes: Axes, place: int, standings: Standings, name: str, measure: str, colour: Any
) -> None:
    values, interval = column(standings.runs[name], measure), standings.mean(name, measure)
    axes.plot(values, np.full_like(values, place + 0.22), "|", color=colour, alpha=0.6)
    axes.plot(interval.ends(*RANGES[measure]), [place, place], color=colour, lw=2)
    axes.plot(interval.mean, place, "o", color=colour)


def _total(axes: Axes, hours: Floats, by_seed: Floats, colour: Any) -> None:
    """The running sum, with the 95% interval of its mean."""
    intervals = [
        Interval.of(sums) for sums in np.pad(by_seed, [(0, 0), (1, 0)]).cumsum(1).T.tolist()
    ]
    axes.plot(hours, [each.mean for each in intervals], color=colour)
    axes.fill_between(
        hours, *np.array([each.ends() for each in intervals]).T, color=colour, alpha=0.2, lw=0
    )
