// What the operations share. A signal is stored channel after channel, `rows` values each.
// The table loader has checked every address and shift, and export has proved that no sum overflows.
#ifndef BROWLINE_STEP_H
#define BROWLINE_STEP_H

#include "kernels.h"

enum {
    CHANGE = 1, FAULTS, AFFINE, BIQUADS, SUMS, PRODUCTS, WINDOW, COPY, SOFTMAX, FIRST_PRODUCTS, TANGENT,
    MEDIAN, SPECTRA, PARTS, PAIRWISE, MEAN, TREES, SPARSE, RESAMPLE
};

typedef struct {
    const int32_t *source, *constants;
    int32_t *target, *state;
    int32_t width, rows, count, clock, saturated;
    const int32_t *valid_between; // if the source's counts are known to be between two constants, those
} step_t;

#define KERNEL APART void

// sum + a * b
#ifdef BROWLINE_THUMB1
int64_t browline_add_product(int64_t sum, int32_t a, int32_t b);
#define add_product browline_add_product
#else
static inline int64_t add_product(int64_t sum, int32_t a, int32_t b) {
    return sum + (int64_t)a * b;
}
#endif

// The value, or the limit if it is beyond that, which is then counted.
int32_t browline_clip(int64_t value, step_t *step);

static inline int32_t saturate(int64_t value, step_t *step) {
    return value >= -BROWLINE_LIMIT && value <= BROWLINE_LIMIT ? (int32_t)value : browline_clip(value, step);
}

// A ring entry is 64 bits, as two words, because the memory is aligned to only four bytes.
static inline int64_t load_wide(const int32_t *at) {
    return (int64_t)((uint64_t)(uint32_t)at[1] << 32 | (uint32_t)at[0]);
}

static inline void store_wide(int32_t *at, int64_t value) {
    at[0] = (int32_t)value;
    at[1] = (int32_t)(value >> 32);
}

// 1 / sqrt(q) by Newton's method, for q from 0.25 to 2. Both are Q29.
static inline int32_t inverse_root(int32_t q) {
    int32_t y = 3 << 27;
    for (int turn = 0; turn < 7; turn++) {
        int32_t square = (int32_t)(((int64_t)q * y >> 29) * y >> 29);
        y = (int32_t)((int64_t)y * ((3 << 29) - square) >> 30);
    }
    return y;
}

void browline_affine(step_t *step);
void browline_sparse(step_t *step);
void browline_biquads(step_t *step);
void browline_resample(step_t *step);

// Runs one of the operations from MEDIAN to TREES.
void browline_feature(int32_t opcode, step_t *step);

#endif
