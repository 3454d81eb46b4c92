"""Users' classes that cannot be found or built. Their code is only read here, and never run."""

import ast
import contextlib
from collections.abc import Iterable, Iterator

from launcher.prepare.bundles import plugin_of
from launcher.prepare.outline import Class, Module, Unsure, find_module
from launcher.scenario.schema import Scenario
from launcher.scenario.wording import listed, nearest, printable, quoted
from powertalk.bundle import Bundle, Plugin
from powertalk.errors import InputError, Problem

#: Each is a key, and what is wrong with it.
Findings = Iterator[tuple[str, str]]

BASES = {"application": "Application", "controller": "Controller"}


def class_problems(scenario: Scenario) -> Findings:
    """What the source shows. The rest is found when the agent builds the class."""
    for index, der in enumerate(scenario.ders):
        try:
            plugin = plugin_of(der)
        except InputError as error:
            yield f"der[{index}].{'controller' if der.controller else 'application'}", str(error)
            continue
        for key, cause in plugin_problems(plugin) if plugin else ():
            yield f"der[{index}].{key}", cause


def module_problems(scenario: Scenario) -> Findings:
    """Modules that are not installed here. A fleet may have them on its hosts alone."""
    for index, der in enumerate(scenario.ders):
        with contextlib.suppress(InputError):
            if (plugin := plugin_of(der)) and (cause := absence(plugin)):
                yield f"der[{index}].{plugin.role}", cause


def absence(plugin: Plugin) -> str:
    """Empty, unless the class is in a package that is not installed."""
    package = plugin.module.partition(".")[0]
    if plugin.source is not None or find_module(package):
        return ""
    return f"no module {package} is installed here; for a file, write {package}.py:{plugin.name}"


def plugin_problems(plugin: Plugin) -> Findings:
    if plugin.source is None and not absence(plugin) and not find_module(plugin.module):
        yield plugin.role, f"there is no module {plugin.module}"
    with contextlib.suppress(Unsure):
        try:
            module = (
                Module.installed(plugin.module)
                if plugin.source is None
                else Module(plugin.module, plugin.source)
            )
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            yield plugin.role, f"{plugin.module} is not valid Python: {error}"
            return
        outer, nested, _ = plugin.name.partition(".")
        if (found := module.find(outer)) is None:
            advice = _advice(outer, module.class_names, "it has")
            yield plugin.role, f"{plugin.module} has no class {outer}{advice}"
        elif not nested:
            yield from list(_wrong_base(plugin, found)) or _wrong_options(plugin, found)


def unbuilt(failures: Iterable[tuple[Bundle, str]]) -> InputError:
    """The error for the agents that could not build their classes, each with its cause."""
    ders: dict[tuple[str, str], list[str]] = {}
    for bundle, cause in failures:
        role = bundle.plugin.role if bundle.plugin else "controller"
        ders.setdefault((role, printable(cause)), []).append(quoted(bundle.der_id))
    return InputError(
        Problem("", f"{role} of DER {listed(ids)}", cause) for (role, cause), ids in ders.items()
    )


def _wrong_base(plugin: Plugin, found: Class) -> Findings:
    try:
        *_, root = found.lineage()
    except Unsure:
        return
    roles = {base: role for role, base in BASES.items() if root.module.name == "agents.interfaces"}
    if (role := roles.get(root.node.name)) != plugin.role:
        advice = f"; as it is, name it as {role}" if role else ""
        cause = f"{plugin.name} must be a subclass of powertalk.{BASES[plugin.role]}{advice}"
        yield plugin.role, cause


def _wrong_options(plugin: Plugin, found: Class) -> Findings:
    arguments = found.constructor()
    positional = [*arguments.posonlyargs, *arguments.args]
    if len(positional) < 2 and not arguments.vararg:
        yield plugin.role, f"{plugin.name}.__init__ must take the context as its first argument"
        return
    defaults: list[ast.expr | None] = [None] * (len(positional) - len(arguments.defaults))
    defaults += [*arguments.defaults, *arguments.kw_defaults]
    pairs = list(zip([*positional, *arguments.kwonlyargs], defaults, strict=True))
    # The first two are the instance and its context.
    default_of = {each.arg: default for each, default in pairs[min(len(positional), 2) :]}
    unknown = [key for key in plugin.options if key not in default_of and not arguments.kwarg]
    for key in unknown:
        advice = _advice(key, list(default_of), "it takes") or "; it takes none"
        yield "options", f"{plugin.name} has no option {quoted(key)}{advice}"
    given = {*plugin.options, *(nearest(key, default_of) for key in unknown)}
    if missing := [key for key, value in default_of.items() if value is None and key not in given]:
        yield "options", f"{plugin.name} needs {listed(missing)}"


def _advice(word: str, known: list[str], lead: str) -> str:
    if meant := nearest(word, known):
        return f"; did you mean {meant}?"
    return f"; {lead} {listed(known)}" if known else ""
