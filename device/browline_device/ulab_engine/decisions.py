"""The logarithm of a covariance, and probabilities."""

from array import array

from ..compat import TYPE_CHECKING
from .kernel import Kernel
from .subset import blank, eigen_solver, gather, np, overwrite

if TYPE_CHECKING:
    from typing import Any

    from .kernel import Fields


class Tangent(Kernel):
    """Its sources and its value are upper triangles, row after row."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._size = fields["size"]
        self._ridge = fields["ridge"]
        self._solve = eigen_solver()
        self._reference = sources[1] if len(sources) > 1 else None
        self._mix = fields.get("mix")  # of the channels, if that was left until now
        size = self._size
        upper = [row * size + column for row in range(size) for column in range(row, size)]
        self._in_square = array("H", upper)
        self._in_triangle = array("H", range(size * size))
        for at, place in enumerate(upper):
            self._in_triangle[place] = self._in_triangle[place % size * size + place // size] = at

    def _unpack(self, upper: "Any") -> "Any":
        size = self._size
        square = blank(size, size)
        gather(square, upper, self._in_triangle)
        if self._mix is not None:
            square = np.dot(np.dot(self._mix, square), self._mix.T)
        diagonal = square.reshape((size * size,))[:: size + 1]
        diagonal += self._ridge
        return square

    def _apply(self, function: "Any", square: "Any") -> "Any":
        scale = 2 * np.max(square)  # ulab's tolerances are absolute, and it insists on symmetry
        values, vectors = self._solve((square + square.T) / scale)
        values = np.maximum(values, 1e-9).reshape((1, self._size)) * (scale / 2)
        return np.dot(vectors * function(values), vectors.T)

    def run(self, clock: int) -> None:
        covariance = self._unpack(self.source.value)
        if self._reference:
            whitener = self._apply(
                lambda values: np.exp(np.log(values) * -0.5), self._unpack(self._reference.value)
            )
            covariance = np.dot(np.dot(whitener, covariance), whitener)
        gather(self.value, self._apply(np.log, covariance), self._in_square)


class Softmax(Kernel):
    def run(self, clock: int) -> None:
        weights = np.exp(self.source.value - np.max(self.source.value))
        overwrite(self.value, weights / np.sum(weights))
