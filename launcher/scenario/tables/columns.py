"""The columns that bus, line and DER tables may have, and the search for their header."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from launcher.scenario.files import refusal
from launcher.scenario.tables.cells import Row, cell_text
from launcher.scenario.tables.sheets import Sheet, read_sheets
from launcher.scenario.tables.units import KILOMETRES, OHMS, OHMS_PER_KM, WATTS, plain_name
from launcher.scenario.wording import listed, nearest, quoted

# Columns that cannot change a DC power flow, and are passed over.
REMARKS = {
    *("comment", "comments", "description", "label", "name", "note", "notes", "remark", "remarks"),
    *("id", "index", "unnamed_0", "x", "y", "lat", "lon", "latitude", "longitude"),
    *("x_ohm", "x_ohm_per_km", "c_nf_per_km", "q_kvar", "q_mvar", "max_i_ka", "std_type"),
}


@dataclass(frozen=True)
class Column:
    """A key of an entry. A column with units is named by a stem and one of them."""

    key: str
    stems: tuple[str, ...]
    units: dict[str, float] = field(default_factory=dict)
    is_text: bool = False


def _text(key: str, *other_names: str) -> Column:
    return Column(key, (key, *other_names), is_text=True)


def _watts(stem: str) -> Column:
    return Column(f"{stem}_w", (stem,), WATTS)


@dataclass(frozen=True)
class Layout:
    """One kind of table. It needs a column from each group in `required`."""

    sheet_names: tuple[str, ...]
    required: tuple[tuple[str, ...], ...]
    columns: tuple[Column, ...]

    @cached_property
    def _by_name(self) -> dict[str, tuple[Column, str]]:
        return {
            f"{stem}_{unit}".strip("_"): (column, unit)
            for column in self.columns
            for stem in column.stems
            for unit in (*column.units, "")
        }

    @cached_property
    def _by_letters(self) -> dict[str, tuple[Column, str]]:
        return {name.replace("_", ""): found for name, found in self._by_name.items()}

    def find(self, name: str, unit_below: str = "") -> tuple[Column, str] | None:
        """The column that a header cell names, and the unit in that name."""
        letters = plain_name(name).replace("_", "")
        with_unit = self._by_letters.get(letters + unit_below.replace("_", ""))
        return with_unit or self._by_letters.get(letters)

    def nearest(self, name: str) -> str | None:
        complete = (n for n, (column, unit) in self._by_name.items() if unit or not column.units)
        return nearest(plain_name(name), complete)

    def keys_in(self, row: Row) -> set[str]:
        return {found[0].key for cell in row.cells if (found := self.find(cell_text(cell)))}

    def missing_from(self, keys: set[str]) -> list[str]:
        return [group[0] for group in self.required if keys.isdisjoint(group)]


LAYOUTS = {
    "bus": Layout(
        ("bus", "buses", "nodes"),
        (("id",),),
        (_text("id", "bus", "bus_id"), _watts("load_z"), _watts("load_i"), _watts("load_p")),
    ),
    "line": Layout(
        ("line", "lines", "branches"),
        (("from",), ("to",), ("r_ohm", "r_ohm_per_km")),
        (
            _text("from", "from_bus"),
            _text("to", "to_bus"),
            Column("r_ohm_per_km", ("r", "resistance"), OHMS_PER_KM),
            Column("r_ohm", ("r", "resistance"), OHMS),
            Column("length_km", ("length",), KILOMETRES),
        ),
    ),
    "der": Layout(
        ("der", "ders"),
        (("bus",), ("capacity_w",)),
        (
            _text("bus", "bus_id"),
            _text("id"),
            _watts("capacity"),
            _watts("rating"),
            Column("cost", ("cost",)),
            Column("cost_quadratic", ("cost_quadratic",)),
            _text("application"),
            _text("controller"),
        ),
    ),
}


def is_remark(name: str) -> bool:
    return name.startswith("#") or plain_name(name) in REMARKS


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


def find_header(path: Path, sheet_name: str | None, layout: Layout) -> tuple[Sheet, int]:
    """The sheet, and the index of the row in it, that best fit the layout."""

    def fit(sheet: Sheet, index: int) -> tuple[bool, bool, int]:
        keys = layout.keys_in(sheet.head[index])
        is_named = bool(keys) and plain_name(sheet.name) in layout.sheet_names
        return is_named, not layout.missing_from(keys), len(keys)

    headers = [
        (sheet, max(range(len(sheet.head)), key=lambda index: fit(sheet, index)))
        for sheet in choose_sheets(path, read_sheets(path), sheet_name)
        if sheet.head
    ]
    best = max((fit(*header) for header in headers), default=(False, False, 0))
    is_named, _, known_columns = best
    if not known_columns:
        raise refusal(path, f"has no header row that names {listed(layout.missing_from(set()))}")
    complete = [
        quoted(sheet.name) for sheet, index in headers if sheet.name and fit(sheet, index)[1]
    ]
    if len(complete) > 1 and not is_named:
        example = quoted(f"{path.name}#{complete[0][1:-1]}")
        raise refusal(
            path, f"sheets {listed(complete)} could each be meant; name one, as {example}"
        )
    return next(header for header in headers if fit(*header) == best)
