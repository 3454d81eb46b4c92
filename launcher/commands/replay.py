import dataclasses
import json
from pathlib import Path

import click

from launcher.running.replay import ReplayedEpoch, agent_folder, is_of_this_release, replay
from launcher.terminal.console import make_console, printable, table
from powertalk.errors import PowertalkError


@click.command("replay")
@click.argument("run", type=click.Path(path_type=Path))
@click.option("--agent", "der_id", required=True, metavar="ID", help="The DER to replay.")
@click.option("--json", "as_json", is_flag=True, help="Print each epoch's report as JSON.")
def command(run: Path, der_id: str, as_json: bool) -> None:
    """Rebuild an agent's decisions in RUN from its bundle and its own measurements.

    A class of the user's that the run used is run again here, unconfined.
    """
    epochs = replay(agent_folder(run, der_id))
    if as_json:
        click.echo(json.dumps([dataclasses.asdict(epoch) for epoch in epochs]))
    else:
        headings = ["epoch", "status", "mode", "demand W", "set-points", "differ", "by W", "reason"]
        make_console().print(table(headings, map(_row, epochs)))
    differing = [epoch for epoch in epochs if epoch.differing_slots]
    first = next((epoch for epoch in differing if epoch.same_agent), None)
    if first and is_of_this_release(run):
        raise PowertalkError(
            f"the replay differs from the record, first in epoch {first.epoch}, "
            f"slot {first.differing_slots[0]}"
        )
    total = sum(epoch.set_points for epoch in epochs)
    if differing:
        click.echo(_other_agent(differing, total), err=as_json)
    elif not as_json:
        click.echo(f"All {total} set-points match the record.")


def _other_agent(differing: list[ReplayedEpoch], total: int) -> str:
    count = sum(len(epoch.differing_slots) for epoch in differing)
    worst = max(differing, key=lambda epoch: epoch.difference_w)
    return (
        "An agent of another release, or of your own, made this record, and today's agent decides "
        f"otherwise: {count} of {total} set-points differ, first in epoch {differing[0].epoch}, "
        f"slot {differing[0].differing_slots[0]}. At the recorded voltages they differ by at most "
        f"{worst.difference_w:,.1f} W, in epoch {worst.epoch}."
    )


def _row(epoch: ReplayedEpoch) -> list[str]:
    report = epoch.report or {"status": "no decision"}
    demand_w = report.get("total_demand_w")
    return [
        str(epoch.epoch),
        report["status"],
        report.get("mode", ""),
        "" if demand_w is None else f"{demand_w:,.1f}",
        str(epoch.set_points),
        str(len(epoch.differing_slots)),
        f"{epoch.difference_w:,.1f}" if epoch.differing_slots else "",
        printable(report.get("reason", "")),
    ]
