"""Reading a run folder."""

import csv
import dataclasses
import json
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from agents.estimate import Estimate
from launcher.results.columns import Column, series, table
from launcher.results.folder import EPOCH_LOG, RESULT, RESULT_FORMAT, TRACE
from launcher.results.verdict import summary_of
from launcher.scenario.load import load_scenario
from launcher.scenario.schema import Scenario
from powertalk.errors import InputError, Problem
from powertalk.plan import Plan

ESTIMATE_KEYS = {field.name for field in dataclasses.fields(Estimate)}


class Run:
    """A finished or broken-off run. Nothing is read until it is asked for."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)

    @cached_property
    def result(self) -> dict[str, Any]:
        """result.json, with any later epochs that a crash left in the epoch log."""
        path = self.folder / RESULT
        result = _read_json(path)
        if result.get("format") != RESULT_FORMAT or not isinstance(result.get("epochs"), list):
            cause = "is not a result that this powertalk can read; a newer one may have written it"
            raise InputError(Problem(str(path), "format", cause))
        epoch_log = self.folder / EPOCH_LOG
        if epoch_log.exists():
            whole_lines = epoch_log.read_text(encoding="utf-8").split("\n")[:-1]
            result["epochs"] += map(json.loads, whole_lines[len(result["epochs"]) :])
        return result

    @property
    def epochs(self) -> list[dict[str, Any]]:
        epochs: list[dict[str, Any]] = self.result["epochs"]
        return epochs

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The whole run in numbers. For an earlier release's folder it is worked out here."""
        return summary_of(self.result, self.plan)

    @cached_property
    def scenario(self) -> Scenario:
        return load_scenario(self.folder / "scenario.toml")

    @cached_property
    def plan(self) -> Plan:
        path = self.folder / "plan.json"
        try:
            return Plan.from_dict(_read_json(path))
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(Problem(str(path), "", f"is not a usable plan: {error}")) from error

    def series(self, *keys: str) -> Column:
        """One value from each epoch, such as `series("operation", "cost")`.

        Numbers are NaN where an epoch has none, and text is empty. A DER or bus that no epoch
        has gives NaN, with a warning. Any other key raises KeyError, with the keys that there are.
        """
        return series(self.epochs, keys, self._may_lack, self._ids_by_alias)

    @property
    def _ids_by_alias(self) -> dict[str, str]:
        return {alias: der for der, alias in self.result.get("aliases", {}).items()}

    def table(self) -> dict[str, Column]:
        """Columns such as `operation.cost`, with a row for each epoch, for `pandas.DataFrame`."""
        return table(self.epochs)

    def _may_lack(self, keys: tuple[str, ...]) -> bool:
        """Whether these keys name an estimate, which an agent that never had one leaves out."""
        match keys:
            case ("agents", _, key):
                return key in ESTIMATE_KEYS
            case ("agents", _, key, name) if key in ESTIMATE_KEYS:
                truth = self.epochs[0]["truth"]
                return name in truth["capacity_w"] or name in truth["demand_w"]
        return False

    def trace(self) -> dict[str, Column]:
        """The columns of trace.csv by name, each with an item for every slot of the run."""
        return read_columns(self.folder / TRACE, text=("phase",))


def read_columns(path: Path, text: tuple[str, ...]) -> dict[str, Column]:
    try:
        with path.open(encoding="utf-8", newline="") as file:
            names = next(csv.reader(file))
            rows = [line for line in file if line.endswith("\n")]
        kinds = [(f"f{n}", "U10" if name in text else float) for n, name in enumerate(names)]
        cells = np.loadtxt(rows, kinds, delimiter=",", ndmin=1) if rows else np.empty(0, kinds)
    except (OSError, ValueError, StopIteration) as error:
        raise InputError(Problem(str(path), "", f"cannot be read: {error}")) from error
    return {name: cells[f"f{n}"] for n, name in enumerate(names)}


def _read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        cause = f"{error.strerror}; is this a run folder?"
        raise InputError(Problem(str(path), "", cause)) from error
    except ValueError as error:
        raise InputError(Problem(str(path), "", f"is not JSON: {error}")) from error
    if not isinstance(data, dict):
        raise InputError(Problem(str(path), "", "is not a JSON object"))
    return data
