"""A run's epochs turned into columns, with a row for each epoch."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from launcher.scenario.wording import listed, nearest

Column = np.ndarray[Any, Any]
Keys = tuple[str, ...]

MOST_KEYS_NAMED = 40


def table(epochs: Sequence[dict[str, Any]]) -> dict[str, Column]:
    """Every number, flag and text, named by its keys with dots between. Lists are left out."""
    rows = [dict(_leaves(epoch)) for epoch in epochs]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: _column([row.get(name) for row in rows]) for name in names}


def series(
    epochs: Sequence[dict[str, Any]], keys: Keys, may_lack: Callable[[Keys], bool]
) -> Column:
    """Keys that no epoch has are a KeyError, unless `may_lack` allows them."""
    values: list[Any] = list(epochs)
    for depth, key in enumerate(keys):
        known = _keys_in(values)
        # A misspelt DER is at depth 1, and is no estimate that an agent lacks.
        if epochs and key not in known and not (depth > 1 and may_lack(keys)):
            place = ".".join(keys[:depth]) or "an epoch"
            raise KeyError(f"{place} has no {key!r}{_advice(key, known)}")
        values = [value.get(key) if isinstance(value, dict) else None for value in values]
    if any(isinstance(value, dict | list) for value in values):
        inner = _keys_in(values)
        advice = f"add one of {listed(inner, MOST_KEYS_NAMED)}" if inner else "read it in `epochs`"
        raise KeyError(f"{'.'.join(keys) or 'an epoch'} is not a single value: {advice}")
    column = _column(values)
    return column if column.dtype.kind == "U" else column.astype(float)


def _keys_in(values: list[Any]) -> list[str]:
    return list(dict.fromkeys(key for value in values if isinstance(value, dict) for key in value))


def _advice(key: str, known: list[str]) -> str:
    meant = nearest(str(key), known)
    guess = f"; did you mean {meant!r}?" if meant else "."
    return f"{guess} It has {listed(known, MOST_KEYS_NAMED) or 'no keys'}."


def _leaves(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _column(values: list[Any]) -> Column:
    if any(isinstance(value, str) for value in values):
        return np.array(["" if value is None else str(value) for value in values])
    return np.array(values, dtype=float if None in values else None)
