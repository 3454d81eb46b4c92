"""Six agents in real time at 10 ms slots, for a minute of training."""

import tempfile

import click
import numpy as np

from benchmarks.grids import grid
from launcher.api import run
from launcher.terminal.console import make_console


@click.command()
@click.option("--slot-ms", default=10.0, show_default=True)
@click.option("--epochs", default=48, show_default=True)
def main(slot_ms: float, epochs: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        scenario = grid(training={"slot_ms": slot_ms}, epochs=epochs)
        result = run(scenario, scratch, clock="realtime", idle_s=0)
        trace, results = result.trace(), result.epochs
    training = ~np.isin(trace["phase"], ["estimate", "operate"])
    late, lag_ms = trace["late"][training], trace["lag_ms"][training]
    tenths = [np.median(part) for part in np.array_split(lag_ms, 10)]
    agents = [agent["status"] for epoch in results for agent in epoch["agents"].values()]
    make_console().print(
        f"{len(late)} training slots, {len(late) * slot_ms / 1000:.0f} s of them\n"
        f"late: {late.sum():.0f} ({late.mean():.2%})\n"
        f"start after the deadline: median {np.median(lag_ms):.2f} ms, "
        f"99% {np.percentile(lag_ms, 99):.2f} ms, worst {lag_ms.max():.1f} ms\n"
        f"drift, last tenth of the run against the first: {tenths[-1] - tenths[0]:+.3f} ms\n"
        f"agents ok: {agents.count('ok')} of {len(agents)}"
    )


if __name__ == "__main__":
    main()
