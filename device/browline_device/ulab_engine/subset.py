"""The few functions of ulab that the kernels use. Under CPython, NumPy held to float32 stands in.

Arithmetic is on float matrices, which avoids where ulab's versions differ: integer promotion, and products
with vectors. `sosfilt` is None where the firmware lacks it.
"""

import sys

from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

    np: Any

NEEDED = ("array", "dot", "exp", "frombuffer", "log", "max", "maximum", "min", "sum", "zeros")
_REMEDY = (
    "Flash MicroPython with a full ulab of two or more dimensions, such as a release of "
    "github.com/v923z/micropython-builder, or use the fixed engine."
)

if sys.implementation.name == "micropython":
    try:
        import ulab
    except ImportError:
        raise ImportError("This firmware has no ulab. " + _REMEDY) from None
    np = ulab.numpy
    signal = getattr(getattr(ulab, "scipy", None), "signal", None)
    FLOAT = np.float
else:
    import numpy
    import scipy.signal

    np = numpy
    signal = scipy.signal
    FLOAT = np.float32

sosfilt: "Any" = getattr(signal, "sosfilt", None)


def _lacking() -> "list[str]":
    if functions := [name for name in NEEDED if not hasattr(np, name)]:
        return functions  # a build for one dimension has no `dot`
    before = after = np.zeros((1, 1))
    after += before
    # Without in-place operators, `+=` would quietly leave a kernel's buffer as it was.
    lacking = [] if after is before else ["in-place operators"]
    return lacking + ["ndarray." + name for name in ("reshape", "T") if not hasattr(before, name)]


if _lacking():
    raise ImportError("This firmware's ulab lacks " + ", ".join(_lacking()) + ". " + _REMEDY)


def matrix(values: "Any", rows: int) -> "Any":
    return np.array(values, dtype=FLOAT).reshape((rows, len(values) // rows))


def blank(rows: int, columns: int) -> "Any":
    return np.zeros((rows, columns), dtype=FLOAT)


def as_sections(sections: "Any") -> "Any":
    """ulab's `sosfilt` would make each number of a matrix an object anew, at every call."""
    return [list(section) for section in sections] if sys.implementation.name == "micropython" else sections


def view(buffer: "Any", dtype: "Any", rows: int) -> "Any":
    """The same memory, as a matrix."""
    values = np.frombuffer(buffer, dtype=dtype)
    return values.reshape((rows, len(values) // rows))


def gather(target: "Any", source: "Any", places: "Any") -> None:
    """Fills a whole matrix with the entries of another at those places, counted row after row.

    Indexing ulab's own arrays would make five times the garbage.
    """
    into, entries = (memoryview(each.reshape((each.size,))) for each in (target, source))
    for at in range(len(places)):
        into[at] = entries[places[at]]


ZERO = blank(1, 1)


def overwrite(target: "Any", values: "Any") -> None:
    """ulab's `target[:] = values` would allocate a copy first."""
    target *= ZERO
    target += values


def require(*functions: str) -> None:
    """For what only some models need."""
    if lacking := [name for name in functions if not hasattr(np, name)]:
        raise ImportError("This firmware's ulab lacks " + ", ".join(lacking) + ". " + _REMEDY)


def eigen_solver() -> "Any":
    """What gives a symmetric matrix's eigenvalues, and its eigenvectors as columns."""
    if sys.implementation.name != "micropython":
        return np.linalg.eigh
    if not hasattr(getattr(np, "linalg", None), "eig"):
        raise ImportError("This firmware's ulab lacks linalg.eig. " + _REMEDY)
    return np.linalg.eig
