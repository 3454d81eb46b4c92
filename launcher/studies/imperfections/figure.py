"""The sweep's figure: a panel for each measure, and a curve for each imperfection."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from launcher.studies.figures import column, panels
from launcher.studies.folder import Row
from launcher.studies.imperfections.worlds import ALL, IMPERFECTIONS
from launcher.studies.trust import WRONG

TITLES = {
    "ok_share": "agents ok",
    "demand_error": "error of their total demand (RRMSE)",
    "cost_increase": "cost over the optimum",
    "wrong": f"ok estimates over {WRONG:.0%} outside the demand's range",
}
MARKERS = "os^vD<>pPXh*"


def sweep_figure(rows: list[Row]) -> Figure:
    figure, charts = panels(2, 2, width=5.4, height=3.6)
    ok, error, cost, wrong = charts
    for number, (name, label) in enumerate(IMPERFECTIONS.items()):
        if not (some := [row for row in rows if row["imperfection"] == name]):
            continue
        colour = "black" if name == ALL else colormaps["tab20"]((2 * number) % 19)
        times, width = column(some, "times"), 2 if name == ALL else 1
        for key, axes in zip(TITLES, charts, strict=True):
            axes.plot(
                times,
                column(some, key),
                f"-{MARKERS[number]}",
                color=colour,
                ms=4,
                lw=width,
                label=label,
            )
        if name == ALL:
            rival = column(some, "merit_droop_increase")
            cost.plot(times, rival, "--", color=colour, label="merit-order droop, all at once")
    ticks = sorted({row["times"] for row in rows if row["imperfection"] != "adc_bits"} or {1})
    for (key, title), axes in zip(TITLES.items(), charts, strict=True):
        # Linear up to the first size above nothing, as a logarithm has no place for zero.
        axes.set_xscale("symlog", linthresh=min(filter(None, ticks), default=1), linscale=0.4)
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set(title=title, xlabel="times its calibrated size")
        if key != "wrong":
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in (error, cost, wrong):
        axes.set_xlim(ok.get_xlim())
    ok.set_ylim(-0.03, 1.03)
    for axes in (error, cost):
        axes.set_ylim(bottom=0)
    most = max(np.max(column(rows, "wrong")), 1)
    wrong.set(ylim=(-0.05 * most, 1.05 * most), ylabel="count")
    wrong.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    figure.legend(*cost.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure
