"""The logarithm of a covariance, and probabilities."""

from array import array

from ..compat import TYPE_CHECKING
from .kernel import Kernel
from .subset import blank, eigen_solver, gather, np, overwrite

if TYPE_CHECKING:
    from typing import Any

    from .kernel import Fields


_PLACES: "dict[int, tuple[Any, Any]]" = {}  # by size, for all kernels


def _places(size: int) -> "tuple[Any, Any]":
    """Where a triangle's entries are in the square, and the square's in the triangle."""
    if size not in _PLACES:
        upper = [row * size + column for row in range(size) for column in range(row, size)]
        in_triangle = array("H", range(size * size))
        for at, place in enumerate(upper):
            in_triangle[place] = in_triangle[place % size * size + place // size] = at
        _PLACES[size] = (array("H", upper), in_triangle)
    return _PLACES[size]


class OnTriangles(Kernel):
    """Its covariances and its value are upper triangles, row after row."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self.size = fields["size"]
        self.mix = fields.get("mix")  # of the channels, if that was left until now
        self._in_square, self._in_triangle = _places(self.size)

    def unpack(self, upper: "Any", mix: "Any") -> "Any":
        """The whole covariance, after that mix of its channels unless it is None."""
        square = blank(self.size, self.size)
        gather(square, upper, self._in_triangle)
        return square if mix is None else np.dot(np.dot(mix, square), mix.T)

    def pack(self, square: "Any") -> None:
        gather(self.value, square, self._in_square)

    def add_to_diagonal(self, square: "Any", amount: float) -> None:
        diagonal = square.reshape((self.size * self.size,))[:: self.size + 1]
        diagonal += amount


class Tangent(OnTriangles):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._ridge = fields["ridge"]
        self._solve = eigen_solver()
        self._reference = sources[1] if len(sources) > 1 else None

    def _with_ridge(self, upper: "Any") -> "Any":
        square = self.unpack(upper, self.mix)
        self.add_to_diagonal(square, self._ridge)
        return square

    def _apply(self, function: "Any", square: "Any") -> "Any":
        scale = 2 * np.max(square)  # ulab's tolerances are absolute, and it insists on symmetry
        values, vectors = self._solve((square + square.T) / scale)
        values = np.maximum(values, 1e-9).reshape((1, self.size)) * (scale / 2)
        return np.dot(vectors * function(values), vectors.T)

    def run(self, clock: int) -> None:
        covariance = self._with_ridge(self.source.value)
        if self._reference:
            whitener = self._apply(
                lambda values: np.exp(np.log(values) * -0.5), self._with_ridge(self._reference.value)
            )
            covariance = np.dot(np.dot(whitener, covariance), whitener)
        self.pack(self._apply(np.log, covariance))


class Softmax(Kernel):
    def run(self, clock: int) -> None:
        weights = np.exp(self.source.value - np.max(self.source.value))
        overwrite(self.value, weights / np.sum(weights))
