"""The rows of a CSV or xlsx file, before anything is known of its header."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import islice
from pathlib import Path

from launcher.scenario.files import decode, read_bytes, refusal
from launcher.scenario.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS
from launcher.scenario.tables.cells import Row

# Where two fit a header equally, the earlier wins: one column of decimal commas stays whole.
SEPARATORS = "\t;|,"
HEADER_WITHIN_ROWS = 100
ZIP_MARK = b"PK\x03\x04"
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
END_OF_TEXT = "\x03"


@dataclass(frozen=True, eq=False)
class Sheet:
    """A sheet of a workbook, or a text file as split by one of the separators it might use."""

    path: Path
    read: Callable[[], Iterator[Row]]
    name: str = ""
    separator: str = ""

    @cached_property
    def head(self) -> list[Row]:
        """The rows among which a header is looked for."""
        return list(islice(self.rows(), HEADER_WITHIN_ROWS))

    def rows(self) -> Iterator[Row]:
        """Every row that is not blank."""
        cells = 0
        for row in self.read():
            cells += len(row.cells)
            if row.number > MAX_ROWS or cells > MAX_CELLS:
                limits = f"{MAX_ROWS:,} rows and {MAX_CELLS:,} cells"
                raise refusal(self.path, f"is too large: the limits are {limits}")
            if row.cells.count("") < len(row.cells):
                yield row


def read_sheets(path: Path) -> tuple[Sheet, ...]:
    return _sheets(path, read_bytes(path, MAX_FILE_BYTES))


# Keyed by content, so that a file is parsed once and an edit is never missed.
@lru_cache(maxsize=8)
def _sheets(path: Path, content: bytes) -> tuple[Sheet, ...]:
    if content.startswith(OLD_OFFICE_MARK):
        raise refusal(path, "is an old .xls workbook, or has a password; save it as xlsx or CSV")
    if content.startswith(ZIP_MARK):
        from launcher.scenario.tables.xlsx import Workbook  # slow to import

        book = Workbook(path, content)
        return tuple(Sheet(path, partial(book.rows, name), name=name) for name in book.names)
    text = decode(content, path)
    declared = SEPARATOR_LINE.match(text)
    present = [mark for mark in SEPARATORS if mark in text or mark == "\t"]
    return tuple(
        Sheet(path, partial(_csv_rows, path, text, mark), separator=mark)
        for mark in (declared[1] if declared else present)
    )


def _csv_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    # The csv module lets an unclosed quote swallow the rest of the file, and our mark with it.
    lines = io.StringIO(f"{text}\n{END_OF_TEXT}")
    number = 1
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        for cells in reader:
            if cells == [END_OF_TEXT]:
                return
            if cells and cells[-1].endswith(END_OF_TEXT):
                raise csv.Error
            yield Row(number, [cell.strip() for cell in cells])
            number = reader.line_num + 1
    except (csv.Error, ValueError):
        cause = "has a quote that is never closed, or is not a table"
        raise refusal(path, cause, f"row {number}") from None
