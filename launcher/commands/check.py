import contextlib
import time
from collections.abc import Callable, Iterator

import click
from rich.console import Console

from launcher.prepare.checks import RUN_CHECKS, flow_problems
from launcher.prepare.classes import module_problems
from launcher.prepare.deployed import plan_for
from launcher.prepare.memory import require_memory
from launcher.prepare.truths import Truths
from launcher.running.advice.identification import Identification
from launcher.running.advice.loads import (
    THRESHOLD_HEADINGS,
    on_shedding,
    on_the_steps,
    threshold_rows,
)
from launcher.running.advice.rival import Ranking, rivals_to_try
from launcher.running.advice.voltages import on_the_band, on_the_window
from launcher.running.forecast import Forecast, affordable_estimators, forecast
from launcher.running.trial_epochs import choose_epochs, training_interval
from launcher.scenario.examples import scenario_path
from launcher.scenario.load import load_scenario
from launcher.scenario.schema import Scenario
from launcher.scenario.timeline import Timeline
from launcher.scenario.wording import counted
from launcher.terminal.console import make_console, say, table
from launcher.terminal.progress import PIPED_LINES, counting
from powertalk.plan import Plan

#: Piped output gets a line of progress at most this often.
PIPED_PROGRESS_S = 3
#: Beside the hardest epochs, the table shows so many others in which an agent was not ok.
MOST_FAILURES = 3
HEADINGS = ("epoch", "load W", "capacity W", "volts", "agents ok", "capacity error", "demand error")
ON_THRESHOLDS = (
    "Thresholds are at the first epoch's prices. Each load adds to its bus's voltage what its own "
    "current drops in that much line."
)


def _problems(scenario: Scenario) -> list[tuple[str, str]]:
    """A scenario with fixed sources and no DER is meant for `flow`."""
    is_flow = scenario.sources and not scenario.ders
    checks = [flow_problems] if is_flow else [*RUN_CHECKS, module_problems]
    return [problem for check in checks for problem in check(scenario)]


@click.command("check")
@click.argument("name", metavar="SCENARIO")
@click.option(
    "--estimators",
    type=click.IntRange(min=1),
    help="How many of the agents estimate. Default: all, but fewer on a large grid.",
)
def command(name: str, estimators: int | None) -> None:
    """List every problem in SCENARIO, then try its hardest epochs and advise on them."""
    notes: list[str] = []
    scenario = load_scenario(scenario_path(name), checks=[_problems], notes=notes)
    console, timeline = make_console(), Timeline(scenario)
    buses = counted(len(scenario.buses), "bus", "buses")
    lines, ders = counted(len(scenario.lines), "line"), counted(len(scenario.ders), "DER")
    valid = f"{name} is valid: {buses}, {lines}, {ders}."
    say(console, "\n".join([valid, *notes, *timeline.notes]))
    if not scenario.ders:
        say(console, "With no DER it serves `powertalk flow` only.")
        return
    plan, notes, scenario = plan_for(scenario)
    require_memory(plan)
    say(console, "\n".join([*notes, _plan_in_words(plan)]))
    if plan.site.reduced:
        say(
            console, "Some buses have no DER, so agents see the Kron-reduced grid of those that do."
        )
    truths = Truths(scenario)
    chosen = choose_epochs(truths, plan, scenario.epochs)
    if scenario.loads:
        console.print("", table(THRESHOLD_HEADINGS, threshold_rows(truths, plan.site)), "")
        say(console, ON_THRESHOLDS)
        for sentence in on_the_steps(scenario.loads, plan.site, chosen.roles):
            say(console, sentence)
    own_classes = any(der.application or der.controller for der in scenario.ders)
    without = "without faults" + " and without your own classes" * own_classes
    say(console, f"Trying {counted(len(chosen.roles), 'epoch')}, {without}.")
    if any(fault.kind == "outage" for fault in scenario.faults):
        say(console, "So the outage is not tried: `powertalk run` shows whether it is survived.")
    agents = len(scenario.ders)
    estimators = affordable_estimators(agents) if estimators is None else min(estimators, agents)
    if estimators < agents:
        say(console, f"All agents train, but to save time only {estimators} of them estimate.")
    with _progress(console) as progress:
        rivals = rivals_to_try(plan.site)
        forecasts = forecast(scenario, plan, list(chosen.roles), estimators, progress, rivals)

    shown = [each for each in forecasts if chosen.roles[each.number]]
    shown += [each for each in forecasts if each.unheard and each not in shown][:MOST_FAILURES]
    shown.sort(key=lambda each: each.number)
    rows = [_row(each, chosen.roles[each.number]) for each in shown]
    console.print("", table(HEADINGS, rows), "")
    say(console, "Errors are one standard deviation, as the worst-placed agent states it.")
    for line in _reasons(shown):
        say(console, line)
    identification = Identification(scenario, plan, chosen, forecasts)
    say(console, f"\n{identification.verdict()}", "bold")
    tips = [*identification.tips(), *on_the_window(plan), *on_the_band(plan.site, forecasts)]
    tips += on_shedding(forecasts)
    tips += Ranking(plan, chosen, forecasts).sentences(scenario.epochs)
    for sentence in filter(None, tips):
        say(console, sentence)


