"""Writes scenarios as TOML."""

import re
import shutil
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, cast

import tomli_w

from launcher.scenario.archived_profiles import archive_profiles
from launcher.scenario.draft import Key
from launcher.scenario.references import CLASS_IN_FILE, CLASS_KEYS
from launcher.scenario.schema import Scenario, default_cost
from launcher.scenario.setting_checks import profiles_in
from launcher.scenario.spelling import ENTRIES

ARCHIVED_SCENARIO = "scenario.toml"
ARCHIVED_CLASSES = "classes"
ENTRY_FIELDS = {name for name, field in Scenario.model_fields.items() if field.alias in ENTRIES}


def save_scenario(scenario: Scenario, path: str | Path) -> None:
    """Write a file that loads back as this scenario. Files beside it are named relative to it."""
    Path(path).write_text(scenario_text(scenario, Path(path).parent), encoding="utf-8")


def scenario_text(scenario: Scenario, folder: Path, *, with_defaults: bool = True) -> str:
    """The TOML for a file in `folder`."""
    data = _as_data(scenario, with_defaults=with_defaults)
    for key, profile in profiles_in(scenario):
        written = profile.model_dump(exclude_defaults=True)
        _holder(data, key)[key[-1]] = written | {"file": _shortest(profile.file, folder)}
    for der, name, named in _class_files(data):
        der[name] = f"{_shortest(named['file'], folder)}:{named['name']}"
    return _as_toml(data)


def archive_scenario(scenario: Scenario, folder: str | Path) -> None:
    """Write `scenario.toml` with all that it needs, so that the folder can move and run again."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    data = _as_data(scenario, with_defaults=True)
    for key, profile in archive_profiles(scenario, folder).items():
        _holder(data, key)[key[-1]] = profile
    _archive_classes(data, folder)
    (folder / ARCHIVED_SCENARIO).write_text(_as_toml(data), encoding="utf-8")


def _archive_classes(data: dict[str, Any], folder: Path) -> None:
    """Each file gets a folder of its own, so that it keeps its name."""
    copies: dict[Path, Path] = {}
    for der, key, named in _class_files(data):
        source = Path(named["file"]).resolve()
        copy = copies.setdefault(source, Path(ARCHIVED_CLASSES, str(len(copies) + 1), source.name))
        der[key] = f"{copy.as_posix()}:{named['name']}"
    for source, copy in copies.items():
        (folder / copy).parent.mkdir(parents=True, exist_ok=True)
        if source != (folder / copy).resolve():
            shutil.copyfile(source, folder / copy)


def _as_data(scenario: Scenario, *, with_defaults: bool) -> dict[str, Any]:
    """Settings may be written in full, so that a later change of a default cannot alter them."""
    brief = scenario.model_dump(by_alias=True, exclude_defaults=True)
    data: dict[str, Any] = {"format": scenario.format} | brief
    if with_defaults:
        settings = scenario.model_dump(by_alias=True, exclude_none=True, exclude=ENTRY_FIELDS)
        data = settings | {section: brief[section] for section in ENTRIES if section in brief}
    for der, written in zip(scenario.ders, data.get("der", ()), strict=True):
        written.pop("id", None)
        written.pop("cost", None)
        if der.cost != default_cost(der.storage_wh):
            written |= der.model_dump(include={"cost"})
        if der.id != der.bus:
            written["id"] = der.id
    for load, written in zip(scenario.loads, data.get("load", ()), strict=True):
        written.pop("id", None)
        if load.id != load.bus:
            written["id"] = load.id
    return data


def _as_toml(data: dict[str, Any]) -> str:
    """Entries as [[tables]], which tomli_w alone would write inline, with no room to add to."""
    parts = [tomli_w.dumps({key: value for key, value in data.items() if key not in ENTRIES})]
    for section in ENTRIES:
        for entry in data.get(section, ()):
            text = tomli_w.dumps({section: entry})
            parts.append(f"[[{section}]]\n" + text.removeprefix(f"[{section}]\n"))
    return "\n".join(parts)


def _holder(data: dict[str, Any], key: Key) -> Any:
    """The table in which this key's value is."""
    return reduce(getitem, key[:-1], cast(Any, data))


def _class_files(data: dict[str, Any]) -> list[tuple[dict[str, Any], str, re.Match[str]]]:
    return [
        (der, key, named)
        for der in data.get("der", ())
        for key in CLASS_KEYS
        if (named := CLASS_IN_FILE.fullmatch(der.get(key, "")))
    ]


def _shortest(file: str, folder: Path) -> str:
    path, folder = Path(file).resolve(), folder.resolve()
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
