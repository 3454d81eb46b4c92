"""The figure of a comparison: the means with their intervals, and the runs laid over each other."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from launcher.results.accounts import BEST_MERIT, MERIT, PLAIN, TITLES, TUNED
from launcher.studies.compare.entrants import AUTO, OPTIMUM
from launcher.studies.compare.standings import RANGES, Standings
from launcher.studies.figures import column, panels
from launcher.studies.folder import Row
from launcher.studies.intervals import Interval
from launcher.terminal.console import printable
from launcher.terminal.figures import WH_PER_KWH
from powertalk.arrays import Floats

COLOURS = {
    AUTO: "#1f6fc5",
    TITLES[TUNED]: "#0b7a75",
    TITLES[BEST_MERIT]: "#9c4f00",
    TITLES[MERIT]: "#dd8a12",
    TITLES[PLAIN]: "#9a7bc0",
    OPTIMUM: "#1c2733",
}
#: Of matplotlib's ten colours, the ones unlike those above.
FOR_USERS = [colormaps["tab10"](number) for number in (2, 3, 9, 6, 8, 7)]


def comparison_figure(
    standings: Standings, epochs: list[Row], epoch_s: float, batteries: bool
) -> Figure:
    names = list(standings.runs)
    users = [name for name in names if name not in COLOURS]
    colours = COLOURS | {name: FOR_USERS[n % len(FOR_USERS)] for n, name in enumerate(users)}
    figure, charts = panels(2, 3, width=4.6, height=3.6)
    _draw_means(charts[:3], standings, colours)
    _draw_trajectories(charts[3:], epochs, epoch_s, colours, batteries)
    for axes in charts:
        axes.locator_params(axis="x", nbins=5)
    if standings.relative:
        # Beside plain droop the others would share one dot, so the scale is linear only up to 1%.
        charts[0].set_xscale("symlog", linthresh=0.01, linscale=2)
        charts[0].xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        charts[0].set_xlim(left=max(charts[0].get_xlim()[0], -0.002))
    handles, labels = charts[3].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(names), 6))
    return figure


def _draw_means(charts: list[Axes], standings: Standings, colours: dict[str, Any]) -> None:
    titles = {
        standings.excess: "cost over the optimum" + ", in currency" * (not standings.relative),
        "outside_band_share": "time outside the band",
        "ok_share": "agents ok",
    }
    shown = [name for name in standings.runs if name != OPTIMUM]
    for axes, (measure, title) in zip(charts, titles.items(), strict=True):
        for place, name in enumerate(shown):
            _dot(axes, place, standings, name, measure, colours[name])
        labels = map(_label, shown) if axes is charts[0] else [""] * len(shown)
        axes.set_yticks(range(len(shown)), list(labels))
        axes.set(
            title=title, ylim=(len(shown) - 0.5, -0.5), xlabel="each seed; mean and 95% interval"
        )
        if measure != "currency_excess":
            axes.xaxis.set_major_formatter(PercentFormatter(1))
    charts[1].set_xlim(*_from_zero(charts[1].get_xlim()[1], 0.01))
    charts[2].set_xlim(-0.03, 1.03)


def _draw_trajectories(
    charts: list[Axes], epochs: list[Row], epoch_s: float, colours: dict[str, Any], batteries: bool
) -> None:
    """With batteries the optimum spans the run and has no series, so `auto` is the baseline."""

    def by_seed(name: str, key: str) -> Floats:
        rows = [row for row in epochs if row["controller"] == name]
        return column(rows, key).reshape(-1, rows[-1]["epoch"] + 1)

    rate, excess, outside = charts
    base = by_seed(AUTO, "cost" if batteries else "optimal_cost")
    hours = np.arange(base.shape[1] + 1) * epoch_s / 3600
    for name in dict.fromkeys(row["controller"] for row in epochs):
        if batteries and name == OPTIMUM:
            continue
        over = by_seed(name, "cost") - (base if batteries else by_seed(name, "optimal_cost"))
        colour, dashes = colours[name], "--" if name == OPTIMUM else "-"
        per_hour = (base + over).mean(axis=0) / WH_PER_KWH
        rate.stairs(per_hour, hours, baseline=None, color=colour, ls=dashes, label=_label(name))
        if name != OPTIMUM:
            _total(excess, hours, over * hours[1] / WH_PER_KWH, colour)
            _total(outside, hours, by_seed(name, "outside_band_s") / 60, colour)
    rate.set(title="cost, mean of the seeds", ylabel="currency per hour")
    so_far = (
        "paid over auto so far, stored energy aside"
        if batteries
        else "cost over the optimum so far"
    )
    excess.set(title=so_far, ylabel="currency")
    outside.set(title="time outside the band so far", ylabel="minutes")
    outside.set_ylim(*_from_zero(outside.get_ylim()[1], 1))
    for axes in charts:
        axes.set_xlabel("hours")


def _from_zero(reach: float, least: float) -> tuple[float, float]:
    """Limits with a little room below zero, so that a mark there shows whole."""
    return -0.03 * max(reach, least), max(reach, least)


def _label(name: str) -> str:
    """matplotlib reads dollars as mathematics, and hides a label that starts with `_`."""
    return " " * name.startswith("_") + printable(name).replace("$", r"\$")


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
