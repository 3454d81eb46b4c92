"""`powertalk import`: a MATPOWER case or a pandapower network as a scenario."""

import math
import textwrap
from pathlib import Path
from typing import get_args

import click

from launcher.importers.convert import import_grid
from launcher.importers.ledger import Ledger
from launcher.importers.sides import SideChoice
from launcher.importers.supply import Generators
from launcher.scenario.files import refusal
from launcher.scenario.save import scenario_text
from launcher.scenario.wording import counted, printable

ELEMENTS_ON_SCREEN = 6
ELEMENTS_IN_FILE = 10_000


@click.command("import")
@click.argument("case", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--out",
    type=click.Path(path_type=Path),
    help="The scenario file, or a folder for it.  [default: CASE's name with .toml]",
)
@click.option(
    "--generators",
    type=click.Choice(get_args(Generators)),
    default="auto",
    show_default=True,
    help="Make DERs of the dispatchable ones (auto), of all (der), or of none (fixed).",
)
@click.option(
    "--side",
    type=click.Choice(get_args(SideChoice), case_sensitive=False),
    default="auto",
    help="Which side of a hybrid grid to take.  [default: the DC side, where there is one]",
)
@click.option("--island", metavar="BUS", help="Of separate networks, take the one with this bus.")
@click.option("--rated-v", type=float, help="Refer the grid to this voltage, in volts.")
@click.option("--force", is_flag=True, help="Replace the scenario file if it exists.")
def command(
    case: Path,
    out: Path | None,
    generators: Generators,
    side: SideChoice,
    island: str | None,
    rated_v: float | None,
    force: bool,
) -> None:
    """Turn a MATPOWER, MatACDC or pandapower file into a scenario."""
    if rated_v is not None and not 0 < rated_v < math.inf:
        raise click.BadParameter("must be more than 0, and finite", param_hint="--rated-v")
    scenario, ledger = import_grid(
        case, rated_v=rated_v, generators=generators, side=side, island=island
    )
    if out is None or out.is_dir():
        out = (out or Path()) / f"{case.stem}.toml"
    if out.exists() and out.samefile(case):
        raise refusal(out, "is the file being imported; choose another with --out")
    text = _heading(case, ledger) + scenario_text(scenario, out.parent, with_defaults=False)
    out.parent.mkdir(parents=True, exist_ok=True)
    try:
        with out.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise refusal(
            out, "exists; choose another with --out, or replace it with --force"
        ) from None

    buses, lines = (
        counted(len(scenario.buses), "bus", "buses"),
        counted(len(scenario.lines), "line"),
    )
    ders, rated = counted(len(scenario.ders), "DER"), f"{scenario.grid.rated_v:,g} V"
    click.echo(f"wrote {printable(str(out))}: {buses}, {lines} and {ders} at {rated}")
    for line in ledger.lines(ELEMENTS_ON_SCREEN):
        click.echo(f"  {printable(line)}")


def _heading(case: Path, ledger: Ledger) -> str:
    """The whole ledger, as comments, so that it stays with the scenario."""
    lines = [f"# Made by `powertalk import` from {printable(case.name)}."]
    for line in ledger.lines(ELEMENTS_IN_FILE):
        lines += textwrap.wrap(
            printable(line),
            100,
            initial_indent="# - ",
            subsequent_indent="#   ",
            break_on_hyphens=False,
        )
    return "\n".join(lines) + "\n\n"
