"""Finds the functions that run only while the runtime is set up, and has each module delete its own.

It goes by names, and errs towards keeping. A function stays if one that stays calls it, if it is handed on as
a value, or if the package never calls it, since then the host, a builder or the firmware does.
"""

import ast
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from .package import Module, Package, is_relative_import

# Whoever calls these does so before `boot` gives the set-up back. A class stands for its `__init__`.
_STARTS = frozenset({"Console", "Driver", "Installation", "open_port", "open_uart", "parse"})
_USED_BY_SCRIPTS = frozenset({"Handshake", "zeros"})  # the meter's, on a board
_ON_IMPORT = "<module>"  # in place of a caller's name


@dataclass(frozen=True)
class Function:
    """`name` is how code calls it: "function", "Class" for its `__init__`, or ".method"."""

    name: str
    owner: ast.ClassDef | None
    definition: ast.FunctionDef


@dataclass(frozen=True)
class SetUp:
    """What a module can delete: functions and classes by their global names, and methods."""

    names: set[str]
    methods: list[tuple[ast.ClassDef, ast.FunctionDef]]


def find(package: Package) -> dict[Module, SetUp]:
    """A class whose name is deleted lives on in its objects, if it has any."""
    functions = [function for module in package for function in _functions_of(module)]
    spent = _Calls(package, functions).spent()
    return {
        module: SetUp(
            names=spent.intersection(_names_of(module)) - _USED_BY_SCRIPTS,
            methods=[
                (function.owner, function.definition)
                for function in _functions_of(module)
                if function.owner and function.name in spent
            ],
        )
        for module in package
    }


def give_back(parts: list[SetUp]) -> str:
    """The source of a function that deletes them all, which `boot` calls."""
    names = sorted({name for part in parts for name in part.names})
    methods = [f"{owner.name}.{method.name}" for part in parts for owner, method in part.methods]
    lines = [f"{method} = None" for method in methods]  # after a `del`, the class would still hold it
    if names:
        lines = [f"global {', '.join(names)}", *lines, f"del {', '.join(names)}"]
    return "\n    ".join(["def give_back():", *lines]) + "\n" if lines else ""


def _names_of(module: Module) -> Iterator[str]:
    """Those that it is sure to define or import."""
    for node in module.tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif is_relative_import(node):
            yield from (alias.name for alias in node.names)


def _functions_of(module: Module) -> Iterator[Function]:
    for node in module.tree.body:
        if isinstance(node, ast.FunctionDef):
            yield Function(node.name, None, node)
    for owner in module.classes():
        for node in owner.body:
            if isinstance(node, ast.FunctionDef):
                yield Function(owner.name if node.name == "__init__" else f".{node.name}", owner, node)


class _Calls:
    """Who calls whom, by the names that `Function` has."""

    def __init__(self, package: Package, functions: list[Function]) -> None:
        self._package = package
        self._functions = {function.definition: function.name for function in functions}
        self._classes = {node.name for module in package for node in module.classes()}
        self._callees: defaultdict[str, set[str]] = defaultdict(set)  # by caller
        self._called_later: set[str] = set()  # by a nested function or a lambda, which may be kept
        self._values: set[str] = set()  # used without being called
        self._variables: set[str] = set()  # assigned to, so as a value it is no function's name
        nodes = [node for module in package for node in ast.walk(module.tree)]
        self._before_a_dot = {node.value for node in nodes if isinstance(node, ast.Attribute)}
        for module in package:
            self._read(module.tree, module, _ON_IMPORT)

    def spent(self) -> set[str]:
        defined = self._classes | set(self._functions.values())
        never_called = defined.difference(*self._callees.values())
        decorated = {name for definition, name in self._functions.items() if definition.decorator_list}
        handed_on = self._values - self._variables
        waiting = never_called | decorated | handed_on | self._called_later
        staying: set[str] = set()
        while waiting := waiting - staying - _STARTS:
            staying |= waiting
            waiting = {callee for caller in waiting for callee in self._callees[caller]}
        return defined - staying

    def _read(self, node: ast.AST, module: Module, caller: str | None) -> None:
        """`caller` is None inside a nested function or a lambda."""
        children = list(ast.iter_child_nodes(node))
        callees = self._callees[caller] if caller else self._called_later
        match node:
            case ast.FunctionDef():
                caller = self._functions.get(node)
            case ast.Lambda():
                caller = None
            case ast.ClassDef():
                self._callees[node.name] |= {self._name_of(base, module) for base in node.bases}
                children = list(node.body)
            case ast.Call(func=ast.Name() | ast.Attribute() as callee):
                callees.add(self._name_of(callee, module))
                children.remove(callee)
                children += ast.iter_child_nodes(callee)
            case ast.Name(name) if name in self._classes and node in self._before_a_dot:
                callees.add(name)  # `Engine.push` needs the class, but does not hand it on
            case ast.Name() | ast.Attribute():
                uses = self._values if isinstance(node.ctx, ast.Load) else self._variables
                uses.add(self._name_of(node, module))
            case ast.arg(name):
                self._variables.add(name)
            case ast.Constant(str(text)):  # as `getattr` takes
                self._values |= {text, f".{text}"}
        for child in children:
            self._read(child, module, caller)

    def _name_of(self, node: ast.expr, module: Module) -> str:
        if not isinstance(node, ast.Attribute):
            return ast.unparse(node)
        is_global = node.attr in self._classes or self._package.module_called(node.value, module)
        return node.attr if is_global else f".{node.attr}"
