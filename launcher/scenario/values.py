"""The kinds of value that a scenario's keys hold."""

import math
import re
import unicodedata
from datetime import date, time
from numbers import Integral
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from launcher.scenario.limits import MAX_ID_LENGTH, MAX_MAGNITUDE, MIN_POSITIVE
from launcher.scenario.wording import quoted, shown

# Control characters, lone surrogates, and line and paragraph separators.
UNPRINTABLE = {"Cc", "Cs", "Zl", "Zp"}


class Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        populate_by_name=True,
        use_attribute_docstrings=True,
    )


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _refuse_huge(value: float) -> float:
    if abs(value) > MAX_MAGNITUDE:
        raise ValueError(f"{value:g} is beyond the limit of {MAX_MAGNITUDE:g}; check the unit")
    return value


def _refuse_huge_if_finite(value: float) -> float:
    return value if math.isinf(value) else _refuse_huge(value)


def _refuse_tiny(value: float) -> float:
    if value < MIN_POSITIVE:
        raise ValueError(f"{value:g} is below the limit of {MIN_POSITIVE:g}; check the unit")
    return value


def _refuse_nan(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("must be a number or inf, not nan")
    return value


def _integer_as_text(value: object) -> object:
    return str(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def _moment_as_text(value: object) -> object:
    return value.isoformat() if isinstance(value, date | time) else value


def _printable(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be empty")
    if "\N{REPLACEMENT CHARACTER}" in text:
        raise ValueError("is in an unknown code page; save the file as UTF-8")
    if not text.isprintable() and UNPRINTABLE & set(map(unicodedata.category, text)):
        raise ValueError(f"{quoted(text)} holds a control character")
    return text


def as_id(text: str) -> str:
    """One spelling for ids that look the same: plain spaces, none outside, accents composed."""
    if len(text) > MAX_ID_LENGTH:
        raise ValueError(f"has {len(text):,} characters; the limit is {MAX_ID_LENGTH}")
    return unicodedata.normalize("NFC", re.sub(r"\s", " ", _printable(text).strip()))


def _plain_data(value: object) -> object:
    """What both a scenario file and a message to an agent can hold."""
    match value:
        case dict() if all(isinstance(key, str) for key in value):
            return {key: _plain_data(each) for key, each in value.items()}
        case list() | tuple():
            return [_plain_data(each) for each in value]
        case str() | int() | float():
            return value
    raise ValueError(f"may hold only text, numbers, booleans, lists and tables, not {shown(value)}")


NotBoolean = BeforeValidator(_refuse_boolean)
NotHuge = AfterValidator(_refuse_huge)

Number = Annotated[float, NotBoolean, NotHuge]
NonNegative = Annotated[float, Field(ge=0), NotBoolean, NotHuge]
Positive = Annotated[float, Field(gt=0), NotBoolean, NotHuge, AfterValidator(_refuse_tiny)]
PositiveOrInfinite = Annotated[
    float, Field(gt=0, allow_inf_nan=True), NotBoolean, BeforeValidator(_refuse_nan)
]
NonNegativeOrInfinite = Annotated[
    float,
    Field(ge=0, allow_inf_nan=True),
    NotBoolean,
    BeforeValidator(_refuse_nan),
    AfterValidator(_refuse_huge_if_finite),
]
Probability = Annotated[float, Field(gt=0, le=1), NotBoolean]
Share = Annotated[float, Field(ge=0, le=1), NotBoolean]
Integer = Annotated[int, NotBoolean]
Count = Annotated[int, Field(ge=0, lt=2**63), NotBoolean]

Text = Annotated[str, BeforeValidator(_integer_as_text), AfterValidator(_printable)]
Id = Annotated[str, BeforeValidator(_integer_as_text), AfterValidator(as_id)]
Options = Annotated[dict[str, Any], AfterValidator(_plain_data)]
Moment = Annotated[str, BeforeValidator(_moment_as_text)]
