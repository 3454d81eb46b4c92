"""A run in the terminal while it goes: a live panel, or plain lines when piped."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress import Progress
from rich.progress_bar import ProgressBar
from rich.text import Text

from launcher.running.observer import Observer
from launcher.terminal.console import STATUS_STYLES, percent, printable
from powertalk.plan import Plan

#: Piped output gets this many lines of progress for each count.
PIPED_LINES = 10


class Lines(Observer):
    def __init__(self, console: Console) -> None:
        self.console = console

    def notice(self, text: str) -> None:
        self.console.print(printable(text), soft_wrap=True)

    def waiting(self, missing: list[str]) -> None:
        self.notice(f"waiting for DER {', '.join(missing)}")

    def epoch_done(self, epoch: dict[str, Any]) -> None:
        counts = Counter(agent["status"] for agent in epoch["agents"].values())
        agents = ", ".join(f"{count} {status}" for status, count in counts.items())
        self.notice(f"epoch {epoch['epoch']}: {agents}; cost increase {percent(epoch['rci'])}")


class Panel(Lines):
    def __init__(self, live: Live, plan: Plan, epochs: int) -> None:
        super().__init__(live.console)
        self.live, self.plan, self.epochs = live, plan, epochs

    def waiting(self, missing: list[str]) -> None:
        self.live.update(Text(f"waiting for DER {', '.join(missing)}"))

    def progress(self, epoch: int, slot: int, states: list[str]) -> None:
        phases = self.plan.phases(epoch)
        title = f"epoch {epoch} of 0..{self.epochs - 1}, slot {slot}: {phases[slot]}"
        done = epoch + (slot + 1) / len(phases)
        agents = [
            Text.assemble(f"{der} ", (state, STATUS_STYLES.get(state, "dim")))
            for der, state in zip(self.plan.site.der_ids, states, strict=True)
        ]
        bar = ProgressBar(self.epochs, done, width=40)
        self.live.update(Group(Text(title), bar, Text(""), Text("   ").join(agents)))

    def epoch_done(self, epoch: dict[str, Any]) -> None:
        pass


@contextlib.contextmanager
def watch(console: Console, plan: Plan, epochs: int) -> Iterator[Observer]:
    if not console.is_terminal:
        yield Lines(console)
        return
    with Live(Text("starting"), console=console, transient=True, refresh_per_second=8) as live:
        yield Panel(live, plan, epochs)


@contextlib.contextmanager
def counting(console: Console, name: str, done: int, total: int) -> Iterator[Callable[[int], None]]:
    """Shows how many of `total` are done, as the function that it yields is told."""

    def say(done: int) -> None:
        if done * PIPED_LINES // total > (done - 1) * PIPED_LINES // total:
            console.print(f"{name}: {done / total:.0%}")

    if not console.is_terminal:
        yield say
        return
    with Progress(console=console, transient=True) as progress:
        task = progress.add_task(name, total=total, completed=done)
        yield lambda done: progress.update(task, completed=done)
