"""The search for a table's sheet and header."""

from pathlib import Path

from launcher.scenario.files import refusal
from launcher.scenario.tables.cells import Row, cell_text
from launcher.scenario.tables.columns import Layout
from launcher.scenario.tables.sheets import Sheet, read_sheets
from launcher.scenario.tables.source import TableFile
from launcher.scenario.tables.units import plain_name
from launcher.scenario.wording import listed, quoted

#: These stand in for a required column. A sheet that has the column itself is the better fit.
STAND_INS = {"name", "rating_w"}


def choose_sheets(path: Path, sheets: tuple[Sheet, ...], name: str | None) -> tuple[Sheet, ...]:
    """The sheet that the user named, or else all of them."""
    if name is None:
        return sheets
    if chosen := tuple(sheet for sheet in sheets if sheet.name.casefold() == name.casefold()):
        return chosen
    names = listed([quoted(sheet.name) for sheet in sheets if sheet.name])
    raise refusal(
        path, f"has no sheet {quoted(name)}; " + (f"it has {names}" if names else "it is CSV")
    )


def find_header(path: Path, source: TableFile, layout: Layout) -> tuple[Sheet, int]:
    """The sheet, and the index of the row in it, that best fit the layout."""

    def fit(sheet: Sheet, index: int) -> tuple[bool, int, int]:
        keys = _keys_in(sheet.head[index], source, layout)
        is_named = bool(keys) and plain_name(sheet.name) in layout.sheet_names
        completeness = sum(not layout.missing_from(each) for each in (keys, keys - STAND_INS))
        # A line such as `Name, Feeder 7` above the header must not win over it.
        return is_named, completeness if len(keys) > 1 or keys - STAND_INS else 0, len(keys)

    headers = [
        (sheet, max(range(len(sheet.head)), key=lambda index: fit(sheet, index)))
        for sheet in choose_sheets(path, read_sheets(path), source.sheet)
        if sheet.head
    ]
    best = max((fit(*header) for header in headers), default=(False, 0, 0))
    is_named, completeness, known_columns = best
    if not known_columns:
        names = listed(layout.missing_from(set()))
        raise refusal(path, f"has no header row that names {names}; add one, or map the columns")
    rivals = [sheet.name for sheet, n in headers if sheet.name and fit(sheet, n)[1] == completeness]
    if completeness and len(rivals) > 1 and not is_named:
        names, example = listed(list(map(quoted, rivals))), quoted(f"{path.name}#{rivals[0]}")
        raise refusal(path, f"sheets {names} could each be meant; name one, as {example}")
    return next(header for header in headers if fit(*header) == best)


def _keys_in(row: Row, source: TableFile, layout: Layout) -> set[str]:
    names = [cell_text(cell) for cell in row.cells]
    plain_names = set(map(plain_name, names))
    names += [key for key, name in source.columns.items() if plain_name(name) in plain_names]
    return {found[0].key for name in names if (found := layout.find(name))}
