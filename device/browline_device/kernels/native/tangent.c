// The logarithm of a covariance matrix, alone or relative to a reference, by Jacobi's rotations.
// Matrices are n by n, row after row. Each is scaled so that its magnitudes sum to less than 2 ** 30;
// a rotation cannot take any entry beyond that sum.
#include "step.h"

#define ONE (1 << 30)
#define SWEEPS 8

static inline int32_t round_q30(int64_t value) {
    return (int32_t)((value + ONE / 2) >> 30);
}

static inline int32_t magnitude(int32_t value) {
    return value < 0 ? -value : value;
}

// Makes a vector that is not zero 1 long, in Q30. Its parts are below 2 ** 30.
static void to_unit(int32_t *x, int32_t *y) {
    while ((magnitude(*x) | magnitude(*y)) < ONE / 2) {
        *x *= 2;
        *y *= 2;
    }
    int32_t gain = inverse_root((int32_t)(((int64_t)*x * *x + (int64_t)*y * *y) >> 31));
    *x = (int32_t)((int64_t)*x * gain >> 29);
    *y = (int32_t)((int64_t)*y * gain >> 29);
}

// Turns two columns (a stride of n) or two rows (a stride of 1) into each other.
static void turn(int32_t *first, int32_t *second, int32_t n, int32_t stride, int32_t c, int32_t s) {
    for (int32_t at = 0; at < n * stride; at += stride) {
        int32_t a = first[at], b = second[at];
        first[at] = round_q30(add_product(add_product(0, c, a), -s, b));
        second[at] = round_q30(add_product(add_product(0, s, a), c, b));
    }
}

static void turn_both_ways(int32_t *matrix, int32_t p, int32_t q, int32_t n, int32_t c, int32_t s) {
    turn(matrix + p, matrix + q, n, n, c, s);
    turn(matrix + p * n, matrix + q * n, n, 1, c, s);
}

// Makes `matrix` diagonal. The same rotations go to the columns of `basis`, and to `other` if there is one.
static void diagonalise(int32_t *matrix, int32_t *other, int32_t *basis, int32_t n) {
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        for (int32_t p = 0; p < n; p++) {
            for (int32_t q = p + 1; q < n; q++) {
                int32_t off = matrix[p * n + q], gap = (matrix[q * n + q] >> 1) - (matrix[p * n + p] >> 1);
                if (magnitude(off) <= 4) {
                    continue;
                }
                int32_t c = magnitude(gap), s = gap < 0 ? -off : off;
                to_unit(&c, &s);
                c = (c >> 2) + ONE / 4; // half the angle
                s >>= 2;
                to_unit(&c, &s);
                turn(basis + p, basis + q, n, n, c, s);
                turn_both_ways(matrix, p, q, n, c, s);
                if (other) {
                    turn_both_ways(other, p, q, n, c, s);
                }
            }
        }
    }
}

// Scales a matrix as described above. Returns the base-2 logarithm of what it was multiplied by.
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

// From the upper triangle of a `count` by `count` covariance, and then maybe a reference's, to that of its base-2
// logarithm in Q24. The constants hold half of each ridge. State: room for three matrices and a row.
void browline_tangent(step_t *step) {
    const tangent_t *tangent = step->constants;
    const int32_t *upper = step->source;
    int32_t n = step->count, triangle = n * (n + 1) / 2, *logs = step->target;
    int32_t *matrix = step->state, *basis = matrix + n * n, *reference = basis + n * n, *values = reference + n * n;
    int32_t exponent = unpack(upper, tangent->ridge, matrix, n);
    for (int32_t row = 0; row < n; row++) {
        for (int32_t column = 0; column < n; column++) {
            basis[row * n + column] = row == column ? ONE : 0;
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
    for (int32_t row = 0; row < n; row++) {
        for (int32_t column = row; column < n; column++) {
            int64_t sum = 0;
            for (int32_t index = 0; index < n; index++) {
                sum += (int64_t)round_q30((int64_t)basis[row * n + index] * basis[column * n + index]) * values[index];
            }
            *logs++ = round_q30(sum);
        }
    }
}
