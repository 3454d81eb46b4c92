"""A run in the terminal while it goes: a live panel, or plain lines when piped."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from rich.columns import Columns
from rich.console import Console, Group
from rich.live import Live
from rich.progress import Progress
from rich.progress_bar import ProgressBar
from rich.text import Text

from launcher.results.conditions import CONDITIONS, condition
from launcher.results.lost_load import LEAST_WH
from launcher.running.observer import Observer
from launcher.terminal.blackout import epoch_blackout
from launcher.terminal.console import STATUS_STYLES, percent, printable, say
from launcher.terminal.figures import currency, energy, money_form
from launcher.terminal.health import Health
from powertalk.plan import Plan

#: Piped output gets this many lines of progress for each count.
PIPED_LINES = 10


class Lines(Observer):
    def __init__(self, console: Console, plan: Plan) -> None:
        self.console, self.plan, self.health = console, plan, Health()

    def notice(self, text: str) -> None:
        say(self.console, text)

    def waiting(self, missing: list[str]) -> None:
        self.notice(f"waiting for DER {', '.join(missing)}")

    def epoch_done(self, epoch: dict[str, Any]) -> None:
        self.health.add(epoch)
        self._tell(epoch)

    def _tell(self, epoch: dict[str, Any]) -> None:
        counts = Counter(condition(epoch, der) for der in epoch["agents"])
        agents = ", ".join(f"{counts[state]} {state}" for state in CONDITIONS if counts[state])
        if blackout := epoch_blackout(epoch, self.plan.site.epoch_s):
            # With no cost increase: the optimum may be as dark, and that would read as perfect.
            say(self.console, f"epoch {epoch['epoch']}: {blackout}; agents: {agents}", "bold red")
            return
        shed_wh = sum(load["shed_wh"] for load in epoch.get("loads", {}).values())
        shed = f"; {energy(shed_wh)} of load shed" * (shed_wh >= LEAST_WH)
        self.notice(f"epoch {epoch['epoch']}: {agents}; {self._cost(epoch)}{shed}")

    def _cost(self, epoch: dict[str, Any]) -> str:
        if epoch["rci"] is not None:
            return f"cost increase {percent(epoch['rci'])}"
        accounts, to_currency = epoch["accounts"], currency(1, self.plan.site.epoch_s)
        cost, least = (accounts["agents"][key] * to_currency for key in ("cost", "optimal_cost"))
        # With the rivals' costs for a scale, the solver's rounding shows as nothing.
        form = money_form(account["cost"] * to_currency for account in accounts.values())
        return f"cost {cost - least:+z{form}} over an optimum of {least:z{form}}"


class Panel(Lines):
    def __init__(self, live: Live, plan: Plan, epochs: int) -> None:
        super().__init__(live.console, plan)
        self.live, self.epochs = live, epochs

    def waiting(self, missing: list[str]) -> None:
        self.live.update(Text(f"waiting for DER {', '.join(missing)}"))

    def progress(self, epoch: int, slot: int, states: list[str]) -> None:
        phases = self.plan.phases(epoch)
        title = f"epoch {epoch} of 0..{self.epochs - 1}, slot {slot}: {phases[slot]}"
        done = epoch + (slot + 1) / len(phases)
        agents = [
            Text.assemble(f"{printable(der)} ", (state, STATUS_STYLES.get(state, "dim")))
            for der, state in zip(self.plan.site.der_ids, states, strict=True)
        ]
        bar = ProgressBar(self.epochs, done, width=40)
        self.live.update(Group(Text(title), bar, Text(""), Columns(agents, padding=(0, 3))))

    def epoch_done(self, epoch: dict[str, Any]) -> None:
        self.health.add(epoch)
        if epoch.get("dark_spans_s"):
            self._tell(epoch)


@contextlib.contextmanager
def watch(console: Console, plan: Plan, epochs: int) -> Iterator[Lines]:
    if not console.is_terminal:
        yield Lines(console, plan)
        return
    with Live(Text("starting"), console=console, transient=True, refresh_per_second=8) as live:
        yield Panel(live, plan, epochs)


@contextlib.contextmanager
def counting(console: Console, name: str, done: int, total: int) -> Iterator[Callable[[int], None]]:
    """Shows how many of `total` are done, as the function that it yields is told."""

    def tell(done: int) -> None:
        if done * PIPED_LINES // total > (done - 1) * PIPED_LINES // total:
            console.print(f"{name}: {done / total:.0%}")

    if not console.is_terminal:
        yield tell
        return
    with Progress(console=console, transient=True) as progress:
        task = progress.add_task(name, total=total, completed=done)
        yield lambda done: progress.update(task, completed=done)
