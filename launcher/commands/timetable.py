import itertools
from pathlib import Path

import click

from powertalk.bundle import Bundle
from powertalk.signals import OPENING_SLOT


@click.command("timetable")
@click.argument("bundle", type=click.Path(path_type=Path))
@click.option("--epochs", type=click.IntRange(min=1), default=1, show_default=True)
def command(bundle: Path, epochs: int) -> None:
    """Print the slots of the plan in BUNDLE as CSV, for a grid of your own to follow."""
    plan = Bundle.load(bundle).plan
    click.echo("epoch,slot,phase,time_s,length_s")
    for epoch in range(epochs):
        lengths_s = [0.0, *plan.slot_lengths_s(epoch)]
        starts_s = itertools.accumulate(lengths_s, initial=epoch * plan.site.epoch_s)
        rows = zip(["open", *plan.phases(epoch)], starts_s, lengths_s, strict=False)
        for slot, (phase, start_s, length_s) in enumerate(rows, OPENING_SLOT):
            click.echo(f"{epoch},{slot},{phase},{start_s:.11g},{length_s:.11g}")
