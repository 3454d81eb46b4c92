"""A run's epochs turned into columns, with a row for each epoch."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from launcher.scenario.wording import listed, nearest

Column = np.ndarray[Any, Any]
Keys = tuple[str, ...]

MOST_KEYS_NAMED = 40
#: Beside `agents`, the tables whose keys are ids. Those differ from one run of a sweep to the next.
BY_DER = {
    *("der", "power_w", "mean_power_w", "stored_wh", "soc"),
    *("capacity_w", "capacity_std_w", "offset_v"),
}
BY_BUS = {"voltage_v", "demand_w", "demand_std_w", "undispatched_w", "loads"}


def table(epochs: Sequence[dict[str, Any]]) -> dict[str, Column]:
    """Every number, flag and text, named by its keys with dots between. Lists are left out."""
    rows = [dict(_leaves(epoch)) for epoch in epochs]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: _column([row.get(name) for row in rows]) for name in names}


def series(
    epochs: Sequence[dict[str, Any]],
    keys: Keys,
    may_lack: Callable[[Keys], bool],
    ids_by_alias: Mapping[str, str],
) -> Column:
    """A key that no epoch has is a KeyError, unless it is an id or `may_lack` allows it."""
    values: list[Any] = list(epochs)
    for depth in range(len(keys)):
        known, table_name = _keys_in(values), keys[depth - 1] if depth else ""
        by_der = table_name in BY_DER or keys[:depth] == ("agents",)
        if by_der and keys[depth] not in known:
            keys = (*keys[:depth], ids_by_alias.get(keys[depth], keys[depth]), *keys[depth + 1 :])
        key = keys[depth]
        # An absent DER is at depth 1, and is no estimate that an agent lacks.
        if epochs and key not in known and not (depth > 1 and may_lack(keys[: depth + 1])):
            lack = f"{'.'.join(keys[:depth]) or 'an epoch'} has no {key!r}{_advice(key, known)}"
            if not (by_der or table_name in BY_BUS):
                raise KeyError(lack)
            warnings.warn(lack, stacklevel=3)
            return np.full(len(epochs), np.nan)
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
