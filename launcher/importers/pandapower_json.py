"""The tables in a file that pandapower's `to_json` wrote. Nothing in it is imported or run."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from launcher.scenario.files import refusal
from launcher.scenario.wording import shown
from powertalk.errors import InputError


@dataclass(frozen=True)
class Element:
    """One row of one table."""

    path: Path
    table: str
    index: str
    values: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.table}{self.index}"

    def refusal(self, column: str, cause: str) -> InputError:
        return refusal(self.path, cause, f"{self.table} {self.index}, {column}")

    def optional(self, column: str) -> float | None:
        value = self.values.get(column)
        try:
            number = math.nan if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            raise self.refusal(column, f"must be a number, not {shown(value)}") from None
        return number if math.isfinite(number) else None

    def number(self, column: str, default: float | None = None) -> float:
        number = self.optional(column)
        if number is None and default is not None:
            return default
        if number is None:
            raise self.refusal(column, "is missing, or not a finite number")
        return number

    def positive(self, column: str, default: float | None = None) -> float:
        if (number := self.number(column, default)) <= 0:
            raise self.refusal(column, f"must be more than 0, not {number:g}")
        return number

    def flag(self, column: str, *, default: bool) -> bool:
        return bool(self.number(column, default))

    def reference(self, column: str) -> str:
        """The index of the bus or other element that this column points to."""
        return _index(self.number(column))


class Net:
    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        try:
            self._tables = self._unwrapped(json.loads(text))
        except json.JSONDecodeError as error:
            raise refusal(path, f"is not valid JSON: {error.msg}", f"line {error.lineno}") from None
        except (ValueError, RecursionError):
            raise refusal(path, "is not JSON that can be read") from None
        if not isinstance(self._tables, dict) or "bus" not in self._tables:
            raise refusal(path, "is not a pandapower network: it has no bus table")
        if any("p_kw" in load.values for load in self["load"]):
            advice = "read it with from_json and write it again with to_json"
            raise refusal(path, f"is from pandapower 1, whose units and signs differ; {advice}")

    def __getitem__(self, table: str) -> list[Element]:
        if table not in self._tables:
            return []
        try:
            frame = self._unwrapped(self._tables[table])
            elements = [
                Element(
                    self.path, table, _index(index), dict(zip(frame["columns"], row, strict=True))
                )
                for index, row in zip(frame["index"], frame["data"], strict=True)
            ]
        except (KeyError, TypeError, ValueError, RecursionError):
            raise refusal(self.path, "is not a table as to_json writes it", table) from None
        if len({element.index for element in elements}) < len(elements):
            raise refusal(self.path, "has two rows with the same index", table)
        return elements

    def element_tables(self) -> list[str]:
        """The tables that are not results, whatever this version of pandapower calls them."""
        return [
            name
            for name, value in self._tables.items()
            if isinstance(value, dict) and value.get("_class") == "DataFrame"
            if not name.startswith(("res_", "_")) and value.get("orient", "split") == "split"
        ]

    @staticmethod
    def _unwrapped(value: Any) -> Any:
        """Objects are wrapped with their class's name, and most are JSON again inside a string."""
        if isinstance(value, dict) and "_object" in value:
            value = value["_object"]
        return json.loads(value) if isinstance(value, str) else value


def _index(value: object) -> str:
    return str(value).removesuffix(".0")
