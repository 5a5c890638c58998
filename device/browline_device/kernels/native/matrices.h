// What the two logarithms of a covariance matrix share: TANGENT and NARROW_TANGENT.
// Matrices are n by n, row after row. Each is scaled so that its magnitudes sum to less than 2 ** 29;
// a rotation cannot take any entry beyond that sum.
#ifndef BROWLINE_MATRICES_H
#define BROWLINE_MATRICES_H

#include "step.h"

#define ONE (1 << 30)
#define SWEEPS 8

static inline int32_t round_q30(int64_t value) {
    return (int32_t)((value + ONE / 2) >> 30);
}

static inline int32_t magnitude(int32_t value) {
    return value < 0 ? -value : value;
}

// Makes `matrix` diagonal. The same rotations go to `basis`, and to `other` if there is one.
typedef void diagonalise_t(int32_t *matrix, int32_t *other, int32_t *basis, int32_t n);

// The source is the upper triangle of a `count` by `count` covariance, and then maybe a reference's. The constants
// are a tangent_t, with half of each ridge. The state has room for three matrices and a row.
//
// Returns the base-2 logarithms of the eigenvalues, in Q24. The basis is then the state's second matrix. It started
// as the identity times `unit`.
const int32_t *browline_log_eigenvalues(const step_t *step, diagonalise_t *diagonalise, int32_t unit);

#endif
