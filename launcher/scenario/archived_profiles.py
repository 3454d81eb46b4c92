"""A run's own copy of its profiles: the rows that it uses, already mended."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from launcher.scenario.draft import Key
from launcher.scenario.profiles.column import EPOCH, RUN_TIME
from launcher.scenario.profiles.reader import SeriesReader
from launcher.scenario.profiles.series import TIME_TOLERANCE_S, Series
from launcher.scenario.schema import PRICE_KEYS, Scenario
from launcher.scenario.setting_checks import profiles_in
from launcher.scenario.tariffs import Tariffs

#: Columns that share their times share a file: profiles.csv, profiles-2.csv, and so on.
ARCHIVED_PROFILES = "profiles"


class Copy(NamedTuple):
    time_name: str
    times: tuple[float, ...]
    values: list[float]
    keys: dict[str, Any]
    """What a profile needs besides its file and column, to read the same."""


def archive_profiles(scenario: Scenario, folder: Path) -> dict[Key, dict[str, Any]]:
    """Write the files, and return each profile as it reads from them."""
    reader, tariffs = SeriesReader(scenario.dispatch.epoch_s), Tariffs(scenario)
    files: dict[tuple[str, tuple[float, ...]], dict[str, list[float]]] = {}
    copies: dict[Series, dict[str, Any]] = {}
    profiles = {}
    for key, profile in profiles_in(scenario):
        is_price = key[-1] in PRICE_KEYS
        series = reader.read(profile, is_price=is_price)
        if series not in copies:
            if is_price:
                copy = _by_epoch(tariffs.means(series).tolist())
            elif scenario.field and scenario.field.step_s:
                copy = _by_row(series, scenario.epochs)
            else:
                copy = _by_epoch([series.at(epoch) for epoch in range(scenario.epochs)])
            name = f"p{len(copies) + 1}_" + re.sub(r"\W+", "_", profile.column)
            timing = copy.time_name, copy.times
            files.setdefault(timing, {})[name] = copy.values
            copies[series] = {"file": _file_name(list(files).index(timing)), "column": name}
            copies[series] |= copy.keys
        profiles[key] = copies[series] | {"scale": series.scale_for(profile)}
    for number, ((time_name, times), columns) in enumerate(files.items()):
        rows = (",".join(map(repr, row)) for row in zip(times, *columns.values(), strict=True))
        text = "\n".join([",".join([time_name, *columns]), *rows, ""])
        (folder / _file_name(number)).write_text(text, encoding="utf-8")
    return profiles


def _by_epoch(values: list[float]) -> Copy:
    return Copy(EPOCH, tuple(range(len(values))), values, {})


def _by_row(series: Series, epochs: int) -> Copy:
    """The rows in force during the run and one more, and then a row that marks their end."""
    first, stop = 0, len(series.values)
    if not series.repeats:
        first = int(series.starts_s.searchsorted(0, side="right")) - 1
        stop = int(series.starts_s.searchsorted(epochs * series.epoch_s + TIME_TOLERANCE_S)) + 1
    times_s = np.append(series.starts_s, series.end_s)[first : stop + 1]
    values = series.values[first:stop].tolist()
    keys = {"repeat": series.repeats, "between": "linear" if series.is_linear else "hold"}
    return Copy(RUN_TIME, tuple(times_s.tolist()), [*values, values[-1]], keys)


def _file_name(number: int) -> str:
    return f"{ARCHIVED_PROFILES}{f'-{number + 1}' if number else ''}.csv"
