"""The forms of a value that changes: a profile, or a range."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Discriminator, Field, StrictBool, Tag

from launcher.scenario.values import Count, Moment, Number, Table, Text


class Profile(Table):
    """A value that follows a column of a table."""

    file: Text
    """CSV or xlsx file, relative to the scenario."""
    column: Text
    """The column's name."""
    scale: Number | None = None
    """Multiplies the column, to give watts or a price per kWh. Default: from the column's unit."""
    start: Moment | None = None
    """The time of epoch 0, as `2016-06-21 12:00` or `12:00`. Default: the first row's."""
    repeat: StrictBool = False
    """Start again at the end, as a day's tariff does."""
    between: Literal["hold", "linear"] = "hold"
    """From one row to the next: `hold` the value, or follow a `linear` ramp."""
    where: dict[Text, Text] | None = None
    """Only the rows with these cells, as `{ entity_id = "sensor.roof" }`. Default: all rows."""
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | None = None
    """`W`, `kW`, `MW`, `Wh`, `kWh` or `MWh`; for a price, what it is per. Default: the file's."""
    reading: Literal["power", "energy", "total"] | None = None
    """`power`, the `energy` of each row, or a meter's running `total`. Default: the file's."""
    time_column: Text | None = None
    """The column of times. Default: the first whose times change."""
    times_mark: Literal["start", "end"] | None = None
    """The `start` or the `end` of each row's interval. Default: `end` if the column says so."""
    same_time: Literal["first", "last", "mean"] | None = None
    """Of values with one time: the `first`, `last` or `mean`. Default: refuse what is ambiguous."""
    first_row: Annotated[Count, Field(ge=1)] | None = None
    """The row in which the data start. Default: below the header, units and settings."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2024. Default: as the other rows show."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark in a number such as 1,234. Default: as the other numbers show."""
    sheet: Text | None = None
    """The sheet of an xlsx file. Default: the one that has the column."""

    def __hash__(self) -> int:
        return hash((self.file, self.column))


class Uniform(Table):
    """A value drawn afresh in each epoch, from the scenario's seed."""

    min: Number
    """Lower end, in watts."""
    max: Number
    """Upper end, in watts."""


def varying_form(value: object) -> type[Profile | Uniform] | None:
    """Which kind of varying value this is meant to be, if any."""
    if isinstance(value, Profile | Uniform):
        return type(value)
    if isinstance(value, Mapping):
        return Uniform if value.keys() & {"min", "max"} and "file" not in value else Profile
    return None


def _form_name(value: object) -> str:
    return getattr(varying_form(value), "__name__", "Number")


# The tag picks one form, so that a mistake gives one message and not one for each form.
Watts = Annotated[
    Annotated[Number, Tag("Number")]
    | Annotated[Profile, Tag("Profile")]
    | Annotated[Uniform, Tag("Uniform")],
    Discriminator(_form_name),
]
Price = Annotated[
    Annotated[Number, Tag("Number")] | Annotated[Profile, Tag("Profile")],
    Discriminator(
        _form_name,
        custom_error_type="price_form",
        custom_error_message="must be a number or a profile; a price is public, so it is not drawn",
    ),
]
