"""The types of the names that `__init__.py` imports on first use."""

from agents.api import (
    Application,
    Charge,
    Context,
    Controller,
    EconomicDispatch,
    Estimate,
    Finding,
    LineEstimate,
    Measurement,
    SetPoint,
    best_merit_line,
    merit_line,
)
from launcher.api import (
    Run,
    Scenario,
    build_scenario,
    load_scenario,
    run,
    save_scenario,
    write_report,
)
from powertalk.errors import InputError, PowertalkError

__all__ = [
    "Application",
    "Charge",
    "Context",
    "Controller",
    "EconomicDispatch",
    "Estimate",
    "Finding",
    "InputError",
    "LineEstimate",
    "Measurement",
    "PowertalkError",
    "Run",
    "Scenario",
    "SetPoint",
    "best_merit_line",
    "build_scenario",
    "load_scenario",
    "merit_line",
    "run",
    "save_scenario",
    "write_report",
]
