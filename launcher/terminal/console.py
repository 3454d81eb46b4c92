"""Terminal output in which users' text stays text."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

#: Piped output has no width of its own, and a table cut to 80 columns loses digits.
PIPED_WIDTH = 160

STATUS_STYLES = {"ok": "green", "degraded": "yellow", "fallback": "yellow", "dead": "red"}


def printable(text: str) -> str:
    """Without the control characters by which an agent's words could steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def percent(share: float | None) -> str:
    return "unknown" if share is None else f"{share:+.2%}"


def make_console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    return console


def table(headings: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        result.add_column(Text(heading), overflow="fold")
    for row in rows:
        result.add_row(*(Text(cell) if isinstance(cell, str) else cell for cell in row))
    return result
