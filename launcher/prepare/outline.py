"""What Python source shows of a class, with none of it run. Where it is unsure, it says so."""

import ast
import importlib.util
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import NamedTuple

#: Names are followed through this many imports and bases, which also ends a circle of them.
DEPTH = 20
#: A module that uses one of these can make names that its text does not show.
CONJURING = {"globals", "locals", "vars", "exec", "setattr", "__getattr__"}
#: `powertalk` hands out its names lazily, and those for classes come from here.
LAZY_MODULES = {"powertalk": "agents.api"}


class Unsure(Exception):  # noqa: N818, it is no error
    """Only running the code would tell."""


class Class(NamedTuple):
    module: "Module"
    node: ast.ClassDef

    def lineage(self) -> Iterator["Class"]:
        """Itself, its base, that one's base and so on. Raises Unsure on reaching anything else."""
        current: Class | None = self
        for _ in range(DEPTH):
            if current is None:
                return
            module, node = current
            if node.decorator_list or node.keywords or len(node.bases) > 1:
                raise Unsure
            yield current
            current = module.resolve(node.bases[0]) if node.bases else None
        raise Unsure

    def constructor(self) -> ast.arguments:
        for _, node in self.lineage():
            if _bindings(node.body, "__new__"):
                break
            match _bindings(node.body, "__init__"):
                case []:
                    continue
                case [ast.FunctionDef(decorator_list=[], args=arguments)]:
                    return arguments
            break
        raise Unsure


class Module:
    def __init__(self, name: str, source: str | bytes) -> None:
        """Raises SyntaxError or ValueError where the source is not Python."""
        self.name, self.tree = name, ast.parse(source, name)

    @classmethod
    def installed(cls, name: str) -> "Module":
        spec = find_module(name := LAZY_MODULES.get(name, name))
        if not (spec and spec.origin and spec.origin.endswith(".py")):
            raise Unsure
        try:
            return cls(name, Path(spec.origin).read_bytes())
        except (OSError, SyntaxError, ValueError):
            raise Unsure from None

    @property
    def class_names(self) -> list[str]:
        return [node.name for node in self.tree.body if isinstance(node, ast.ClassDef)]

    def find(self, name: str, depth: int = DEPTH) -> Class | None:
        """The class of this name, or None if the module surely has no such name."""
        words = {getattr(node, "id", getattr(node, "name", "")) for node in ast.walk(self.tree)}
        declared = (name in n.names for n in ast.walk(self.tree) if isinstance(n, ast.Global))
        if (
            not depth
            or (not _bindings(self.tree.body, name) and words & CONJURING)
            or any(declared)
        ):
            raise Unsure
        match _bindings(self.tree.body, name):
            case []:
                stars = _bindings(self.tree.body, "*")
                found = (_imported(star, name, depth) for star in reversed(stars))
                return next(filter(None, found), None)
            case [ast.ClassDef() as node]:
                return Class(self, node)
            case [ast.ImportFrom(names=aliases) as node]:
                original = next(each.name for each in aliases if (each.asname or each.name) == name)
                if found_class := _imported(node, original, depth):
                    return found_class
        raise Unsure

    def resolve(self, expression: ast.expr) -> Class:
        """The class that an expression such as `Controller` or `powertalk.Controller` names."""
        prefix, _, name = ast.unparse(expression).rpartition(".")
        imports = [n for n in ast.walk(self.tree) if isinstance(n, ast.Import)]
        modules = {each.asname or each.name: each.name for node in imports for each in node.names}
        if prefix and prefix not in modules:
            raise Unsure
        if found := (Module.installed(modules[prefix]) if prefix else self).find(name):
            return found
        raise Unsure


def find_module(name: str) -> ModuleSpec | None:
    """As `importlib.util.find_spec`, which would import the packages above the module."""
    top, *inner = name.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    for part in inner:
        folders = list(spec.submodule_search_locations or ()) if spec else []
        spec = PathFinder.find_spec(part, folders) if folders else None
    return spec


def _imported(statement: ast.AST, name: str, depth: int) -> Class | None:
    if not isinstance(statement, ast.ImportFrom) or statement.level or not statement.module:
        raise Unsure
    return Module.installed(statement.module).find(name, depth - 1)


def _bindings(body: list[ast.stmt], name: str) -> list[ast.AST]:
    """All that gives this name a value in this scope."""
    found: list[ast.AST] = []
    pending: list[ast.AST] = list(body)
    for node in pending:
        match node:
            case ast.ClassDef() | ast.FunctionDef() | ast.AsyncFunctionDef():
                bound = [node.name]
            case ast.Import() | ast.ImportFrom():
                bound = [each.asname or each.name.partition(".")[0] for each in node.names]
            case ast.Name(ctx=ast.Store()):
                bound = [node.id]
            case _:
                bound = []
                pending += ast.iter_child_nodes(node)
        if name in bound:
            found.append(node)
    return found
