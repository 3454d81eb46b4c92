"""What a table is made of, in a file of any kind."""

from typing import NamedTuple

# A float was stored as a number, so its decimal mark is in no doubt. A blank cell is "".
Cell = str | float


class Percentage(float):
    """A share that its workbook shows in percent: 0.5, shown as 50%."""


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
