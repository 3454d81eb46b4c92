"""From a file, a dict or an object to a valid scenario."""

import csv
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from launcher.scenario.draft import Draft, Origin
from launcher.scenario.faults import fault_origin, split_fault
from launcher.scenario.network_checks import check_faults, check_network
from launcher.scenario.salvage import salvage
from launcher.scenario.schema import Scenario
from launcher.scenario.spelling import TABLE_KEYS, respell
from powertalk.errors import InputError, Problem

Check = Callable[[Scenario], Iterable[tuple[str, str]]]


def load_scenario(
    path: str | Path,
    *,
    epochs: int | None = None,
    seed: int | None = None,
    faults: Iterable[str] = (),
    checks: Iterable[Check] = (),
) -> Scenario:
    try:
        data = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(Problem(str(path), "", str(error))) from None
    return _finish(Draft(data, str(path)), Path(path).parent, epochs, seed, faults, checks)


def build_scenario(
    data: Mapping[str, Any],
    folder: str | Path = ".",
    *,
    epochs: int | None = None,
    seed: int | None = None,
    faults: Iterable[str] = (),
    checks: Iterable[Check] = (),
) -> Scenario:
    return _finish(Draft(dict(data), "scenario"), Path(folder), epochs, seed, faults, checks)


def check_scenario(
    scenario: Scenario,
    *,
    origin: str = "scenario",
    epochs: int | None = None,
    seed: int | None = None,
    faults: Iterable[str] = (),
    checks: Iterable[Check] = (),
) -> Scenario:
    return _finish(Draft(dict(scenario), origin), Path(), epochs, seed, faults, checks)


def _finish(
    draft: Draft,
    folder: Path,
    epochs: int | None,
    seed: int | None,
    faults: Iterable[str],
    checks: Iterable[Check],
) -> Scenario:
    respell(draft)
    draft.data |= {k: v for k, v in (("epochs", epochs), ("seed", seed)) if v is not None}
    for key, section in TABLE_KEYS.items():
        if name := draft.data.get("grid", {}).pop(key, None):
            rows = csv.DictReader((folder / name).read_text(encoding="utf-8-sig").splitlines())
            for number, row in enumerate(rows, 2):
                draft.add_entry(section, row, Origin(name, f"row {number}"))
    for text in faults:
        draft.add_entry("fault", split_fault(text), Origin(fault_origin(text), ""))
    scenario = salvage(draft)
    for place, cause in [*check_network(scenario, draft), *check_faults(scenario, draft)]:
        draft.report(place, cause)
    if not draft.problems:
        draft.problems += [Problem(draft.file, *f) for check in checks for f in check(scenario)]
    if draft.problems:
        raise InputError(draft.problems)
    return scenario
