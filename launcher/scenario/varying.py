"""The forms of a value that changes: a profile, or a range."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Discriminator, Tag

from launcher.scenario.values import Moment, Number, Table, Text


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
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2024. Default: as the other rows show."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark in a number such as 1,234. Default: as the other numbers show."""
    sheet: Text | None = None
    """The sheet of an xlsx file. Default: the one that has the column."""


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
