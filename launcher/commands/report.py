from pathlib import Path

import click

from launcher.report.page import write_report


@click.command("report")
@click.argument("folder", metavar="RUN", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Rebuild RUN/report.html, for a finished run or one that broke off."""
    click.echo(write_report(folder))
