import click

from launcher.prepare.checks import RUN_CHECKS, flow_problems
from launcher.prepare.planning import make_plan
from launcher.running.forecast import Forecast, advice, forecast
from launcher.scenario.examples import scenario_path
from launcher.scenario.load import load_scenario
from launcher.scenario.schema import Scenario
from launcher.scenario.timeline import Timeline
from launcher.scenario.wording import counted
from launcher.terminal.console import make_console, table


def _problems(scenario: Scenario) -> list[tuple[str, str]]:
    """A scenario with fixed sources and no DER is meant for `flow`."""
    checks = [flow_problems] if scenario.sources and not scenario.ders else RUN_CHECKS
    return [problem for check in checks for problem in check(scenario)]


@click.command("check")
@click.argument("name", metavar="SCENARIO")
def command(name: str) -> None:
    """List every problem in SCENARIO, and predict how well its plan identifies the grid."""
    scenario = load_scenario(scenario_path(name), checks=[_problems])
    console = make_console()

    def say(text: str) -> None:
        console.print(text, soft_wrap=True)

    buses = counted(len(scenario.buses), "bus", "buses")
    lines, ders = counted(len(scenario.lines), "line"), counted(len(scenario.ders), "DER")
    say(f"{name} is valid: {buses}, {lines}, {ders}.")
    for note in Timeline(scenario).notes:
        say(note)
    if not scenario.ders:
        say("With no DER it serves `powertalk flow` only.")
        return
    plan = make_plan(scenario)
    say(f"Plan {plan.kind} {plan.hash[:12]}, with slots of {1000 * plan.slot_s:g} ms.")
    if plan.site.reduced:
        say("Some buses have no DER, so agents identify the Kron-reduced grid of those that do.")
    say(f"Trying it on {plan.training_slots(0):,} slots of simulated training.")
    forecasts = forecast(scenario, plan)
    headings = ["epoch", "slots", "seconds", "volts", "agents ok", "capacity error", "demand error"]
    console.print("", table(headings, map(_row, forecasts)), "")
    say("Errors are one standard deviation, for the worst-placed agent.")
    for each in forecasts:
        for der, doubt in list(each.doubts.items())[:3]:
            say(f"Epoch {each.epoch['epoch']}, DER {der}: {doubt}")
    poor = any(each.doubts or each.excess > 1 for each in forecasts)
    say("The plan identifies this grid " + ("POORLY." if poor else "well."))
    for tip in advice(plan, forecasts):
        say(tip)


def _row(each: Forecast) -> list[str]:
    training, agents = each.epoch["training"], len(each.epoch["agents"])
    errors = ["unknown" if s is None else f"{s:.2%}" for s in (each.capacity_std, each.demand_std)]
    return [
        f"{each.epoch['epoch']}" + " (commissioning)" * training["commissioning"],
        str(training["slots"]),
        f"{training['duration_s']:.2f}",
        f"{training['min_v']:.1f} to {training['max_v']:.1f}",
        f"{agents - len(each.doubts)} of {agents}",
        *errors,
    ]
