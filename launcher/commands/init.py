from pathlib import Path

import click

from launcher.scenario.examples import DEFAULT_EXAMPLE, EXAMPLES, example_names
from powertalk.errors import InputError, Problem


@click.command("init")
@click.argument("path", type=click.Path(path_type=Path), default="scenario.toml")
@click.option(
    "--example", type=click.Choice(example_names()), default=DEFAULT_EXAMPLE, show_default=True
)
def command(path: Path, example: str) -> None:
    """Write a commented scenario to edit: PATH, or scenario.toml."""
    if path.is_dir() or not path.suffix:
        path /= "scenario.toml"
    files = {path: EXAMPLES / f"{example}.toml"}
    files |= {path.with_name(table.name): table for table in EXAMPLES.glob(f"{example}*.csv")}
    if taken := [file for file in files if file.exists()]:
        raise InputError(Problem(str(file), "", "already exists; name another") for file in taken)
    path.parent.mkdir(parents=True, exist_ok=True)
    for file, source in files.items():
        file.write_bytes(source.read_bytes())
        click.echo(f"wrote {file}")
