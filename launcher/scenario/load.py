"""From a file, a dict or an object to a valid scenario."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypedDict, Unpack

from launcher.scenario.der_names import with_plain_faults
from launcher.scenario.draft import Draft, Origin
from launcher.scenario.faults import fault_origin, split_fault
from launcher.scenario.files import refusal
from launcher.scenario.limits import MAX_ENTRIES
from launcher.scenario.network_checks import check_faults, check_network
from launcher.scenario.price_checks import check_prices
from launcher.scenario.references import (
    anchor_paths,
    check_classes,
    check_profiles,
    inline_tables,
)
from launcher.scenario.salvage import LEFT_OUT_IF_DOUBTED, salvage, sound_entries, sound_part
from launcher.scenario.schema import FORMAT, Scenario
from launcher.scenario.setting_checks import check_settings
from launcher.scenario.spelling import ENTRIES, respell
from launcher.scenario.toml import read_toml
from launcher.scenario.voltage_checks import check_voltages
from powertalk.errors import InputError, Problem

# A further check of the caller's. It yields a field, such as `der[0].cost`, and a cause.
Check = Callable[[Scenario], Iterable[tuple[str, str]]]

CROSS_CHECKS = (
    check_voltages,
    check_settings,
    check_network,
    check_faults,
    check_classes,
    check_profiles,
    check_prices,
)
ENTRY_FIELD = re.compile(rf"(?P<section>{'|'.join(ENTRIES)})\[(?P<index>\d+)](?P<keys>[\w.]*)")
MOST_PROBLEMS_SHOWN = 100


class Arguments(TypedDict, total=False):
    """What a caller may add to a scenario as it is read."""

    epochs: int | None
    seed: int | None
    """These two replace the scenario's."""
    faults: Iterable[str]
    """As `--fault` takes them. They are added to the scenario's."""
    checks: Iterable[Check]
    notes: list[str]
    """Is given what the user should know of how the tables were read."""


def load_scenario(path: str | Path, **arguments: Unpack[Arguments]) -> Scenario:
    """Read a scenario file, with its tables inlined and its paths made absolute.

    Raises InputError with every problem that can be found.
    """
    return _validate(Draft(read_toml(Path(path)), str(path)), Path(path).parent, **arguments)


def build_scenario(
    data: Mapping[str, Any],
    folder: str | Path = ".",
    *,
    origin: str = "scenario",
    **arguments: Unpack[Arguments],
) -> Scenario:
    """As `load_scenario`, for a dict shaped like the file. Its paths start from `folder`."""
    return _validate(Draft(dict(data), origin), Path(folder), **arguments)


def check_scenario(
    scenario: Scenario, *, origin: str = "scenario", **arguments: Unpack[Arguments]
) -> Scenario:
    """As `load_scenario`, for an object built in Python. Messages name it as `origin`."""
    return build_scenario(dict(scenario), origin=origin, **arguments)


def _validate(
    draft: Draft,
    folder: Path,
    epochs: int | None = None,
    seed: int | None = None,
    faults: Iterable[str] = (),
    checks: Iterable[Check] = (),
    notes: list[str] | None = None,
) -> Scenario:
    _refuse_newer_format(draft)
    respell(draft)
    inline_tables(draft, folder)
    _add_arguments(draft, {"epochs": epochs, "seed": seed}, faults)
    _refuse_too_many(draft)
    anchor_paths(draft, folder)
    scenario = salvage(draft)
    # All look before any rejects, so that one finding does not hide the next.
    for key, cause in [finding for check in CROSS_CHECKS for finding in check(scenario, draft)]:
        draft.reject(key, cause)
    if usable := sound_part(scenario, draft):
        found = [finding for check in checks for finding in check(usable)]
        draft.problems += _as_problems(found, draft)
    if draft.problems:
        raise InputError(_shortened(draft))
    if notes is not None:
        notes += draft.notes
    return with_plain_faults(scenario)


def _as_problems(found: list[tuple[str, str]], draft: Draft) -> Iterator[Problem]:
    """Name an entry such as `fault[0].slot` by the place where the user wrote it."""
    for field, cause in found:
        if not (entry := ENTRY_FIELD.fullmatch(field)):
            yield Problem(draft.file, field, cause)
            continue
        section, index = entry["section"], int(entry["index"])
        index = sound_entries(draft, section)[index] if section in LEFT_OUT_IF_DOUBTED else index
        yield draft.problem((section, index, *entry["keys"].split(".")[1:]), cause)


def _refuse_newer_format(draft: Draft) -> None:
    """First and alone, as every other complaint about such a file would mislead."""
    version = draft.data.get("format")
    if isinstance(version, int) and version > FORMAT:
        cause = f"is {version}, and this version of powertalk reads {FORMAT}; upgrade powertalk"
        raise refusal(draft.file, cause, "format")


def _add_arguments(draft: Draft, overrides: dict[str, int | None], faults: Iterable[str]) -> None:
    for key, value in overrides.items():
        if value is not None:
            draft.data[key] = value
            draft.origins[(key,)] = Origin("", f"--{key}")
    for text in [faults] if isinstance(faults, str) else faults:
        try:
            draft.add_entry("fault", split_fault(text), Origin(fault_origin(text), ""))
        except InputError as error:
            draft.problems += error.problems


def _refuse_too_many(draft: Draft) -> None:
    excess = {name: most for name, most in MAX_ENTRIES.items() if len(draft.data[name]) > most}
    for section, most in excess.items():
        count = len(draft.data[section])
        draft.report((section,), f"has too many entries: {count:,}; the limit is {most:,}")
    if excess:
        raise InputError(_shortened(draft))


def _shortened(draft: Draft) -> list[Problem]:
    problems = list(dict.fromkeys(draft.problems))
    if (more := len(problems) - MOST_PROBLEMS_SHOWN) <= 1:
        return problems
    return [*problems[:MOST_PROBLEMS_SHOWN], Problem(draft.file, "", f"and {more:,} more problems")]
