"""What a run ends with: one epoch's beliefs, the agents' health, the limits and the cost."""

from collections.abc import Iterator, Sequence
from typing import Any

from rich.console import Console
from rich.text import Text

from launcher.results.conditions import CONDITIONS, active, condition
from launcher.results.verdict import Verdict
from launcher.scenario.schema import Load
from launcher.scenario.wording import counted
from launcher.terminal.console import STATUS_STYLES, Sheet, printable, say, table
from launcher.terminal.figures import duration, share
from launcher.terminal.headline import Headline, Line
from launcher.terminal.health import MODES, Epoch, Health
from launcher.terminal.loads import LOAD_HEADINGS, LoadLine, load_lines
from launcher.terminal.standing import on_the_planner, why_it_lost

MOST_REMARKS = 6
GRADE_STYLES = {"good": "green", "fair": "yellow", "bad": "bold red", "plain": ""}
RESTING_WORDS = {"idle": "idle, with no power to give", "holding": "holding their curves"}
COST_COLUMNS = {
    "cost": "cost",
    "excess": "over the optimum",
    "lost": "value of load lost",
    "dark": "dark",
    "outside_band": "outside the band",
    "shed": "shed",
    "unserved": "unserved",
    "imported": "import",
    "exported": "export",
}


def print_summary(
    console: Console,
    verdict: Verdict,
    summary: dict[str, Any],
    health: Health,
    faulted: bool,
    loads: Sequence[Load] = (),
) -> None:
    if (epoch := health.telling) is None:
        return
    headline = Headline(summary)
    if blackout := headline.blackout:
        say(console, f"\n{blackout.title}", "bold red")
        say(console, "\n".join(blackout.sentences()))
    say(console, f"\nEpoch {epoch['epoch']}: what each agent believes, beside the truth", "bold")
    console.print(_beliefs(epoch))
    if verdict.plan.site.reduced:
        say(
            console, "Some buses have no DER, so agents see the Kron-reduced grid of those that do."
        )

    length = f"{counted(verdict.epochs, 'epoch')}, {duration(summary['duration_s'])}"
    say(console, f"\nThe whole run: {length}, training included", "bold")
    _print_health(console, verdict, health)
    for kept, sentence in verdict.limits():
        say(console, sentence, "" if kept else "bold red")
    if timing := verdict.timing(faulted):
        say(console, timing)

    if lines := load_lines(summary, loads):
        console.print("", _loads(lines))
    console.print("", _costs(headline), "")
    for remark in (*headline.remarks(), *on_the_planner(verdict, summary)):
        say(console, remark)
    if why := why_it_lost(verdict, summary):
        lead, *causes, advice = why
        say(console, "\n".join([lead, *(f"- {cause}" for cause in causes), advice, ""]))
    say(console, headline.sentence(), "bold red" if blackout else "bold")


def _print_health(console: Console, verdict: Verdict, health: Health) -> None:
    counts = health.counts
    if verdict.epochs > 1 and len(counts) > 1:
        met = [state for state in CONDITIONS if counts[state]]
        rows = [
            [der, *(f"{own[s]:,}" if own[s] else "" for s in met)]
            for der, own in health.by_der.items()
        ]
        console.print(table(["epochs of DER", *met], rows))
    say(console, " ".join(_in_words(health)), GRADE_STYLES[health.grade])
    remarks = health.weightiest()
    for remark in remarks[:MOST_REMARKS]:
        say(console, f"DER {remark.who}: {remark.said} [epoch {remark.when}]")
    if len(remarks) > MOST_REMARKS:
        say(console, "The report and result.json have the other reasons and notes.")
    for der, traceback in verdict.tracebacks.items():
        text = printable(f"\nDER {der} failed:\n{traceback}")
        console.print(text, style="red", soft_wrap=True)


def _in_words(health: Health) -> Iterator[str]:
    counts = health.counts
    resting = [
        f"{counts[state]:,} {words}" for state, words in RESTING_WORDS.items() if counts[state]
    ]
    if health.dark_epochs:
        dark = counted(health.dark_epochs, "epoch")
        yield f"There was a blackout in {dark}, whatever the agents' statuses say."
    if health.ok_share is None:
        yield "No agent had anything to estimate."
    else:
        among = counted(active(counts), "agent-epoch")
        yield f"Agents were ok in {counts['ok']:,} of {among} ({share(health.ok_share)})."
    if resting:
        yield f"Not counted: {'; '.join(resting)}."


def _loads(lines: list[LoadLine]) -> Sheet:
    filled = [n for n in range(len(LOAD_HEADINGS)) if any(line[n] for line in lines)]
    headings, *rows = ([line[n] for n in filled] for line in (LOAD_HEADINGS, *lines))
    return table(headings, rows)


def _costs(headline: Headline) -> Sheet:
    lines: list[Line] = [*headline.lines, headline.optimum]
    keys = [key for key in COST_COLUMNS if any(getattr(line, key) for line in lines)]
    rows = [[line.name, *(getattr(line, key) for key in keys)] for line in lines]
    return table(["", *(COST_COLUMNS[key] for key in keys)], rows)


def _beliefs(epoch: Epoch) -> Sheet:
    truth = epoch["truth"]
    headings = ["DER", "status", "mode", "power W", "demand W", "capacity W", "worst error"]
    totals = f"{truth['total_demand_w']:z,.0f}", f"{sum(truth['capacity_w'].values()):,.0f}"
    rows = [_belief(der, epoch) for der in epoch["agents"]]
    return table(headings, [*rows, ["truth", "", "", "", *totals, ""]])


def _belief(der: str, epoch: Epoch) -> list[str | Text]:
    agent, true_w, state = epoch["agents"][der], epoch["truth"]["capacity_w"], condition(epoch, der)
    believed_w = {name: watts for name, watts in agent["capacity_w"].items() if watts is not None}
    errors = [
        abs(watts / true_w[name] - 1) for name, watts in believed_w.items() if true_w.get(name)
    ]
    demand = ""
    if agent["total_demand_w"] is not None:
        demand = f"{agent['total_demand_w']:z,.0f} ± {agent['total_demand_std_w'] or 0:,.1f}"
    return [
        der,
        Text(state, STATUS_STYLES.get(state, "dim")),
        MODES.get(agent["mode"], agent["mode"]),
        f"{epoch['operation']['power_w'][der]:z,.0f}",
        demand,
        f"{sum(believed_w.values()):z,.0f}" if believed_w else "",
        f"{max(errors):.2%}" if errors else "",
    ]
