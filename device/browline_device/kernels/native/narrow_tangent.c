// The logarithm of a covariance matrix, by Jacobi's rotations in Q15. It is good to about 1e-3.
//
// An angle need only be roughly right, since the next sweep mends it. What must be exact is that the cosine and the
// sine belong together, so both come from the tangent of half the angle, without a root.
#include "matrices.h"

#define UNIT_BITS 15
#define UNIT (1 << UNIT_BITS)
#define NEGLIGIBLE_BITS 12 // an entry so far below its two diagonal entries is left as it is

typedef struct {
    int32_t cosine, sine;
} rotation_t;

// The one that about clears `off`. `gap` is the second diagonal entry less the first.
static inline rotation_t rotation_for(int32_t off, int32_t gap) {
    uint32_t o = (uint32_t)magnitude(off), g = (uint32_t)magnitude(gap);
    int32_t excess = 32 - UNIT_BITS - leading_zeros(o | g | UNIT / 2);
    o >>= excess;
    g >>= excess;
    // Two lines, which follow o / tan(angle / 2) to 4 %. The second is exact for small angles.
    uint32_t wide_angle = (309 * o + 154 * g) >> 7, small_angle = 2 * g + (3 * o >> 2);
    uint32_t half = (o << 16) / (wide_angle > small_angle ? wide_angle : small_angle); // Q16
    uint32_t secant_squared = (1 << 16) + (half * half >> 16);
    int32_t sine = (int32_t)(((half << 16) + secant_squared / 2) / secant_squared);
    int32_t cosine = UNIT - (((int32_t)half * sine + (1 << 15)) >> 16);
    return (rotation_t) { cosine, (off ^ gap) < 0 ? -sine : sine };
}

// (c * a + s * b) / UNIT, rounded down. In two halves it needs no wide product, and gives the same bits.
static inline int32_t blend(int32_t c, int32_t a, int32_t s, int32_t b) {
#ifdef BROWLINE_THUMB1
    int32_t low = c * (a & (UNIT - 1)) + s * (b & (UNIT - 1));
    return c * (a >> UNIT_BITS) + s * (b >> UNIT_BITS) + (low >> UNIT_BITS);
#else
    return (int32_t)(add_product((int64_t)c * a, s, b) >> UNIT_BITS);
#endif
}

// Turns rows p and q into each other. The matrix stays symmetric, so its two columns are copies of those.
// Only the entries where they cross turn twice: as columns, and then as rows.
APART void turn_both_ways(int32_t *matrix, int32_t p, int32_t q, int32_t n, const rotation_t *rotation) {
    int32_t c = rotation->cosine, s = rotation->sine, *first = matrix + p * n, *second = matrix + q * n;
    int32_t pp = blend(c, first[p], -s, first[q]), pq = blend(s, first[p], c, first[q]);
    int32_t qp = blend(c, second[p], -s, second[q]), qq = blend(s, second[p], c, second[q]);
    int32_t *in_first = first, *in_second = second, *in_p = matrix + p, apart = q - p;
    do {
        int32_t a = *in_first, b = *in_second;
        *in_first++ = in_p[0] = blend(c, a, -s, b);
        *in_second++ = in_p[apart] = blend(s, a, c, b);
        in_p += n;
    } while (in_first != first + n);
    first[p] = blend(c, pp, -s, qp);
    first[q] = second[p] = blend(s, pp, c, qp);
    second[q] = blend(s, pq, c, qq);
}

// Turns two rows of the basis, which is Q15.
APART void turn_basis(int32_t *first, int32_t *second, int32_t count, const rotation_t *rotation) {
    int32_t c = rotation->cosine, s = rotation->sine;
    const int32_t *end = first + count;
    do {
        int32_t a = *first, b = *second;
        *first++ = (c * a - s * b + UNIT / 2) >> UNIT_BITS;
        *second++ = (s * a + c * b + UNIT / 2) >> UNIT_BITS;
    } while (first != end);
}

// The eigenvectors become the rows of `basis`.
static void diagonalise(int32_t *matrix, int32_t *other, int32_t *basis, int32_t n) {
    int has_turned = 1;
    for (int sweep = 0; sweep < SWEEPS && has_turned; sweep++) {
        has_turned = 0;
        for (int32_t p = 0; p < n; p++) {
            for (int32_t q = p + 1; q < n; q++) {
                int32_t off = matrix[p * n + q], first = matrix[p * n + p], second = matrix[q * n + q];
                if (magnitude(off) <= (magnitude(first + second) >> NEGLIGIBLE_BITS) + 4) {
                    continue;
                }
                rotation_t rotation = rotation_for(off, second - first);
                turn_basis(basis + p * n, basis + q * n, n, &rotation);
                turn_both_ways(matrix, p, q, n, &rotation);
                if (other) {
                    turn_both_ways(other, p, q, n, &rotation);
                }
                has_turned = 1;
            }
        }
    }
}

// As TANGENT.
void browline_narrow_tangent(step_t *step) {
    int32_t n = step->count, *logs = step->target;
    const int32_t *values = browline_log_eigenvalues(step, diagonalise, UNIT), *basis = step->state + n * n;
    for (int32_t row = 0; row < n; row++) {
        for (int32_t column = row; column < n; column++) {
            int64_t sum = 0;
            for (int32_t index = 0; index < n; index++) {
                sum = add_product(sum, basis[index * n + row] * basis[index * n + column], values[index]);
            }
            *logs++ = round_q30(sum);
        }
    }
}
