"""A biquad cascade as one matrix product per block, for engines that have no recursive filter."""

import numpy as np
from scipy.linalg import cholesky, solve_discrete_lyapunov

from browline_export.model.ops import Array


def _state_space(section: Array) -> tuple[Array, Array, Array, float]:
    """A, B, C and D in coordinates where the state's length is the energy of the output still to come.

    Rounding the state then costs no more than rounding the output. In the usual direct forms a slow filter
    amplifies it thousands of times, which float32 cannot afford.
    """
    b0, b1, b2, _, a1, a2 = section
    a = np.array([[-a1, 1], [-a2, 0]])
    b = np.array([[b1 - a1 * b0], [b2 - a2 * b0]])
    c = np.array([[1.0, 0]])
    basis = cholesky(solve_discrete_lyapunov(a.T, c.T @ c))
    back = np.linalg.inv(basis)
    return basis @ a @ back, basis @ b, c @ back, b0


def block_matrix(sections: Array, rows: int) -> Array:
    """Takes `rows` samples above the state, two values per section, to the outputs above the next state."""
    result = np.eye(rows + 2 * len(sections))
    for index, section in enumerate(sections):
        a, b, c, d = _state_space(section)
        state = result[rows + 2 * index :][:2]
        for signal in result[:rows, None]:
            signal[:], state[:] = c @ state + d * signal, a @ state + b @ signal
    return result
