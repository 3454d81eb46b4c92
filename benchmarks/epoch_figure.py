"""Draws docs/epoch.png: a routine epoch of the bundled feeder, from the trace of a real run."""

import itertools
import tempfile
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

import powertalk
from powertalk.auto_training import CAPACITY, CHARGE, PILOT, REST, VOLTAGE, AutoTraining

MESSAGES = {
    REST: "rest",
    PILOT: "pilot",
    CAPACITY: "capacity",
    VOLTAGE: "voltage",
    CHARGE: "charge",
}
EPOCH, SHOWN_SLOTS_AFTER = 1, 3
UNITS = {"farm": "cheapest", "hub": "marginal", "mill": "dearest"}


@click.command()
@click.option("--out", default="docs/epoch.png", type=Path, show_default=True)
def main(out: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = powertalk.run("feeder", Path(folder) / "run", epochs=EPOCH + 1, in_process=True)
        trace, plan = run.trace(), run.plan
    assert isinstance(plan.training, AutoTraining)
    window = plan.training_slots(EPOCH)
    rows = np.flatnonzero(np.asarray(trace["epoch"]) == EPOCH)[: window + SHOWN_SLOTS_AFTER]
    start_s = np.asarray(trace["time_s"])[rows] - trace["time_s"][rows[0]]
    edges_s = np.append(start_s, start_s[-1] + trace["length_s"][rows[-1]])

    figure = Figure(figsize=(10, 5), layout="constrained")
    volts, watts = figure.subplots(2, sharex=True)
    for der, role in UNITS.items():
        for axes, column in ((volts, "voltage_v"), (watts, "power_w")):
            values = np.asarray(trace[f"{column}.{der}"])[rows]
            axes.stairs(values, edges_s, baseline=None, label=f"{der} ({role})")
    messages = np.repeat(plan.training.script(EPOCH).message, len(plan.training.code))
    names = [MESSAGES.get(message, "sounding") for message in messages]
    names += ["window"] + ["operation, to the epoch's end"] * (SHOWN_SLOTS_AFTER - 1)
    for number, (name, slots) in enumerate(itertools.groupby(range(len(names)), names.__getitem__)):
        first, *_, last = [*slots] * 2
        span_s = edges_s[first], edges_s[last + 1]
        for axes in (volts, watts):
            axes.axvspan(*span_s, color="0.93" if number % 2 else "white", zorder=0)
        volts.text(np.mean(span_s), 1.03, name, ha="center", transform=volts.get_xaxis_transform())
    volts.set(ylabel="Bus voltage, V", xlim=(0, edges_s[-1]))
    watts.set(ylabel="Power, W", xlabel="Seconds into the epoch")
    figure.legend(*volts.get_legend_handles_labels(), loc="outside lower center", ncols=len(UNITS))
    figure.savefig(out, dpi=110)


if __name__ == "__main__":
    main()
