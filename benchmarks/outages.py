"""The value of the load that is lost on drawn sites with an outage. See docs/outages.md."""

import asyncio
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks.outage_sites import outage_site
from benchmarks.sites import FIRST_UNSEEN
from launcher.api import Scenario
from launcher.prepare.public import site_of
from launcher.prepare.truths import Truths
from launcher.results.accounts import AGENTS, TITLES
from launcher.running.runner import simulate_run
from launcher.studies.folder import Row, as_csv
from launcher.studies.trust import claims
from launcher.studies.workers import local_workers, usable_cores
from launcher.terminal.console import make_console, table

CONTENDERS = {AGENTS: "powertalk"} | TITLES
HEADINGS = ("", "value lost", "median site", "less", "more", "cost", "dark", "outside the band")
FIGURES = ("unserved_cost", "shed_cost", "cost", "dark_s", "outside_band_s")
#: Two lost values that differ by less than this share of all the load's are the same.
SAME = 1e-3


def score(number: int) -> Row:
    """Values and costs are shares of what all the load is worth, and times shares of the run."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = outage_site(number, Path(folder))
        epochs, summary = asyncio.run(simulate_run(scenario, all_rivals=True))
        worth = _worth(scenario)
    row: Row = {"site": number, "optimum_lost": summary["optimal_lost_cost"] / worth}
    row |= {"optimum_cost": summary["optimal_cost"] / worth}
    for name in CONTENDERS:
        own = {key: summary[f"{name}_{key}".removeprefix(f"{AGENTS}_")] for key in FIGURES}
        row |= {
            f"{name}_lost": (own["unserved_cost"] + own["shed_cost"]) / worth,
            f"{name}_cost": own["cost"] / worth,
            f"{name}_dark": own["dark_s"] / summary["duration_s"],
            f"{name}_outside": own["outside_band_s"] / summary["duration_s"],
        }
    said = list(claims(epochs))
    return row | {"ok": len(said), "wrong": sum(claim.is_wrong for claim in said)}


def _worth(scenario: Scenario) -> float:
    """In the summary's units."""
    site, truths = site_of(scenario), Truths(scenario)
    means = [truths.timeline.mean(epoch) for epoch in range(scenario.epochs)]
    values = [load.value for load in scenario.loads]
    own_value = site.own_load_value or 0.0
    return float(sum(k.wanted_w @ values + own_value * k.load_p_w.sum() for k in means))


def _rows(sites: list[Row]) -> Iterator[list[str]]:
    def column(key: str) -> Any:
        return np.array([site[key] for site in sites])

    ours = column(f"{AGENTS}_lost")
    for name, title in (CONTENDERS | {"optimum": "optimum"}).items():
        lost, is_rival = column(f"{name}_lost"), name in TITLES
        counts = [(ours < lost - SAME).sum(), (ours > lost + SAME).sum()]
        times = [f"{name}_dark", f"{name}_outside"]
        yield [
            title,
            *(f"{share:.2%}" for share in (lost.mean(), np.median(lost))),
            *(str(count) if is_rival else "" for count in counts),
            f"{column(f'{name}_cost').mean():.2%}",
            *(f"{column(key).mean():.1%}" if key in sites[0] else "" for key in times),
        ]


@click.command(context_settings={"show_default": True})
@click.option("--sites", default=32, type=click.IntRange(1), help="How many sites to draw.")
@click.option("--first", default=FIRST_UNSEEN, type=click.IntRange(0), help="The first's number.")
@click.option("--workers", default=usable_cores(), type=click.IntRange(1))
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="A CSV, by site.")
def main(sites: int, first: int, workers: int, out: Path | None) -> None:
    """`less` and `more` count the sites on which powertalk loses less or more than that rival."""
    rows: list[Row] = []
    with local_workers(workers) as pool:
        for row in pool.map(score, range(first, first + sites)):
            rows.append(row)
            click.echo(f"{len(rows)} of {sites}", err=True)
            if out:
                out.write_bytes(as_csv(rows))
    make_console().print(table(list(HEADINGS), list(_rows(rows))))
    wrong, ok = (sum(int(row[key]) for row in rows) for key in ("wrong", "ok"))
    click.echo(f"Of {ok:,} estimates that were ok, {wrong} were wrong.")


if __name__ == "__main__":
    main()
