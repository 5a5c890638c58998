"""The logarithm of a covariance, and probabilities."""

from ..compat import TYPE_CHECKING
from .kernel import Kernel
from .subset import eigen_solver, matrix, np, overwrite

if TYPE_CHECKING:
    from typing import Any

    from .kernel import Fields


class Tangent(Kernel):
    """Its sources and its value are upper triangles, row after row."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._size, self._ridge, self._solve = fields["size"], fields["ridge"], eigen_solver()
        self._reference = sources[1] if len(sources) > 1 else None

    def _unpack(self, upper: "Any") -> "Any":
        size, values = self._size, iter(upper[0])
        full = [0.0] * size**2
        for row in range(size):
            full[row * size + row] = next(values) + self._ridge
            for column in range(row + 1, size):
                full[row * size + column] = full[column * size + row] = next(values)
        return matrix(full, size)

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
        size = self._size
        logarithm = self._apply(np.log, covariance).reshape((size * size,))
        upper = [logarithm[row * size + column] for row in range(size) for column in range(row, size)]
        overwrite(self.value, matrix(upper, 1))


class Softmax(Kernel):
    def run(self, clock: int) -> None:
        weights = np.exp(self.source.value - np.max(self.source.value))
        overwrite(self.value, weights / np.sum(weights))
