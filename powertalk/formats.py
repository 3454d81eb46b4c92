"""Plain data from dataclasses, in the oldest format that can hold them."""

import dataclasses
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def since_format_2(default: T) -> T:
    """A field that is written only where it differs from its default.

    A plan that needs nothing new so keeps its hash, and still suits agents of format 1.
    """
    return dataclasses.field(default=default, metadata={"format": 2})


def since_format_3(default: T) -> T:
    return dataclasses.field(default=default, metadata={"format": 3})


def since_format_4(default: T) -> T:
    return dataclasses.field(default=default, metadata={"format": 4})


def plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in _written(value)}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def oldest_format(value: Any) -> int:
    if dataclasses.is_dataclass(value):
        return max(
            max(int(field.metadata.get("format", 1)), oldest_format(getattr(value, field.name)))
            for field in _written(value)
        )
    if isinstance(value, tuple) and value and dataclasses.is_dataclass(value[0]):
        return max(map(oldest_format, value))
    return 1


def _written(value: Any) -> list[dataclasses.Field[Any]]:
    return [
        field
        for field in dataclasses.fields(value)
        if "format" not in field.metadata or getattr(value, field.name) != field.default
    ]
