"""Terminal output in which users' text stays text, and no word is broken."""

import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Table
from rich.text import Text

#: Piped output has no width of its own, and a table cut to 80 columns loses digits.
PIPED_WIDTH = 160
#: Spaces between two columns.
GUTTER = 2
#: A longer cell is a sentence, which may run over several lines.
LONGEST_UNBROKEN = 32

STATUS_STYLES = {"ok": "green", "degraded": "yellow", "fallback": "yellow", "dead": "red"}


def printable(text: str) -> str:
    """Without the control characters by which an agent's words could steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def percent(share: float | None) -> str:
    return "unknown" if share is None else f"{share:+z.2%}"


def make_console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    return console


def say(console: Console, text: str, style: str = "") -> None:
    """A terminal would break a long line inside a word, so it is broken here, between two.

    A word that is too long for any line, such as a path, is left whole to be copied.
    """
    whole = not console.is_terminal
    for line in printable(text).split("\n"):
        parts = [line] if whole else _wrapped(line, console.width)
        console.print("\n".join(parts), style=style, soft_wrap=True)


def _wrapped(line: str, width: int) -> list[str]:
    return textwrap.wrap(line, width, break_long_words=False, break_on_hyphens=False)


class Sheet:
    """A table whose cells stay whole. If it is too wide, it is printed in several parts."""

    def __init__(self, headings: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> None:
        self.headings = headings
        self.rows = [[Text(printable(c)) if isinstance(c, str) else c for c in row] for row in rows]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        columns = range(len(self.headings))
        widths = [max(map(cell_len, [self.headings[c], *self._lines(c)])) for c in columns]
        if sum(widths) + GUTTER * (len(widths) - 1) > options.max_width:
            widths = list(map(self._least_width, columns))
        for number, part in enumerate(_parts(widths, options.max_width)):
            if number:
                yield ""
            result = Table(
                box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
            )
            for column in part:
                result.add_column(
                    Text(self.headings[column]), max_width=widths[column], overflow="fold"
                )
            for row in self.rows:
                result.add_row(*(row[column] for column in part))
            yield result

    def _lines(self, column: int) -> list[str]:
        return [line for row in self.rows for line in row[column].plain.split("\n")]

    def _least_width(self, column: int) -> int:
        lines = self._lines(column)
        words = " ".join([self.headings[column], *lines]).split()
        unbroken = (min(cell_len(line), LONGEST_UNBROKEN) for line in lines)
        return max([*map(cell_len, words), *unbroken], default=0)


def _parts(widths: list[int], most: int) -> list[list[int]]:
    """The columns of each part. The first column names the rows, so every part has it."""
    parts = [[0]]
    for column in range(1, len(widths)):
        used = sum(widths[each] + GUTTER for each in parts[-1])
        if used + widths[column] > most and len(parts[-1]) > 1:
            parts.append([0])
        parts[-1].append(column)
    return parts


def table(headings: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Sheet:
    return Sheet(headings, rows)
