"""Building an agent's controller from its bundle."""

import importlib
import linecache
import sys
import types
from pathlib import PurePath

from agents.controller import PowerTalk
from agents.dispatch import EconomicDispatch
from agents.interfaces import Application, Context, Controller
from powertalk.bundle import Plugin


def build_controller(context: Context, plugin: Plugin | None) -> Controller:
    """Runs the user's code, so may raise anything."""
    if plugin is None:
        return PowerTalk(context, EconomicDispatch(context))
    base = Application if plugin.role == "application" else Controller
    chosen = getattr(_module(plugin), plugin.name)
    if not (isinstance(chosen, type) and issubclass(chosen, base)):
        raise TypeError(f"{plugin.name} must be a subclass of agents.api.{base.__name__}")
    instance = chosen(context, **plugin.options)
    return PowerTalk(context, instance) if isinstance(instance, Application) else instance


def _module(plugin: Plugin) -> types.ModuleType:
    if plugin.source is None:
        return importlib.import_module(plugin.module)
    module = types.ModuleType(f"powertalk_plugin_{PurePath(plugin.module).stem}")
    sys.modules[module.__name__] = module
    # Lets a traceback show the lines of a file that this process cannot open.
    lines = plugin.source.splitlines(keepends=True)
    linecache.cache[plugin.module] = (len(plugin.source), None, lines, plugin.module)
    exec(compile(plugin.source, plugin.module, "exec"), module.__dict__)
    return module
