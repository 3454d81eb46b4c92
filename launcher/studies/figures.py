"""The figure of each study, drawn from the rows of its CSV."""

import io
import math
import warnings
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogFormatter, MaxNLocator

from launcher.studies.folder import Row
from powertalk.arrays import Floats

CURVES: dict[str, dict[str, Any]] = {
    "start": {"label": "starting estimate", "color": "tab:orange", "ls": ":", "marker": "."},
    "bound": {"label": "Cramér-Rao bound", "color": "black"},
    "stated": {"label": "error that the agent states", "color": "black", "ls": "--"},
}


def percent(share: float, digits: int = 3) -> str:
    return "-" if math.isnan(share) else f"{float(f'{100 * share:.{digits}g}'):,.10g}%"


def as_image(figure: Figure, title: str, kind: str = "png") -> bytes:
    figure.suptitle(title, parse_math=False)
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format=kind, dpi=130)
    return image.getvalue()


def error_figure(rows: list[Row], key: str, label: str) -> Figure:
    names = list(dict.fromkeys(row["quantity"] for row in rows))
    figure, charts = panels(2, len(names) // 2 + 1)
    for name, axes in zip(names, charts, strict=False):
        some = [row for row in rows if row["quantity"] == name]
        x, error, margin = (column(some, each) for each in (key, "estimate", "estimate_ci"))
        for curve, style in CURVES.items():
            if not np.isnan(column(rows, curve)).all():
                axes.plot(x, column(some, curve), **style)
        estimator = "J-SISE" if "voltages" in names else "estimate"
        axes.errorbar(x, error, np.minimum(margin, 0.9 * error), fmt="o", ms=5, label=estimator)
        axes.set(title=name, ylabel="RRMSE")
        _percent_axis(axes, np.array([column(some, each) for each in ("estimate", *CURVES)]))
    effort, share = charts[len(names) :]
    effort.plot(x, column(some, "iterations_mean"), "o-", label="mean")
    effort.plot(x, column(some, "iterations_max"), "^:", label="most")
    effort.set(title="iterations", ylim=0)
    effort.legend()
    share.plot(x, column(some, "estimated"), "o-")
    share.set(title="trials with an estimate", ylim=(-0.03, 1.03))
    share.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    share.set_xlabel(label)
    for axes in charts[:-1]:
        axes.set_xlabel(label)
        axes.sharex(share)
    share.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.legend(*charts[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def cost_figure(rows: list[Row], measures: dict[str, str]) -> Figure:
    figure, charts = panels(2, 2, width=5)
    amplitudes = sorted({row["amplitude_v"] for row in rows})
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(amplitudes)))
    for (name, label), axes in zip(measures.items(), charts, strict=True):
        for volts, colour in zip(amplitudes, colours, strict=True):
            some = [row for row in rows if row["amplitude_v"] == volts]
            x, mean, margin = (column(some, each) for each in ("slot_ms", name, f"{name}_ci"))
            # An interval that reaches below zero has no end on a logarithmic axis.
            reach = np.minimum(margin, 0.9 * np.abs(mean)), margin
            axes.errorbar(x, mean, reach, fmt="o-", ms=4, color=colour, label=f"{volts:g} V")
        axes.set(title=label, ylabel="mean, with 95% interval")
        _slot_axis(axes)
        _percent_axis(axes, column(rows, name))
    figure.legend(*charts[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def tune_figure(rows: list[Row], best: Row | None) -> Figure:
    figure, (where, cost) = panels(1, 2, width=5.5, height=4.5)
    groups = [
        ("allowed", [row for row in rows if row["allowed"]], "o", "tab:blue", 30),
        (
            "breaks a limit, or few agents dispatch",
            [r for r in rows if not r["allowed"]],
            "x",
            "grey",
            30,
        ),
        ("chosen", [best] if best else [], "*", "tab:red", 200),
    ]
    for label, some, marker, colour, size in groups:
        x = column(some, "slot_ms")
        where.scatter(x, column(some, "amplitude_v"), size, colour, marker=marker, label=label)
        cost.scatter(x, column(some, "rci_overall"), size, colour, marker=marker)
    where.set(title="settings tried", ylabel="amplitude (V)", yscale="log")
    _plain_ticks(where.yaxis)
    cost.set(title="their cost on the physical network", ylabel="cost over optimal")
    _percent_axis(cost, column(rows, "rci_overall"))
    for axes in (where, cost):
        _slot_axis(axes)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def panels(
    rows: int, columns: int, width: float = 3.6, height: float = 3.3
) -> tuple[Figure, list[Axes]]:
    figure = Figure((width * columns, height * rows + 0.6), layout="constrained")
    charts = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in charts:
        axes.grid(alpha=0.3)
    return figure, charts


def column(rows: list[Row], key: str) -> Floats:
    return np.array([row[key] for row in rows], dtype=float)


def _slot_axis(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="slot (ms)")
    _plain_ticks(axes.xaxis)


def _plain_ticks(axis: Any, write: Any = "{:g}".format) -> None:
    """Numbers as people write them, on the ticks that matplotlib would label."""

    class Plain(LogFormatter):
        def __call__(self, x: float, pos: int | None = None) -> str:
            return str(write(x)) if super().__call__(x, pos) else ""

    axis.set_major_formatter(Plain())
    axis.set_minor_formatter(Plain(minor_thresholds=(2, 0.5)))


def _percent_axis(axes: Axes, values: Floats) -> None:
    """Logarithmic, unless that would hide a value."""
    known = values[~np.isnan(values)]
    if known.size and known.min() > 0:
        axes.set_yscale("log")
        _plain_ticks(axes.yaxis, percent)
    else:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
