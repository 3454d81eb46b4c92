"""The figure: each contender's cost and time outside the band, site by site and on average."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from benchmarks.contest import CONTENDERS
from benchmarks.many_sites.tables import values
from launcher.results.accounts import BEST_MERIT, MERIT, TUNED
from launcher.studies.figures import as_image, percent
from launcher.studies.folder import Row

MEASURES = {
    "increase": "Cost over the optimum, training included",
    "outside": "Time outside the voltage band",
}
LABELS = CONTENDERS | {
    TUNED: "droop tuned\nfrom a survey",
    BEST_MERIT: "merit-order droop\nat its best",
    MERIT: "merit-order droop\nas shipped",
}
COLOURS = {"calibrated": "#1f6fb4", "uncalibrated": "#d9730d", "ideal": "#3b8f4a"}
#: The axes are linear up to this share, so that zero has a place, and logarithmic beyond it.
LINEAR_UP_TO = 0.001
#: The share of a contender's row that its grades take.
ROW_SHARE = 0.7


def figure_png(by_grade: dict[str, list[Row]], title: str) -> bytes:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    charts = figure.subplots(1, len(MEASURES), sharey=True, gridspec_kw={"wspace": 0.06})
    for axes, (measure, label) in zip(charts, MEASURES.items(), strict=True):
        _chart(axes, by_grade, measure)
        axes.set_title(label, fontsize=11)
    charts[0].set_yticks(range(len(CONTENDERS)), list(LABELS.values()), fontsize=11)
    charts[0].get_yticklabels()[0].set_fontweight("bold")
    charts[0].set_ylim(len(CONTENDERS) - 0.5, -0.5)
    keys = [Line2D([], [], c=COLOURS[g], lw=6, label=f"{g} sensors") for g in by_grade]
    keys += [
        Line2D([], [], c="0.3", ls="", marker="o", ms=4, alpha=0.5, label="a site"),
        Line2D([], [], c="0.3", ls="", marker="D", label="the mean"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return as_image(figure, title)


def _chart(axes: Axes, by_grade: dict[str, list[Row]], measure: str) -> None:
    height, edge = ROW_SHARE / len(by_grade), axes.get_yaxis_transform()
    for place, who in enumerate(CONTENDERS):
        axes.axhspan(place - 0.5, place + 0.5, color="white" if place % 2 else "0.95", zorder=0)
        for number, (grade, rows) in enumerate(by_grade.items()):
            shares, colour = values(rows, f"{who}_{measure}"), COLOURS[grade]
            y, mean = place - ROW_SHARE / 2 + (number + 0.5) * height, float(shares.mean())
            spread = height * np.linspace(-0.25, 0.25, len(rows))
            axes.scatter(shares, y + spread, s=12, c=colour, alpha=0.35, lw=0)
            axes.plot(mean, y, "D", c=colour, ms=8, mec="black", mew=0.8)
            shown = f"{mean:z.2%}" if mean < 0.1 else f"{mean:.0%}"
            axes.text(1.01, y, shown, c=colour, va="center", weight="bold", transform=edge)
    axes.set_xscale("symlog", linthresh=LINEAR_UP_TO, linscale=0.5)
    axes.set_xlim(min(axes.dataLim.x0, 0) - LINEAR_UP_TO / 5, max(1.5 * axes.dataLim.x1, 0.01))
    axes.set_xticks([x for x in (0, 0.001, 0.01, 0.1, 1, 10) if x <= axes.get_xlim()[1]])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid(axis="x", color="0.85")
    axes.set_axisbelow(True)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
