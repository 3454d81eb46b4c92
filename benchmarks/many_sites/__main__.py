import csv
import itertools
from pathlib import Path

import click

from benchmarks.many_sites.changes import CHANGES
from benchmarks.many_sites.figure import figure_png
from benchmarks.many_sites.scores import TEXT_COLUMNS, Job, score
from benchmarks.many_sites.tables import tables
from benchmarks.sites import FIRST_UNSEEN
from launcher.api import PowertalkError
from launcher.studies.folder import Row, as_csv
from launcher.studies.workers import local_workers, usable_cores
from launcher.terminal.console import make_console, table
from powertalk.hardware import GRADES

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
COUNT = click.IntRange(1)
SITES_CSV, SITES_PNG = "sites.csv", "sites.png"


@click.command(context_settings={"show_default": True})
@click.argument("scenarios", nargs=-1, type=FILE)
@click.option("--sites", default=40, type=COUNT, help="How many sites to draw.")
@click.option("--first", default=FIRST_UNSEEN, type=click.IntRange(0), help="The first's number.")
@click.option(
    "--hardware", multiple=True, default=["calibrated", "uncalibrated"], type=click.Choice(GRADES)
)
@click.option("--changing", is_flag=True, help="Change each site halfway, and score what follows.")
@click.option("--epochs", type=click.IntRange(2), help="Stop each run after so many.")
@click.option("--workers", default=usable_cores(), type=COUNT)
@click.option("--out", type=FOLDER, help=f"A folder for {SITES_CSV} and {SITES_PNG}.")
@click.option("--from-csv", type=FILE, help=f"Show an earlier {SITES_CSV}, and run nothing.")
def main(
    scenarios: list[Path],
    sites: int,
    first: int,
    hardware: list[str],
    changing: bool,
    epochs: int | None,
    workers: int,
    out: Path | None,
    from_csv: Path | None,
) -> None:
    """powertalk beside all its rivals, on drawn sites or else on SCENARIOS."""
    sources: list[int | Path] = [*(scenarios or range(first, first + sites))]
    changes = itertools.cycle(CHANGES if changing else [""])
    jobs = [
        Job(source, grade, change, epochs)
        for source, change in zip(sources, changes, strict=False)
        for grade in dict.fromkeys(hardware)
    ]
    try:
        if out:
            out.mkdir(parents=True, exist_ok=True)
        _show(_read(from_csv) if from_csv else _played(jobs, workers, out), out)
    except (PowertalkError, OSError) as error:
        raise click.ClickException(str(error)) from None


def _played(jobs: list[Job], workers: int, out: Path | None) -> list[Row]:
    """The CSV is kept up to date, so that a run that is stopped leaves its sites so far."""
    rows = []
    with local_workers(workers) as pool:
        for row in pool.map(score, jobs):
            rows.append(row)
            click.echo(f"{len(rows)} of {len(jobs)}: {row['site']}, {row['hardware']}", err=True)
            if out:
                (out / SITES_CSV).write_bytes(as_csv(rows))
    return rows


def _read(path: Path) -> list[Row]:
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows: list[Row] = [
                {key: cell if key in TEXT_COLUMNS else float(cell) for key, cell in row.items()}
                for row in csv.DictReader(file)
            ]
    except (ValueError, TypeError):
        rows = []
    if not rows or "training_increase" not in rows[0]:
        raise PowertalkError(f"{path} is not a {SITES_CSV} that this command wrote")
    return rows


def _show(rows: list[Row], out: Path | None) -> None:
    grades = dict.fromkeys(row["hardware"] for row in rows)
    by_grade = {grade: [row for row in rows if row["hardware"] == grade] for grade in grades}
    after = ", after each has changed" if rows[0]["change"] else ""
    console = make_console()
    for grade, some in by_grade.items():
        console.print(f"\n{len(some)} sites, {grade}{after}", style="bold")
        for title, headings, cells in tables(some):
            console.print(f"\n{title}", table(headings, cells), sep="\n")
    if out:
        title = f"{max(map(len, by_grade.values()))} sites{after}: further left is better"
        (out / SITES_PNG).write_bytes(figure_png(by_grade, title))


if __name__ == "__main__":
    main()
