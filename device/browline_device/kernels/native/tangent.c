// The logarithm of a covariance matrix, by Jacobi's rotations in Q30.
#include "matrices.h"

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

// The eigenvectors become the columns of `basis`.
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

// Gives the upper triangle of the base-2 logarithm, in Q24. matrices.h has its source and its state.
void browline_tangent(step_t *step) {
    int32_t n = step->count, *logs = step->target;
    const int32_t *values = browline_log_eigenvalues(step, diagonalise, ONE), *basis = step->state + n * n;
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
