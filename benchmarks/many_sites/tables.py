"""The tables, from the rows of one grade of hardware."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from benchmarks.contest import CONTENDERS
from launcher.results.accounts import AGENTS, BEST_MERIT, TUNED
from launcher.studies.folder import Row
from powertalk.arrays import Floats

#: Stiff lines end at the first of these drops, and weak ones begin at the second.
DROP_EDGES = (0.01, 0.03)
#: A loss of more than this share of the optimum is counted apart.
CLEAR_LOSS = 0.0025
WORST_SHOWN = 5
COMPARED = (AGENTS, TUNED, BEST_MERIT)
MEAN_HEADINGS = (*(CONTENDERS[who] for who in COMPARED), "training")

Table = tuple[str, list[str], list[list[str]]]


def tables(rows: list[Row]) -> Iterator[Table]:
    """Each has a title, headings and cells."""
    yield _overall(rows)
    yield _split("By the lines' drop", dict(_by_drop(rows)))
    if changes := [change for change in dict.fromkeys(row["change"] for row in rows) if change]:
        groups = {change: [row for row in rows if row["change"] == change] for change in changes}
        yield _split("By the change", groups)
    yield _worst(rows)


def values(rows: list[Row], key: str) -> Floats:
    return np.array([row[key] for row in rows], dtype=float)


def _dearer_than(rival: str, rows: list[Row]) -> Floats:
    return values(rows, f"{AGENTS}_increase") - values(rows, f"{rival}_increase")


def _overall(rows: list[Row]) -> Table:
    def middles(key: str) -> list[str]:
        return [f"{middle(values(rows, key)):z.2%}" for middle in (np.mean, np.median)]

    cells = []
    for who, label in CONTENDERS.items():
        dearer = _dearer_than(who, rows)
        counts = [str(each.sum()) for each in (dearer < 0, dearer > 0, dearer > CLEAR_LOSS)]
        cells.append([label, *middles(f"{who}_increase"), *middles(f"{who}_outside"), *counts])
    cells[0][-3:] = [""] * 3
    cells.insert(1, ["  its training", *middles("training_increase"), *[""] * 5])
    headings = ["", "mean cost", "median", "mean outside", "median"]
    title = "Cost over the optimum, time outside the band, and the sites that powertalk"
    return f"{title} won and lost", [*headings, "won", "lost", f"by over {CLEAR_LOSS:.2%}"], cells


def _by_drop(rows: list[Row]) -> Iterator[tuple[str, list[Row]]]:
    stiff, weak = (f"{edge:.0%}" for edge in DROP_EDGES)
    names = f"stiff, under {stiff}", f"{stiff} to {weak}", f"weak, over {weak}"
    for name, (low, high) in zip(names, pairwise((-math.inf, *DROP_EDGES, math.inf)), strict=True):
        if some := [row for row in rows if low <= row["line_drop"] < high]:
            yield name, some


def _split(title: str, groups: dict[str, list[Row]]) -> Table:
    cells = [
        [name, str(len(rows)), *_means(rows), str((_dearer_than(BEST_MERIT, rows) < 0).sum())]
        for name, rows in groups.items()
    ]
    title += ": mean cost (time outside the band), and the sites won against the best merit order"
    return title, ["", "sites", *MEAN_HEADINGS, "won"], cells


def _worst(rows: list[Row]) -> Table:
    worst = (rows[n] for n in np.argsort(-_dearer_than(BEST_MERIT, rows))[:WORST_SHOWN])
    facts = "{site}: {rated_v:g} V, {ders:g} DERs, {change}"
    cells = [[facts.format(**r).strip(", "), f"{r['line_drop']:.1%}", *_means([r])] for r in worst]
    return "The worst sites against the best merit order", ["site", "drop", *MEAN_HEADINGS], cells


def _means(rows: list[Row]) -> list[str]:
    def mean(key: str) -> float:
        return float(values(rows, key).mean())

    both = [f"{mean(f'{w}_increase'):z.2%} ({mean(f'{w}_outside'):.2%})" for w in COMPARED]
    return [*both, f"{mean('training_increase'):z.2%}"]