def _plan_in_words(plan: Plan) -> str:
    def length(epoch: int) -> str:
        slots = plan.training_slots(epoch)
        return f"{slots:,} slots ({slots * plan.slot_s:.3g} s)"

    text = f"Plan {plan.kind} {plan.hash[:12]}, with slots of {1000 * plan.slot_s:g} ms."
    if plan.kind == "paper":
        return f"{text} Training takes {length(0)}."
    every = training_interval(plan)
    often = f", in one epoch of {every}" * (every > 1)
    return f"{text} The first training takes {length(0)} and the next {length(every)}{often}."


@contextlib.contextmanager
def _progress(console: Console) -> Iterator[Callable[[float], None]]:
    """A bar in a terminal. Piped, a quick check prints nothing and a slow one a few lines."""
    if console.is_terminal:
        with counting(console, "trying", 0, 100) as tell:
            yield lambda share: tell(int(100 * share))
        return
    due, shown = time.monotonic() + PIPED_PROGRESS_S, -1.0

    def now_and_then(share: float) -> None:
        nonlocal due, shown
        if time.monotonic() > due and share > shown + 1 / PIPED_LINES:
            due, shown = time.monotonic() + PIPED_PROGRESS_S, share
            say(console, f"trying: {share:.0%}")

    yield now_and_then


def _reasons(forecasts: list[Forecast]) -> Iterator[str]:
    """One agent's for each epoch, unless an earlier epoch gave the same."""
    said = set()
    for each in forecasts:
        for der, reason in list(each.unheard.items())[:1]:
            also = f" (and {counted(len(each.unheard) - 1, 'other')})" * (len(each.unheard) > 1)
            if reason not in said:
                yield f"Epoch {each.number}, DER {der}{also}: {reason}"
            said.add(reason)


def _row(each: Forecast, role: str) -> list[str]:
    parts = each.epoch["training"], each.epoch["operation"]
    errors = [
        "" if std is None or not (each.is_covered or each.reasons("ok")) else f"{std:.2%}"
        for std in (each.capacity_std, each.demand_std)
    ]
    able = len(each.epoch["agents"]) - len(each.reasons("idle"))
    return [
        f"{each.number} {role}",
        f"{each.demand_w:z,.0f}",
        f"{each.capacity_w:,.0f}",
        f"{min(part['min_v'] for part in parts):.1f} to {max(part['max_v'] for part in parts):.1f}",
        f"{len(each.reasons('ok'))} of {able}" * bool(able),
        *errors,
    ]
