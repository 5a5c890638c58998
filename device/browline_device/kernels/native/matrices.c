// From a covariance matrix, alone or relative to a reference, to the logarithms of its eigenvalues.
#include "matrices.h"

// Scales a matrix as matrices.h says. Returns the base-2 logarithm of what it was multiplied by.
static int32_t normalise(int32_t *matrix, int32_t n) {
    int64_t total = 1;
    int32_t exponent = 0;
    for (int32_t at = 0; at < n * n; at++) {
        total += magnitude(matrix[at]);
    }
    for (; total >= ONE / 2; total >>= 1) {
        exponent--;
    }
    for (; total < ONE / 4; total *= 2) {
        exponent++;
    }
    for (int32_t at = 0; at < n * n; at++) {
        matrix[at] = exponent < 0 ? matrix[at] >> -exponent : matrix[at] * (1 << exponent);
    }
    return exponent;
}

static int32_t unpack(const int32_t *upper, int32_t ridge, int32_t *matrix, int32_t n) {
    for (int32_t row = 0; row < n; row++) {
        for (int32_t column = row; column < n; column++) {
            matrix[row * n + column] = matrix[column * n + row] = (*upper++ >> 1) + (row == column ? ridge : 0);
        }
    }
    return normalise(matrix, n);
}

// Divides entry (i, j) by the root of the reference's eigenvalues i and j. Returns an exponent as `normalise` does.
static int32_t whiten(int32_t *matrix, int32_t *reference, int32_t *gains, int32_t n) {
    int32_t most = 0;
    for (int32_t index = 0; index < n; index++) {
        int32_t *power = reference + index * (n + 1), value = *power > 0 ? *power : 1;
        for (*power = 0; value < ONE / 4; value *= 4) {
            ++*power;
        }
        gains[index] = inverse_root(value >> 1);
        most = *power > most ? *power : most;
    }
    for (int32_t index = 0; index < n; index++) {
        gains[index] >>= most - reference[index * (n + 1)];
    }
    for (int32_t row = 0; row < n; row++) {
        for (int32_t column = 0; column < n; column++) {
            int32_t *entry = matrix + row * n + column;
            *entry = round_q30((int64_t)*entry * round_q30((int64_t)gains[row] * gains[column]));
        }
    }
    return 28 - 2 * most + normalise(matrix, n);
}

const int32_t *browline_log_eigenvalues(const step_t *step, diagonalise_t *diagonalise, int32_t unit) {
    const tangent_t *tangent = step->constants;
    const int32_t *upper = step->source;
    int32_t n = step->count, triangle = n * (n + 1) / 2;
    int32_t *matrix = step->state, *basis = matrix + n * n, *reference = basis + n * n, *values = reference + n * n;
    int32_t exponent = unpack(upper, tangent->ridge, matrix, n);
    for (int32_t row = 0; row < n; row++) {
        for (int32_t column = 0; column < n; column++) {
            basis[row * n + column] = row == column ? unit : 0;
        }
    }
    if (step->width > triangle) {
        exponent -= unpack(upper + triangle, tangent->reference_ridge, reference, n);
        diagonalise(reference, matrix, basis, n);
        exponent += whiten(matrix, reference, values, n);
    }
    diagonalise(matrix, 0, basis, n);
    for (int32_t index = 0; index < n; index++) {
        int32_t power = matrix[index * (n + 1)];
        int64_t value = (int64_t)browline_log2(power > 0 ? power : 1) - (int64_t)exponent * (1 << 24) + tangent->bias;
        values[index] = (int32_t)(value < -ONE / 2 ? -ONE / 2 : value > ONE / 2 ? ONE / 2 : value);
    }
    return values;
}
