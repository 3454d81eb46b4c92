import contextlib
from pathlib import Path

import click

from agents.process import serve


@click.command("agent")
@click.argument("bundle", type=click.Path(path_type=Path))
@click.option(
    "--state",
    type=click.Path(path_type=Path, file_okay=False),
    help="Where to keep what is learned. Default: beside the bundle, named BUNDLE.state.",
)
@click.option(
    "--confine/--no-confine", default=True, help="Confine it by the kernel (the default)."
)
def command(bundle: Path, state: Path | None, confine: bool) -> None:
    """Run one agent from its BUNDLE. It joins run after run until it is stopped."""
    with contextlib.suppress(KeyboardInterrupt):
        serve(bundle, state or bundle.with_name(f"{bundle.name}.state"), confined=confine)
