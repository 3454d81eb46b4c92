"""DC microgrid converters that learn and dispatch their grid over the power line.

The modules of this package are what every process may know: the equations, the training plan,
wire messages and errors. The package itself offers the public names of docs/python.md. Each is
imported when first used, so an agent never loads the launcher. `__init__.pyi` has their types.
"""

import importlib

from powertalk.installation import require_own_agents

_NAMES_BY_MODULE = {
    "agents.api": (
        "Application",
        "Charge",
        "Context",
        "Controller",
        "EconomicDispatch",
        "Estimate",
        "Finding",
        "LineEstimate",
        "Measurement",
        "SetPoint",
        "best_merit_line",
        "merit_line",
    ),
    "launcher.api": (
        "Run",
        "Scenario",
        "build_scenario",
        "load_scenario",
        "run",
        "save_scenario",
        "write_report",
    ),
    "powertalk.errors": ("InputError", "PowertalkError"),
}
_HOME = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}


def __getattr__(name: str) -> object:
    if name == "__all__":
        return _within_reach()
    if name not in _HOME:
        raise AttributeError(f"module 'powertalk' has no attribute {name!r}")
    if _HOME[name] != "powertalk.errors":
        require_own_agents()
    globals()[name] = getattr(importlib.import_module(_HOME[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*_HOME, *(name for name in globals() if name.startswith("__"))})


def _within_reach() -> list[str]:
    """What `import *` takes. An agent is kept from the launcher, and a Pi has none."""
    require_own_agents()
    try:
        importlib.import_module("launcher.api")
    except (ImportError, OSError):
        return [name for name, module in _HOME.items() if module != "launcher.api"]
    return list(_HOME)
