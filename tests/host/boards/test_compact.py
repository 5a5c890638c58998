"""The rewriting of the runtime's source, on a small package that CPython runs before and after it."""

import ast
import re
import subprocess
import sys

import pytest

from browline.boards.firmware.compact import compact_modules
from browline.boards.firmware.modules import device_modules

PACKAGE = {
    "__init__": "",
    "compat": """
TYPE_CHECKING = False
def const(value):
    return value
def bind(owner, *methods):
    for name in methods:
        setattr(owner, name, getattr(owner, name))
""",
    "words": """
from .compat import const
_BITS = const(4)
LOWEST = const(-(1 << _BITS))
""",
    "engine": '''
from . import words
from .compat import TYPE_CHECKING, bind, const

if TYPE_CHECKING:
    from nowhere import Nothing

SQUARE = const(words.LOWEST**2)


def first_total(start: "Nothing"):
    """Only the set-up calls it."""
    return start + SQUARE


def doubled(value):
    return 2 * value


def halved(value):
    return value // 2


class Engine:
    def __init__(self, start):
        self._total = first_total(start)
        self._watched = doubled(halved(2))
        self.change = doubled
        self.later = lambda: halved(self._total)
        bind(self, "_add")

    def _add(self, amount, times=1):
        self._total += sum(amount for _ in range(times))

    def _report(self):
        raise NotImplementedError

    def step(self, amount):
        self._add(self.change(amount), times=3)
        return self._report()
''',
    "extra": """
from .engine import Engine

class Counting(Engine):
    def __init__(self):
        self._steps = 0
        super().__init__(5)

    def _report(self):
        self._steps += 1
        return self._steps, self._total
""",
    "boot": """
from . import engine
from .words import LOWEST

class Installation:
    def __init__(self):
        from .extra import Counting

        self.engine = Counting()
        self.plain = engine.Engine(0)

    def run(self, divisor):
        return (
            self.engine.step(LOWEST), self.engine.step(1), self.engine.later(), self.engine._watched
        )

    def fail(self, divisor):
        return 1 // divisor
""",
}
START = """
import sys
from browline_device import boot
installation = boot.Installation()
for name, module in list(sys.modules.items()):
    if name.startswith("browline_device"):
        vars(module).get("give_back", int)()
"""


def by_path(modules):
    return {f"browline_device/{name}.py": source for name, source in modules.items()}


def run(folder, sources, program):
    for path, source in sources.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(source)
    command = [sys.executable, "-E", "-S", "-B", "-c", START + program]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return result.stdout + result.stderr


@pytest.fixture(scope="module")
def compact():
    return compact_modules(by_path(PACKAGE))


@pytest.fixture
def run_compact(compact, tmp_path):
    return lambda program: run(tmp_path, {path: module.source for path, module in compact.items()}, program)


def test_it_computes_the_same_after_the_set_up_is_given_back(run_compact, tmp_path):
    program = "print(installation.run(1))"
    expected = "((1, 165), (2, 171), 85, 2)\n"
    assert run(tmp_path / "plain", by_path(PACKAGE), program) == run_compact(program) == expected


def test_only_the_set_up_is_given_back(run_compact):
    program = """
print([hasattr(boot, name) for name in ("first_total", "bind", "Engine", "doubled", "halved")])
print(type(installation.plain).__init__, type(installation.engine).__init__)
"""
    assert run_compact(program) == "[False, False, False, True, True]\nNone None\n"


def test_names_that_nothing_outside_needs_are_gone(compact):
    loaded = compact["browline_device/__init__.py"].source + compact["browline_device/extra.py"].source
    names = set(re.findall(r"\w+", loaded))
    assert not names & {"LOWEST", "SQUARE", "words", "Nothing", "_total", "_add", "_report", "amount"}
    assert names >= {"_watched", "times"}  # one is used from outside its class, and one as a keyword


def test_a_script_can_still_import_from_a_joined_module_and_its_constants(run_compact):
    program = "from browline_device.engine import doubled\nfrom browline_device.words import LOWEST\n"
    assert run_compact(program + "print(doubled(LOWEST))") == "-32\n"


@pytest.mark.parametrize(
    ("module", "addition", "rule"),
    [
        ("boot", "def doubled(): pass", "doubled must have a name of its own"),
        ("boot", "def sum(): pass", "sum must have a name of its own"),
        ("boot", "extra = 1", "extra must have a name of its own"),
        ("boot", "def f(): LOWEST = 1", "a const must not be assigned to"),
        ("boot", "def f(LOWEST): pass", "a parameter must not have a const's name"),
        ("engine", "def f(): X = const(1)", "a const must stand at the top level"),
        ("boot", "from .engine import halved as half", "by its own name"),
        ("boot", "def f(thing): return thing._b", "must be longer than _b"),
        ("extra", "class Both(Counting, Engine): pass", "two bases"),
        ("extra", "def f(): from . import engine, extra; return engine, extra", "imported on its own"),
        ("boot", "def f(row): return f\"{row['a']}\"", "inside an f-string"),
    ],
)
def test_source_that_it_would_break_is_refused(module, addition, rule):
    line = PACKAGE[module].count("\n") + 1
    with pytest.raises(SyntaxError, match=rf"{module}\.py, line {line}: .*{rule}"):
        compact_modules(by_path(PACKAGE | {module: PACKAGE[module] + addition}))


def lines_of_returns(source):
    return sorted(node.lineno for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Return))


def test_each_statement_of_the_real_runtime_keeps_its_line():
    sources = {path: file.read_text() for path, file in device_modules("python").items()}
    compact = compact_modules(sources)
    joined = compact["browline_device/__init__.py"]
    starts = {name: int(line) for name, line in re.findall(r"(\w+)\+(\d+)", joined.name)}
    expected = []
    for path, source in sources.items():
        if compact[path].source.startswith("import browline_device\n"):  # a stand-in
            start = starts[path.removesuffix(".py").rpartition("/")[2]]
            expected += [start + line for line in lines_of_returns(source)]
        elif compact[path] is not joined:
            assert lines_of_returns(compact[path].source) == lines_of_returns(source), path
    assert lines_of_returns(joined.source) == sorted(expected) != []
