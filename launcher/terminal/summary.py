"""The table with which a run ends."""

from typing import Any

from rich.console import Console
from rich.text import Text

from launcher.results.verdict import Verdict
from launcher.terminal.console import STATUS_STYLES, percent, printable, table


def print_summary(console: Console, verdict: Verdict, faults_scheduled: bool) -> None:
    last, site = verdict.last, verdict.plan.site
    if last is None:
        return

    def say(text: str, style: str = "") -> None:
        console.print(printable(text), style=style, soft_wrap=True)

    truth, operation = last["truth"], last["operation"]
    say(f"\nEpoch {last['epoch']}: what each agent believes, beside the truth")
    headings = [
        "DER",
        "status",
        "mode",
        "power W",
        "demand W",
        "capacity W",
        "worst capacity error",
    ]
    rows = [_row(der, agent, last) for der, agent in last["agents"].items()]
    totals = f"{truth['total_demand_w']:,.0f}", f"{sum(truth['capacity_w'].values()):,.0f}"
    console.print(table(headings, [*rows, ["truth", "", "", "", *totals, ""]]))
    for der, agent in last["agents"].items():
        for remark in filter(None, [agent["reason"], *agent.get("notes", [])]):
            say(f"DER {der}: {remark}")
    for der, traceback in verdict.tracebacks.items():
        say(f"\nDER {der} failed:\n{traceback.rstrip()}", "red")
    if site.reduced:
        say("Some buses have no DER, so agents identify the Kron-reduced grid of those that do.")

    best = operation["optimal_cost"]
    optimum = "no dispatch serves this load inside the band" if best is None else f"{best:,.0f}"
    say(
        f"\nCost {operation['cost']:,.0f}; optimum {optimum}; plain droop "
        f"{operation['droop_cost']:,.0f}. Backup {operation['backup_w']:,.0f} W; "
        f"load served {operation['served_load_w']:,.0f} W."
    )
    if verdict.priced:
        whole, operating, droop = (
            percent(verdict.increase(cost))
            for cost in (verdict.whole_cost, verdict.operating_cost, verdict.droop_cost)
        )
        say(
            f"Over the optimum in {verdict.priced} epoch{'s' * (verdict.priced > 1)}: "
            f"{operating} in operation, {whole} with training; plain droop {droop}."
        )
    for kept, sentence in verdict.limits():
        say(sentence, "" if kept else "bold red")
    if timing := verdict.timing(faults_scheduled):
        say(timing)


def _row(der: str, agent: dict[str, Any], epoch: dict[str, Any]) -> list[str | Text]:
    true_w = epoch["truth"]["capacity_w"]
    believed_w = {name: watts for name, watts in agent["capacity_w"].items() if watts is not None}
    errors = [
        abs(watts / true_w[name] - 1) for name, watts in believed_w.items() if true_w.get(name)
    ]
    demand = ""
    if agent["total_demand_w"] is not None:
        demand = f"{agent['total_demand_w']:,.0f} ± {agent['total_demand_std_w'] or 0:,.1f}"
    return [
        der,
        Text(agent["status"], STATUS_STYLES[agent["status"]]),
        agent["mode"],
        f"{epoch['operation']['power_w'][der]:,.0f}",
        demand,
        f"{sum(believed_w.values()):,.0f}" if believed_w else "",
        f"{max(errors):.2%}" if errors else "",
    ]
