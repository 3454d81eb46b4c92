"""The files that a scenario names: its tables, its profiles and its users' classes."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from launcher.scenario.draft import Draft, Findings, Key
from launcher.scenario.files import locate, no_such_file
from launcher.scenario.profiles.reader import SeriesReader
from launcher.scenario.salvage import explain
from launcher.scenario.schema import PRICE_KEYS, VARYING_KEYS, Scenario
from launcher.scenario.setting_checks import profiles_in
from launcher.scenario.spelling import TABLE_KEYS, respelled_entry
from launcher.scenario.tables.entries import add_table
from launcher.scenario.tables.source import TableFile
from launcher.scenario.wording import counted, quoted, shown
from powertalk.errors import InputError

CLASS_KEYS = ("application", "controller")
IDENTIFIERS = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
CLASS_IN_FILE = re.compile(rf"(?P<file>.+\.py):(?P<name>{IDENTIFIERS})")
CLASS_IN_MODULE = re.compile(rf"{IDENTIFIERS}:{IDENTIFIERS}")


def inline_tables(draft: Draft, folder: Path) -> None:
    """Replace the table names under [grid] by entries, after those written inline."""
    grid = draft.data.get("grid")
    if not isinstance(grid, dict):
        # The tables may have been named in a [grid] that is lost.
        for section in TABLE_KEYS.values():
            if not draft.data[section]:
                draft.doubt((section,))
        return
    for key, section in TABLE_KEYS.items():
        if (given := grid.pop(key, None)) is None:
            continue
        try:
            if source := _table_file(draft, ("grid", key), given):
                add_table(draft, key, folder, source)
                continue
        except InputError as error:
            draft.problems += error.problems
        draft.doubt((section,))


def _table_file(draft: Draft, key: Key, given: object) -> TableFile | None:
    if isinstance(given, str | Path) and str(given).strip():
        return TableFile.model_construct(file=str(given))
    if not isinstance(given, Mapping):
        draft.report(key, f"must be the name of a CSV or xlsx file, not {shown(given)}")
        return None
    keys = respelled_entry(draft, key, given, TableFile)
    if isinstance(keys.get("file"), Path):
        keys["file"] = str(keys["file"])
    try:
        return TableFile.model_validate(keys)
    except ValidationError as failure:
        for error in failure.errors():
            draft.report((*key, *error["loc"]), explain(error))
        return None


def anchor_paths(draft: Draft, folder: Path) -> None:
    """Make the paths of profiles and class files absolute."""
    data = draft.data
    for entry in (*data["bus"], *data["der"], *data["load"], data.get("backup")):
        if not isinstance(entry, dict):
            continue
        for key in VARYING_KEYS:
            file = entry[key].get("file") if isinstance(entry.get(key), dict) else None
            if isinstance(file, str | Path) and str(file).strip():
                entry[key]["file"] = _absolute(folder, str(file))
        for key in CLASS_KEYS:
            if named := CLASS_IN_FILE.fullmatch(str(entry.get(key))):
                entry[key] = f"{_absolute(folder, named['file'])}:{named['name']}"


def check_classes(scenario: Scenario, draft: Draft) -> Findings:
    """The user's code is never imported here: it runs only in its agent's confined process."""
    for index, der in enumerate(scenario.ders):
        for key in CLASS_KEYS:
            if (name := getattr(der, key)) is None:
                continue
            if named := CLASS_IN_FILE.fullmatch(name):
                if not os.path.isfile(file := named["file"]):  # noqa: PTH113, never raises
                    yield ("der", index, key), f"{file}: {no_such_file(Path(file))}"
            elif not CLASS_IN_MODULE.fullmatch(name):
                cause = f"must read file.py:Class or module:Class, not {quoted(name)}"
                yield ("der", index, key), cause


def check_profiles(scenario: Scenario, draft: Draft) -> Findings:
    reader = SeriesReader(scenario.dispatch.epoch_s)
    knows_length = draft.trusts("epochs") and draft.trusts("dispatch", "epoch_s")
    too_short = set()
    for key, profile in profiles_in(scenario):
        try:
            series = reader.read(profile, is_price=key[-1] in PRICE_KEYS)
        except InputError as error:
            _report_on_profile(draft, key, error)
            continue
        if knows_length and series.epochs < scenario.epochs:
            draft.doubt(key)
            if (file := (profile.file, key[-1] in PRICE_KEYS)) not in too_short:
                too_short.add(file)
                covered = f"{counted(series.epochs, 'epoch')} of {scenario.dispatch.epoch_s:g} s"
                cause = f"{series.label} covers {covered}, but the run has {scenario.epochs:,}"
                kind = "tariff" if key[-1] in PRICE_KEYS else "profile"
                advice = f"ask for fewer epochs, give a longer {kind}, or give it repeat = true"
                yield key, f"{cause}; {advice}"


def _report_on_profile(draft: Draft, key: Key, error: InputError) -> None:
    """A fault in a cell is the file's. Any other may as well be in the key that names it."""
    for problem in error.problems:
        if problem.field.startswith(("row", "sheet", "column")):
            draft.problems.append(problem)
        elif draft.trusts(*key):
            draft.problems.append(draft.problem(key, str(problem)))
    draft.doubt(key)


def _absolute(folder: Path, name: str) -> str:
    path = locate(folder, name)
    try:
        return str(path.resolve())
    except (ValueError, RuntimeError):
        return str(path.absolute())
