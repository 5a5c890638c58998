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
_STARTS = frozenset({"Console", "Installation", "parse"})
_USED_BY_SCRIPTS = frozenset({"zeros"})  # the meter's, on a board
_ON_IMPORT = "<module>"  # in place of a caller's name
_GIVE_BACK = "give_back"  # `boot` calls it


@dataclass(frozen=True)
class Function:
    """`name` is how code calls it: "function", "Class" for its `__init__`, or ".method"."""

    name: str
    module: Module
    owner: ast.ClassDef | None
    definition: ast.FunctionDef


def find(package: Package) -> dict[Module, list[Function]]:
    """By module: the functions of the set-up that it defines, or imports."""
    functions = [function for module in package for function in _functions_of(module)]
    staying = _Calls(package, functions).staying()
    set_up = [function for function in functions if function.name not in staying]
    return {module: [each for each in set_up if _holds(module, each)] for module in package}


def add_give_back(set_up: dict[Module, list[Function]]) -> None:
    for module, functions in set_up.items():
        plain = sorted({function.name for function in functions if not function.owner})
        methods = [f"{each.owner.name}.{each.definition.name}" for each in functions if each.owner]
        if functions:
            declaration = f"global {', '.join(plain)}" if plain else "pass"
            source = f"def {_GIVE_BACK}():\n {declaration}\n del {', '.join(plain + methods)}"
            module.tree.body += ast.parse(source).body


def _functions_of(module: Module) -> Iterator[Function]:
    for node in module.tree.body:
        if isinstance(node, ast.FunctionDef):
            yield Function(node.name, module, None, node)
    for owner in module.classes():
        for node in owner.body:
            if isinstance(node, ast.FunctionDef):
                yield Function(
                    owner.name if node.name == "__init__" else f".{node.name}", module, owner, node
                )


def _holds(module: Module, function: Function) -> bool:
    if function.module is module:
        return True
    imports = [node for node in module.tree.body if is_relative_import(node)]
    return not function.owner and any(alias.name == function.name for node in imports for alias in node.names)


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
        for module in package:
            self._read(module.tree, module, _ON_IMPORT)

    def staying(self) -> set[str]:
        defined = self._classes | set(self._functions.values())
        never_called = defined.difference(*self._callees.values())
        decorated = {name for definition, name in self._functions.items() if definition.decorator_list}
        handed_on = self._values - self._variables
        waiting = never_called | decorated | handed_on | self._called_later | _USED_BY_SCRIPTS
        staying: set[str] = set()
        while waiting := waiting - staying - _STARTS:
            staying |= waiting
            waiting = {callee for caller in waiting for callee in self._callees[caller]}
        return staying

    def _read(self, node: ast.AST, module: Module, caller: str | None) -> None:
        """`caller` is None inside a nested function or a lambda."""
        children = list(ast.iter_child_nodes(node))
        match node:
            case ast.FunctionDef():
                caller = self._functions.get(node)
            case ast.Lambda():
                caller = None
            case ast.ClassDef():
                self._callees[node.name] |= {self._name_of(base, module) for base in node.bases}
                children = list(node.body)
            case ast.Call(func=ast.Name() | ast.Attribute() as callee):
                callees = self._callees[caller] if caller else self._called_later
                callees.add(self._name_of(callee, module))
                children = [*_owner_of(callee), *node.args, *node.keywords]
            case ast.Name() | ast.Attribute():
                uses = self._values if isinstance(node.ctx, ast.Load) else self._variables
                uses.add(self._name_of(node, module))
                children = _owner_of(node)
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


def _owner_of(node: ast.Name | ast.Attribute) -> list[ast.AST]:
    """What stands before the dot, unless that is a bare name: `Engine.push` hands no `Engine` on."""
    return [node.value] if isinstance(node, ast.Attribute) and not isinstance(node.value, ast.Name) else []
