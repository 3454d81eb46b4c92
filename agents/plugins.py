"""Building an agent's controller from its bundle."""

import importlib
import linecache
import sys
import traceback
import types
from functools import reduce
from pathlib import PurePath

from agents.controller import PowerTalk
from agents.dispatch import EconomicDispatch
from agents.interfaces import Application, Context, Controller
from powertalk.bundle import Plugin

LONGEST_CAUSE = 500


class BuildError(Exception):
    """A user's class cannot be found or built. The message is one line, and says why."""


def build_controller(context: Context, plugin: Plugin | None) -> Controller:
    """Runs the user's code, and raises BuildError for whatever goes wrong in it."""
    if plugin is None:
        return PowerTalk(context, EconomicDispatch(context))
    try:
        instance = _class_of(plugin)(context, **plugin.options)
    except BuildError:
        raise
    except (Exception, SystemExit) as error:
        raise BuildError(_in_one_line(error, plugin)) from error
    return PowerTalk(context, instance) if isinstance(instance, Application) else instance


def _class_of(plugin: Plugin) -> type[Application] | type[Controller]:
    base = Application if plugin.role == "application" else Controller
    module = _module(plugin)
    try:
        chosen: object = reduce(getattr, plugin.name.split("."), module)
    except AttributeError:
        raise BuildError(f"{plugin.module} has no class {plugin.name}") from None
    if not (isinstance(chosen, type) and issubclass(chosen, base)):
        raise BuildError(f"{plugin.name} must be a subclass of powertalk.{base.__name__}")
    return chosen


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


def _in_one_line(error: BaseException, plugin: Plugin) -> str:
    """The error, and the last of the user's own lines that led to it."""
    lines = [
        number
        for frame, number in traceback.walk_tb(error.__traceback__)
        if plugin.module in (frame.f_code.co_filename, frame.f_globals.get("__name__"))
    ]
    place = f" ({plugin.module}, line {lines[-1]})" if lines else ""
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:LONGEST_CAUSE]
    return f"{plugin.name} cannot be built: {cause}{place}"
