"""Writes scenarios as TOML."""

from pathlib import Path

import tomli_w

from launcher.scenario.schema import Scenario


def save_scenario(scenario: Scenario, path: str | Path) -> None:
    data = scenario.model_dump(by_alias=True, exclude_none=True)
    Path(path).write_text(tomli_w.dumps(data), encoding="utf-8")


def archive_scenario(scenario: Scenario, folder: str | Path) -> None:
    save_scenario(scenario, Path(folder) / "scenario.toml")
