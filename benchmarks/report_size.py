"""How large the report of a long run is, and how long it takes to write and to use."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from playwright.sync_api import sync_playwright

from benchmarks.grids import grid, lattice
from launcher.api import run
from launcher.report.page import write_report


@contextmanager
def timed(what: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    click.echo(f"{what}: {time.perf_counter() - started:.1f} s")


def measure(folder: Path, chromium: str) -> None:
    with timed("write the report"):
        report = write_report(folder)
    click.echo(f"size: {report.stat().st_size / 1e6:.1f} MB")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page, drawn = browser.new_page(), 'main[aria-busy="false"]'
        with timed("open, until every chart is drawn"):
            page.goto(report.resolve().as_uri())
            page.wait_for_selector(drawn)
        if page.is_visible("#epoch"):
            with timed("choose another epoch"):
                page.press("#epoch", "End")
                page.wait_for_selector(drawn)
        with timed("choose another agent"):
            page.select_option("#agent", index=page.locator("#agent option").count() - 1)
            page.wait_for_selector(drawn)


@click.command()
@click.argument("folder", required=False, type=click.Path(exists=True, path_type=Path))
def main(folder: Path | None) -> None:
    """Measure the run in FOLDER, or else make one of 288 epochs on a lattice of 24 DERs."""
    if not (chromium := shutil.which("chromium")):
        raise click.ClickException("this needs `chromium` on PATH")
    with tempfile.TemporaryDirectory() as scratch:
        if folder is None:
            draws = {"capacity_w": {"min": 500, "max": 1000}, "load_w": {"min": 100, "max": 200}}
            with timed("run in process"):
                scenario = grid(24, lattice(4, 6), epochs=288, **draws)
                folder = run(scenario, scratch, in_process=True).folder
        measure(folder, chromium)


if __name__ == "__main__":
    main()
