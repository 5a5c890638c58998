"""Gives private attributes and parameters the names _a, _b and so on, anew in each class and function."""

import ast
import re
from collections import Counter
from collections.abc import Iterator
from string import ascii_letters

from .package import Module, Package, is_text

_PRIVATE = re.compile(r"_[^_]\w*")
_SHORT = re.compile(r"_[a-zA-Z]\d*")
_USED_BY_SCRIPTS = ("_any", "_kernels", "_next_block", "_wait")  # the meter's and the tests', on a board
_CALLED_BY_KEYWORD = ("Driver", "LatestDecision")  # with a front-end's settings, and by a builder

# A place in a tree that holds a name: the node, and its field.
Place = tuple[ast.AST, str]


def shorten(package: Package) -> None:
    for module in package:
        for node in ast.walk(module.tree):
            if isinstance(node, ast.Name | ast.Attribute) and _SHORT.fullmatch(_name_in(node)):
                module.refuse(node, f"a private name must be longer than {_name_in(node)}")
    _shorten_attributes(package)
    _shorten_parameters(package)


def _short_name(number: int) -> str:
    laps, letter = divmod(number, len(ascii_letters))
    return f"_{ascii_letters[letter]}{laps or ''}"


def _name_in(node: ast.AST) -> str:
    """That the node defines or uses, or "". Any string may be a name, as `getattr` takes one."""
    match node:
        case ast.Name(name) | ast.Attribute(attr=name) | ast.FunctionDef(name) | ast.Constant(str(name)):
            return name
    return ""


def _own_attributes(definition: ast.ClassDef) -> Iterator[Place]:
    """Where a class names them: `def name`, `self.name` and `bind(self, "name")`."""
    for node in ast.walk(definition):
        match node:
            case ast.FunctionDef() if node in definition.body:
                yield node, "name"
            case ast.Attribute(value=ast.Name("self")):
                yield node, "attr"
            case ast.Call(func=ast.Name("bind"), args=[ast.Name("self"), *methods]):
                yield from ((method, "value") for method in methods if is_text(method))


def _shorten_attributes(package: Package) -> None:
    """One that is also named in any other way keeps its name, everywhere."""
    classes = {(module, node.name): node for module in package for node in module.classes()}
    places = {key: list(_own_attributes(node)) for key, node in classes.items()}
    all_uses = Counter(_name_in(node) for module in package for node in ast.walk(module.tree))
    own_uses = Counter(getattr(*place) for own in places.values() for place in own)
    private = {name for name in own_uses if _PRIVATE.fullmatch(name) and own_uses[name] == all_uses[name]}
    private -= set(_USED_BY_SCRIPTS)

    def short_names(module: Module, name: str) -> dict[str, str]:
        """Its base's, and then its own."""
        definition = classes[module, name]
        if len(definition.bases) > 1:
            module.refuse(definition, "a class must not have two bases")
        base = package.home_of(definition.bases[0], module) if definition.bases else None
        short = short_names(*base) if base in classes else {}
        for place in places[module, name]:
            if getattr(*place) in private:
                short.setdefault(getattr(*place), _short_name(len(short)))
        return short

    for key, short in {key: short_names(*key) for key in classes}.items():
        for node, field in places[key]:
            setattr(node, field, short.get(getattr(node, field), getattr(node, field)))


def _shorten_parameters(package: Package) -> None:
    """One that any call gives as a keyword keeps its name, everywhere."""
    nodes = [node for module in package for node in ast.walk(module.tree)]
    kept = {"self"} | {node.arg for node in nodes if isinstance(node, ast.keyword)}
    for module in package:
        classes = [node for node in module.classes() if node.name not in _CALLED_BY_KEYWORD]
        for body in (module.tree.body, *(node.body for node in classes)):
            for function in body:
                if isinstance(function, ast.FunctionDef):
                    names = [parameter.arg for parameter in function.args.args if parameter.arg not in kept]
                    _rename_within(function, {name: _short_name(place) for place, name in enumerate(names)})


def _rename_within(function: ast.FunctionDef, short: dict[str, str]) -> None:
    """Its defaults and decorators belong to the scope around it, and stay."""
    for part in (*function.args.args, *function.body):
        for node in ast.walk(part):
            if isinstance(node, ast.arg):
                node.arg = short.get(node.arg, node.arg)
            elif isinstance(node, ast.Name):
                node.id = short.get(node.id, node.id)
            elif isinstance(node, ast.Nonlocal):
                node.names = [short.get(name, name) for name in node.names]
