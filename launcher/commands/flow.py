import json
from pathlib import Path

import click

from launcher.prepare.checks import flow_problems
from launcher.prepare.steady_state import steady_state
from launcher.scenario.load import load_scenario
from launcher.terminal.console import make_console, table


@click.command("flow")
@click.argument("path", metavar="SCENARIO", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the voltages and the loss as JSON.")
def command(path: Path, as_json: bool) -> None:
    """Show the steady state under plain droop and fixed sources."""
    scenario = load_scenario(path, checks=[flow_problems])
    flow = steady_state(scenario)
    if as_json:
        click.echo(json.dumps({"voltage_v": flow.voltage_v, "loss_w": flow.loss_w}))
        return
    console, rated_v = make_console(), scenario.grid.rated_v
    min_v, max_v = scenario.grid.band_v
    rows = [
        (bus, f"{v:.3f}", f"{v / rated_v:.6f}", "" if min_v <= v <= max_v else "outside the band")
        for bus, v in flow.voltage_v.items()
    ]
    console.print(table(["bus", "volts", "pu", ""], rows))
    if flow.power_w:
        powers = [(der, f"{watts:,.1f}") for der, watts in flow.power_w.items()]
        console.print("", table(["DER", "watts"], powers))
    console.print(f"\nLine loss: {flow.loss_w:,.2f} W")
    if flow.needs_backup:
        console.print("The DERs cannot hold the voltage alone, so the backup runs.")
