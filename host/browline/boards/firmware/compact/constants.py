"""Puts each `const`'s value in place of its name. MicroPython does so only within the constant's module."""

import ast

from .package import Module, Package, is_relative_import, nothing_in_place_of

# These keep their constants for the host's scripts and a builder's app. The loop imports only the first.
_VOCABULARY = ("compat", "decision", "opcodes", "reasons", "states", "words")


def fold(package: Package) -> None:
    constants = _Constants(package)
    for module in package:
        _Folding(constants, module).visit(module.tree)
    _drop_needless_imports(package)


def _constant_defined_by(node: ast.AST) -> tuple[str, ast.expr] | None:
    match node:
        case ast.Assign(targets=[ast.Name(name)], value=ast.Call(func=ast.Name("const"), args=[value])):
            return name, value
    return None


class _Constants:
    def __init__(self, package: Package) -> None:
        self._package = package
        self._expressions = {
            (module, constant[0]): constant[1]
            for module in package
            for statement in module.tree.body
            if (constant := _constant_defined_by(statement))
        }

    def value_of(self, node: ast.expr, user: Module) -> str | None:
        """As source. None unless the node names a constant."""
        home = self._package.home_of(node, user)
        if home not in self._expressions:
            return None
        module, _ = home
        arithmetic = _Folding(self, module).visit(self._expressions[home])
        return repr(eval(ast.unparse(arithmetic), {"__builtins__": {}}))


class _Folding(ast.NodeTransformer):
    def __init__(self, constants: _Constants, module: Module) -> None:
        self._constants = constants
        self._module = module
        self._keeps_its_own = module.name.rpartition(".")[2] in _VOCABULARY

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        if not (constant := _constant_defined_by(node)):
            return self.generic_visit(node)
        name, _ = constant
        if node not in self._module.tree.body:
            self._module.refuse(node, "a const must stand at the top level of its module")
        if name.startswith("_") or not self._keeps_its_own:
            return nothing_in_place_of(node)
        node.value = self._folded(node.targets[0]) or node.value
        return node

    def visit_Name(self, node: ast.Name | ast.Attribute) -> ast.AST:
        value = self._folded(node)
        if value and not isinstance(node.ctx, ast.Load):
            self._module.refuse(node, "a const must not be assigned to")
        return value or self.generic_visit(node)

    visit_Attribute = visit_Name

    def visit_arg(self, node: ast.arg) -> ast.arg:
        if self._folded(ast.Name(node.arg)):
            self._module.refuse(node, "a parameter must not have a const's name")
        return node

    def _folded(self, node: ast.expr) -> ast.expr | None:
        value = self._constants.value_of(node, self._module)
        return None if value is None else ast.parse(value, mode="eval").body


def _drop_needless_imports(package: Package) -> None:
    """Those of constants, and of whatever else neither the module uses, nor another takes from it."""
    needed: set[tuple[str | None, str]] = set()  # a module's name, and one in it
    for module in package:
        for node in ast.walk(module.tree):
            if isinstance(node, ast.Name):
                needed |= {(module.name, node.id), (module.imports.get(node.id), node.id)}
    for module in package:
        _Dropping({name for owner, name in needed if owner == module.name}).visit(module.tree)


class _Dropping(ast.NodeTransformer):
    def __init__(self, needed: set[str]) -> None:
        self._needed = needed

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        if is_relative_import(node):
            node.names = [alias for alias in node.names if alias.name in self._needed]
        return node if node.names else nothing_in_place_of(node)
