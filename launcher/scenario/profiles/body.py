"""A profile's rows of data, apart from the settings above them and the summaries below."""

import re
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from itertools import takewhile

from launcher.scenario.files import refusal
from launcher.scenario.profiles.column import GAPS
from launcher.scenario.profiles.dates import MONTH, parse_stamp
from launcher.scenario.profiles.time_column import names_time
from launcher.scenario.tables.cells import Cell, Row, cell_text
from launcher.scenario.tables.columns import is_remark
from launcher.scenario.tables.numbers import is_number
from launcher.scenario.tables.sheets import HEADER_WITHIN_ROWS, Sheet
from launcher.scenario.tables.table import TOTAL_LABELS, Table
from launcher.scenario.tables.units import plain_name
from launcher.scenario.wording import listed, quoted

SUMMARY_LABELS = TOTAL_LABELS | {"mean", "average", "avg", "min", "minimum", "max", "maximum"}
STARTS_AS_A_NUMBER = re.compile(r"[-+.]?\d")
WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
COUNTING = re.compile(rf"\d+|\b(?:{MONTH}|{WEEKDAY})\b")
# Such as `2030 target`.
PHRASE = re.compile(r"\w+(?: [^\W\d]{4,})+\D*")
HOLDS_A_NUMBER = re.compile(r"(?<![\w^])\d")


# Many profiles follow the columns of one table.
@lru_cache(maxsize=16)
def body_of(sheet: Sheet, header_index: int, first_row: int | None) -> Table:
    table = Table(sheet, header_index)
    table.rows = _without_footnotes(table.rows)
    summaries = list(takewhile(_is_summary, reversed(table.rows[1:])))[::-1]
    del table.rows[len(table.rows) - len(summaries) :]
    if first_row is None:
        settings = _settings(table) if table.rows else []
    else:
        settings = [row for row in table.rows if row.number < first_row]
    table.lead += settings
    del table.rows[: len(settings)]
    if settings and first_row is None:
        table.notes.append(f"passed over {_named(settings)} between the header and the data")
    if summaries:
        table.notes.append(f"passed over {_named(summaries)} below the data")
    return table


def _without_footnotes(rows: list[Row]) -> list[Row]:
    """Footnotes are rows at the end, below a blank one, with no number and no time."""
    end = len(rows)
    for index in range(len(rows) - 1, 0, -1):
        if any(is_number(cell) or _is_time(cell) for cell in rows[index].cells):
            break
        if rows[index].number > rows[index - 1].number + 1:
            end = index
    return rows[:end]


def _is_summary(row: Row) -> bool:
    return plain_name(str(row.cells[0])) in SUMMARY_LABELS and not any(map(_is_time, row.cells))


def _settings(table: Table) -> list[Row]:
    """The first rows, where they lack the time or the count that labels the last."""
    settings = list(takewhile(_setting_test(table), table.rows[:-1]))
    _refuse_lone_labels(table, table.rows[len(settings) :])
    return settings


def _setting_test(table: Table) -> Callable[[Row], bool]:
    last = table.rows[-1]
    if times := [column for column, cell in enumerate(last.cells) if _is_time(cell)]:
        return lambda row: not any(_may_be_time(row.cell(column)) for column in times)
    model = cell_text(last.cells[0])
    forms = Counter(_form(row.cells[0]) for row in table.rows[:HEADER_WITHIN_ROWS])
    is_one_form = "#" in _form(model) and 2 * forms[_form(model)] > forms.total()

    def is_setting(row: Row) -> bool:
        label = cell_text(row.cells[0])
        if any(map(_is_time, row.cells[:1])):
            return False
        if not any(HOLDS_A_NUMBER.search(cell_text(cell)) for cell in row.cells):
            return not GAPS.issuperset(row.cells)
        if label in GAPS:
            return is_number(model) and names_time(table.names[0]) and not is_number(row.cell(1))
        if is_number(model):
            return len(row.cells) > 1 and not STARTS_AS_A_NUMBER.match(label)
        # The data are labelled as H1, H2, or by times in a form of the file's own.
        if any(map(str.isdigit, model)) and "#" not in _form(label):
            return forms[_form(model)] > 1
        return is_one_form and forms[_form(label)] == 1

    return is_setting


def _form(label: Cell) -> str:
    """The label with a # for each part that counts: `Mon 12h` and `Tue 1h` are both `# #h`."""
    return COUNTING.sub("#", cell_text(label).lower())


def _refuse_lone_labels(table: Table, rows: list[Row]) -> None:
    """Labelled rows above unlabelled ones may be settings, or data with remarks."""
    labelled = list(takewhile(lambda row: _is_words(row.cells[0]), rows))
    rest = rows[len(labelled) :]
    if not (labelled and rest) or any(row.cells[0] != "" for row in rest):
        return
    if any(map(_is_time, labelled[0].cells)) or (
        is_remark(table.names[0]) and plain_name(table.names[0]) != "name"
    ):
        return
    advice = f"give the profile first_row = {rest[0].number}, or {rows[0].number} if they are data"
    raise refusal(table.sheet.path, f"{_named(labelled)} may be settings; {advice}")


def _is_time(cell: Cell) -> bool:
    return isinstance(cell, str) and parse_stamp(cell) is not None


def _may_be_time(cell: Cell) -> bool:
    """A time with a slip in it is to be refused, not passed over."""
    text = cell_text(cell)
    return _is_time(cell) or bool(STARTS_AS_A_NUMBER.match(text) and not PHRASE.fullmatch(text))


def _is_words(cell: Cell) -> bool:
    return cell not in GAPS and not _may_be_time(cell)


def _named(rows: list[Row]) -> str:
    first, last = rows[0].number, rows[-1].number
    labels = [next(cell_text(cell) for cell in row.cells if cell != "") for row in rows]
    numbers = f"row {first}" if first == last else f"rows {first} to {last}"
    return f"{numbers} ({listed(list(map(quoted, labels)), most=4)})"
