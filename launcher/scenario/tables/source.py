"""How a scenario names a table, and says what its columns are."""

from typing import Any

from pydantic import Field

from launcher.scenario.values import Id, Table, Text


class TableFile(Table):
    """The long form of `buses`, `lines`, `ders` or `loads`, for a file that is not to be edited."""

    file: Text
    """CSV or xlsx file, relative to the scenario."""
    sheet: Text | None = None
    """The sheet of an xlsx file. Default: the one so named, or the only one that fits."""
    columns: dict[Text, Text] = Field(default_factory=dict)
    """The column that gives a key, as `{ load_p_w = "Load (W)" }`."""
    ignore: list[Text] = Field(default_factory=list)
    """Columns to pass over."""
    amend: dict[Id, dict[str, Any]] = Field(default_factory=dict)
    """Keys to set in the bus, DER or load that has this id, as `{ pv = { cost = 0 } }`."""
