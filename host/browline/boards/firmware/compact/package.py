"""The runtime's modules as syntax trees, and the way back to source."""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NoReturn, TypeGuard


@dataclass
class CompactModule:
    """What mpy-cross gets. Tracebacks give `name` in place of a file's, which would take more heap."""

    name: str
    source: str


class Module:
    """`imports` has, for each name that it takes from the package, the module that it takes it from."""

    def __init__(self, path: str, source: str) -> None:
        self.path = path
        self.name = path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        self.tree: ast.Module = _OnlyWhatRuns().visit(ast.parse(source, path))
        self.imports: dict[str, str] = {}
        for node in ast.walk(self.tree):
            if is_relative_import(node):
                self._note_import(node)
            elif isinstance(node, ast.FormattedValue) and any(map(is_text, ast.walk(node.value))):
                # Python 3.12 writes both in the same quotes, which MicroPython cannot read.
                self.refuse(node, "a string inside an f-string's braces must be a variable")

    def _note_import(self, node: ast.ImportFrom) -> None:
        for alias in node.names:
            if alias.asname or alias.name == "*":
                self.refuse(node, "an import from the package must name each thing by its own name")
            self.imports[alias.name] = self.origin_of(node)

    def origin_of(self, node: ast.ImportFrom) -> str:
        """The full name of the module that it takes from."""
        folders = self.path.split("/")[: -node.level] if node.level else []
        return ".".join(filter(None, [*folders, node.module]))

    def classes(self) -> list[ast.ClassDef]:
        return [node for node in self.tree.body if isinstance(node, ast.ClassDef)]

    def refuse(self, node: ast.expr | ast.stmt | ast.arg, rule: str) -> NoReturn:
        raise SyntaxError(f"{self.path}, line {node.lineno}: for a board, {rule}.")

    def source(self) -> str:
        """With each statement on the line that it came from, so that a traceback still points there."""
        lines = [line for line in ast.unparse(self.tree).splitlines() if line]
        written = _statements(ast.parse("\n".join(lines)))
        came_from = {new.lineno: old.lineno for new, old in zip(written, _statements(self.tree), strict=True)}
        placed: list[str] = []
        for number, line in enumerate(lines, 1):
            placed += [""] * (came_from.get(number, 0) - 1 - len(placed))
            placed.append(line)
        return "\n".join(placed) + "\n"


class Package:
    def __init__(self, sources: Mapping[str, str]) -> None:
        modules = [Module(path, source) for path, source in sources.items()]
        self._modules = {module.name: module for module in modules}

    def __iter__(self) -> Iterator[Module]:
        return iter(self._modules.values())

    def get(self, name: str) -> Module | None:
        return self._modules.get(name)

    def module_called(self, node: ast.expr, user: Module) -> Module | None:
        """The module that the expression stands for in `user`, as `link` does after `from . import link`."""
        if isinstance(node, ast.Name) and node.id in user.imports:
            return self._modules.get(f"{user.imports[node.id]}.{node.id}")
        return None

    def home_of(self, node: ast.expr, user: Module) -> tuple[Module, str] | None:
        """Where `NAME` or `module.NAME` is defined, and that name. None if it is not of the package."""
        if isinstance(node, ast.Attribute) and (module := self.module_called(node.value, user)):
            return self.home_of(ast.Name(node.attr), module)
        if not isinstance(node, ast.Name):
            return None
        if node.id not in user.imports:
            return user, node.id
        origin = self._modules.get(user.imports[node.id])
        return self.home_of(node, origin) if origin and origin is not user else None


def is_relative_import(node: ast.AST) -> TypeGuard[ast.ImportFrom]:
    return isinstance(node, ast.ImportFrom) and node.level > 0


def is_text(node: ast.AST) -> TypeGuard[ast.Constant]:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _statements(tree: ast.Module) -> list[ast.stmt]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]


def nothing_in_place_of(node: ast.stmt) -> ast.Pass:
    """`pass` compiles to nothing, and leaves no block empty."""
    return ast.copy_location(ast.Pass(), node)


class _OnlyWhatRuns(ast.NodeTransformer):
    """Drops docstrings, annotations, `__all__`, what is only for the type checker, and abstract methods."""

    def visit_Expr(self, node: ast.Expr) -> ast.stmt:
        return nothing_in_place_of(node) if is_text(node.value) else node

    def visit_Assign(self, node: ast.Assign) -> ast.stmt:
        return nothing_in_place_of(node) if ast.unparse(node.targets[0]) == "__all__" else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt:
        if node.value is None:
            return nothing_in_place_of(node)
        return ast.copy_location(ast.Assign([node.target], node.value), node)

    def visit_arg(self, node: ast.arg) -> ast.arg:
        node.annotation = None
        return node

    def visit_If(self, node: ast.If) -> ast.AST:
        if ast.unparse(node.test) == "TYPE_CHECKING" and not node.orelse:
            return nothing_in_place_of(node)
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        self.generic_visit(node)
        body = [ast.unparse(statement) for statement in node.body if not isinstance(statement, ast.Pass)]
        return nothing_in_place_of(node) if body == ["raise NotImplementedError"] else node
