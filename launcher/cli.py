"""The `powertalk` command."""

import importlib
import io
import os
import sys

import click

from powertalk.errors import PowertalkError
from powertalk.installation import require_own_agents

# Imported on use, so that `powertalk agent` runs on a host without the launcher's dependencies.
SUBCOMMANDS = {
    "run": "run",
    "init": "init",
    "check": "check",
    "flow": "flow",
    "compare": "compare",
    "tune": "tune",
    "report": "report",
    "replay": "replay",
    "chaos": "chaos",
    "study": "study",
    "import": "import_grid",
    "deploy": "deploy",
    "agent": "agent",
    "grid": "grid",
    "timetable": "timetable",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in SUBCOMMANDS:
            return None
        try:
            module = importlib.import_module(f"launcher.commands.{SUBCOMMANDS[cmd_name]}")
        except ModuleNotFoundError as error:
            return _unavailable(cmd_name, f"needs {error.name}, which this install lacks")
        command: click.Command = module.command
        return command


def _unavailable(name: str, cause: str) -> click.Command:
    @click.command(name, help=f"Unavailable: {cause}.")
    @click.argument("arguments", nargs=-1)
    def refuse(arguments: tuple[str, ...]) -> None:
        raise PowertalkError(f"`powertalk {name}` {cause}")

    refuse.context_settings["ignore_unknown_options"] = True
    return refuse


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="powertalk")
def powertalk() -> None:
    """DC microgrid converters that learn and dispatch their grid over the power line."""


def main() -> None:
    # Read when numpy loads. The matrices are small, and threads only slow them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _never_fail_on_a_letter()
    try:
        require_own_agents()
        powertalk(prog_name="powertalk")
    except PowertalkError as error:
        for line in str(error).splitlines():
            click.echo(f"error: {line}", err=True)
        sys.exit(error.exit_status)
    except MemoryError:
        click.echo("error: out of memory; try fewer DERs, buses or steps", err=True)
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        click.echo(f"error: {place}{error.strerror or error}", err=True)
        sys.exit(1)


def _never_fail_on_a_letter() -> None:
    """Piped output takes the locale's encoding, which may lack the letters of a user's ids."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
