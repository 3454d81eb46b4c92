import asyncio
import shlex
from collections import Counter

import click
from rich.console import Console
from rich.progress import track

from launcher.prepare.checks import RUN_CHECKS
from launcher.prepare.planning import make_plan
from launcher.running.options import RunOptions
from launcher.scenario.examples import DEFAULT_EXAMPLE, scenario_path
from launcher.scenario.faults import format_fault
from launcher.scenario.load import load_scenario
from launcher.studies.chaos.campaign import WRONG, Case, draw_case, run_case
from launcher.studies.chaos.draw import EPOCHS
from launcher.terminal.console import make_console, printable, table
from powertalk.errors import PowertalkError


@click.command("chaos")
@click.argument("name", metavar="[SCENARIO]", default=DEFAULT_EXAMPLE)
@click.option(
    "--cases", type=click.IntRange(min=1), default=20, show_default=True, help="One fault each."
)
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True)
@click.option("--in-process", is_flag=True, help="No child processes: quicker, same numbers.")
def command(name: str, cases: int, seed: int, in_process: bool) -> None:
    """Run SCENARIO again and again, each time with a random fault, and sum up."""
    path = scenario_path(name)
    scenario = load_scenario(path, epochs=EPOCHS, checks=RUN_CHECKS)
    plan, console = make_plan(scenario), make_console()
    options = RunOptions(in_process=in_process, hidden=(path,))
    drawn = [draw_case(scenario, plan, seed, number) for number in range(cases)]
    for case in track(drawn, "faults", console=console, transient=True):
        asyncio.run(run_case(scenario, case, options))
        if case.failures:
            repeat = ["powertalk", "run", name, "--seed", str(case.seed), "--epochs", str(EPOCHS)]
            repeat += ["--fault", format_fault(case.fault)]
            lines = [f"{kind}: {detail}" for kind, detail in case.failures.items()]
            console.print(printable("\n".join([*lines, f"  {shlex.join(repeat)}"])), soft_wrap=True)
    _sum_up(console, drawn)
    if broken := sum(bool(case.failures.keys() & {"hang", "crash", "orphan"}) for case in drawn):
        raise PowertalkError(f"{broken} cases hung, crashed or left a process behind")


def _sum_up(console: Console, cases: list[Case]) -> None:
    def row(label: str, some: list[Case]) -> list[str]:
        statuses = sum((case.statuses for case in some), Counter[str]())
        counts = [len(some), sum(case.noticed for case in some)]
        counts += [statuses[status] for status in ("ok", "degraded", "fallback", "dead")]
        counts += [sum(c.wrong for c in some), sum("band" in c.failures for c in some)]
        return [label, *map(str, counts)]

    kinds = sorted({case.fault.kind for case in cases})
    rows = [row(kind, [case for case in cases if case.fault.kind == kind]) for kind in kinds]
    headings = ["fault", "cases", "noticed", "ok", "degraded", "fallback", "dead", "wrong ok"]
    console.print(table([*headings, "out of band"], [*rows, row("all", cases)]))
    failed = Counter(kind for case in cases for kind in case.failures)
    trusted, wrong = sum(c.statuses["ok"] for c in cases), sum(case.wrong for case in cases)
    console.print(
        f"\n{len(cases)} cases: {failed['hang']} hung, {failed['crash']} crashed, "
        f"{failed['orphan']} left a process, {failed['band']} left the band needlessly.\n"
        f"{wrong} of {trusted} ok estimates ({wrong / max(trusted, 1):.2%}) had total demand "
        f"more than {WRONG:.0%} off.",
        soft_wrap=True,
    )
