"""Joins the modules that every board loads into one: the package's own `__init__`.

A module's names and tables cost a board about 400 bytes. One that is joined leaves a stand-in behind, through
which the host's scripts can still import from it.
"""

import ast
import builtins
from collections import Counter
from collections.abc import Iterator

from .package import CompactModule, Module, Package, is_relative_import

_ROOT = "browline_device"
# They are joined with all that they import at their top level, apart from packages. A board may lack some.
_FIRST = ("boot", "engine", "fixed_engine", "drivers.frames")
# Scripts replace things in these, which a stand-in would not pass on. So after `from browline_device import
# boot`, `boot` is the joined module itself.
_PATCHED = ("board", "boot", "fixed_engine", "runtime", "drivers.frames")
_STAND_IN = f"import {_ROOT}\n__getattr__ = lambda name: getattr({_ROOT}, name)\n"
# As globals, the loop finds them at once. It would otherwise look through all other globals first.
_BUILT_INS = "from builtins import len, max, min, range\n"
_NAMES_IN_ONE_BYTE = 120  # of 128, since some come before
_ROUND_LINES = 100


def modules_to_join(package: Package) -> list[Module]:
    """The package's `__init__` first, and then each after those that it imports."""
    in_order: list[Module] = []
    seen: set[Module] = set()

    def visit(name: str) -> None:
        if (module := package.get(name)) and module not in seen:
            seen.add(module)
            for node in filter(is_relative_import, module.tree.body):
                visit(module.origin_of(node))
                for alias in node.names:
                    visit(f"{module.origin_of(node)}.{alias.name}")
            if name == _ROOT or not module.path.endswith("/__init__.py"):
                in_order.append(module)

    for name in (_ROOT, *(f"{_ROOT}.{first}" for first in _FIRST)):
        visit(name)
    return in_order


def link(package: Package, joined: list[Module]) -> dict[str, CompactModule]:
    """All modules, by path."""
    _require_distinct_names(package, joined)
    for module in package:
        _Relinking(package, joined, module).visit(module.tree)
    linked = {
        module.path: CompactModule(module.name, _STAND_IN if module in joined else module.source())
        for module in package
    }
    linked[joined[0].path] = _join(joined)
    for name in _PATCHED:
        parent, _, last = f"{_ROOT}.{name}".rpartition(".")
        if (home := package.get(parent)) and package.get(f"{parent}.{last}"):
            linked[home.path].source += f"import {_ROOT} as {last}\n"
    return linked


def _join(joined: list[Module]) -> CompactModule:
    """Its name tells a traceback's reader where each starts: with "link+200", line 257 is link's line 57."""
    root, *others = joined
    source = _BUILT_INS + _commonest_names_first(joined) + root.source()
    starts = []
    for module in others:
        source += "\n" * (-source.count("\n") % _ROUND_LINES)
        starts.append((module.name.rpartition(".")[2], source.count("\n")))
        source += module.source()
    return CompactModule(" ".join(f"{name}+{line}" for name, line in starts), source)


def _commonest_names_first(joined: list[Module]) -> str:
    """A statement that never runs. mpy-cross numbers names as it meets them, and the first take one byte."""
    nodes = [node for module in joined for node in ast.walk(module.tree)]
    uses = Counter(node.attr for node in nodes if isinstance(node, ast.Attribute))
    names = [name for name, _ in uses.most_common(_NAMES_IN_ONE_BYTE)]
    return f"if not __name__: self.{'.'.join(names)}\n"


def _globals_of(node: ast.AST) -> Iterator[tuple[str, ast.stmt | ast.Name]]:
    """The names that a module binds, with what binds each."""
    match node:
        case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ctx=ast.Store()):
            yield name, node
        case ast.Import(names) | ast.ImportFrom(names=names):
            yield from ((alias.asname or alias.name, node) for alias in names)
        case ast.comprehension():
            pass
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _globals_of(child)


def _require_distinct_names(package: Package, joined: list[Module]) -> None:
    """A name that two of them bind must mean the same in both."""
    taken = dict.fromkeys(dir(builtins), "builtins")
    taken |= {
        module.name.rpartition(".")[2]: f"the module {module.name}"
        for module in package
        if module.name.rpartition(".")[0] == _ROOT or module in joined
    }
    for module in joined:
        own: set[str] = set()
        for name, node in _globals_of(module.tree):
            meaning = module.name
            if isinstance(node, ast.Import):
                meaning = name
            elif isinstance(node, ast.ImportFrom):
                meaning = module.origin_of(node)
                if package.get(meaning) in joined or package.get(f"{meaning}.{name}"):
                    continue  # it binds nothing new
            if taken.setdefault(name, meaning) != meaning and name not in own:
                module.refuse(node, f"{name} must have a name of its own, and shares it with {taken[name]}")
            own.add(name)


class _Relinking(ast.NodeTransformer):
    """Points a module's imports at where things are once they are joined."""

    def __init__(self, package: Package, joined: list[Module], module: Module) -> None:
        self._package = package
        self._joined = joined
        self._module = module

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        if not is_relative_import(node):
            return node
        origin = self._module.origin_of(node)
        names = [alias.name for alias in node.names]
        is_joined = self._module in self._joined
        modules = [self._package.get(f"{origin}.{name}") for name in names]
        if any(module in self._joined for module in modules):
            if not all(module in self._joined for module in modules):
                self._module.refuse(node, "a module that all boards load must be imported on its own")
            source = "import " + ", ".join(f"{_ROOT} as {name}" for name in names)
        elif self._package.get(origin) in self._joined and not any(modules):
            source = "pass" if is_joined else f"from {_ROOT} import {', '.join(names)}"
        elif is_joined:
            source = f"from .{origin.removeprefix(_ROOT).lstrip('.')} import {', '.join(names)}"
        else:
            return node
        return ast.copy_location(ast.parse(source).body[0], node)
