"""Numbers as they are typed: either decimal mark, thousands marks, any minus, a unit behind."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from launcher.scenario.tables.cells import Cell
from launcher.scenario.tables.units import UNITS, plain_name
from launcher.scenario.wording import quoted

NUMBER = re.compile(
    r"(?P<sign>[-+(]?)(?P<currency>[$€£¥₹])? ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d+)?"
    r"(?P<closing>[-)]?) ?(?P<unit>(?:[^\W\d_]|[$€£¥₹¢/])\D*|%)?"
)
SIGN_AFTER_CURRENCY = re.compile(r"^([$€£¥₹]) ?([-+(])")
BY_DECIMAL_MARK = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d*)?"),
}
SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("(", ")"): "-", ("", "-"): "-"}
LOOKALIKES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
# What most cells are: a number whose one mark, if any, cannot be a thousands mark.
PLAIN = re.compile(r"-?(?![1-9]\d{0,2}[.,]\d{3}$)\d+(?:(?P<mark>[.,])\d+)?", re.ASCII)
NOT_PLAIN = re.compile(r"[^-.0-9\n]")
MAY_BE_THOUSANDS = re.compile(r"^-?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)


class AmbiguousNumberError(ValueError):
    """The cell is one number with a decimal point, and another with a decimal comma."""


def parse_number(cell: Cell, decimal: str | None) -> tuple[float, str]:
    """The cell's value, and the unit typed beside it. `decimal` settles a case such as 1,234."""
    if not isinstance(cell, str):
        return cell, ""
    if PLAIN.fullmatch(cell):
        return float(cell.replace(",", ".")), ""
    readings, unit = _readings(cell)
    values = set(readings.values())
    if not values:
        hint = "; open the workbook and save it, to calculate it" if cell.startswith("=") else ""
        raise ValueError(f"{quoted(cell)} is not a number{hint}")
    if len(values) == 1:
        return values.pop(), unit
    if decimal is None:
        small, large = sorted(values, key=abs)
        raise AmbiguousNumberError(f"{quoted(cell)} may mean {small:g} or {large:g}")
    return readings[decimal], unit


def plain_numbers(cells: Sequence[Cell]) -> list[float] | None:
    """All at once, if each is a number that needs no judgement. It is ten times as fast."""
    text = "\n".join(cell for cell in cells if isinstance(cell, str))
    if NOT_PLAIN.search(text) or ("." in text and MAY_BE_THOUSANDS.search(text)):
        return None
    try:
        values = list(map(float, cells))
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(PLAIN.fullmatch(cell) or _readings(cell)[0])


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that these cells use beyond doubt."""
    texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}
    readings = (_readings(text)[0] for text in texts)
    return {mark for reading in readings if len(reading) == 1 for mark in reading}


def _readings(text: str) -> tuple[dict[str, float], str]:
    """The value under each decimal mark that the text allows, and its unit."""
    if (plain := PLAIN.fullmatch(text)) and plain["mark"]:
        return {plain["mark"]: float(text.replace(",", "."))}, ""
    text = unicodedata.normalize("NFKC", text).translate(LOOKALIKES)
    match = NUMBER.fullmatch(SIGN_AFTER_CURRENCY.sub(r"\2\1", text))
    if not match or (sign := SIGNS.get((match["sign"], match["closing"]))) is None:
        return {}, ""
    written = (match["currency"] or "") + (match["unit"] or "")
    unit = plain_name(written) if written else ""
    if unit and unit not in UNITS:
        return {}, ""
    readings = {}
    for mark, pattern in BY_DECIMAL_MARK.items():
        # No one groups thousands in front of an exponent.
        grouped = any(char != mark and not char.isdigit() for char in match["digits"])
        if pattern.fullmatch(match["digits"]) and not (grouped and match["exponent"]):
            digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(mark, ".")
            readings[mark] = float(sign + digits + (match["exponent"] or ""))
    return readings, unit
