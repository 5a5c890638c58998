// A second-order section in direct form I, with wide sums.
#ifndef BROWLINE_BIQUAD_H
#define BROWLINE_BIQUAD_H

#include "step.h"

// In Q30. The feedback's are negated, so that all five products are added.
typedef struct {
    int32_t b0, b1, b2, a1, a2;
} biquad_t;

typedef struct {
    int32_t x1, x2, y1, y2;
    // The fraction that the last output dropped. Without it, a slow high-pass would stick thousands of counts
    // away from zero.
    int32_t carry;
} delays_t;

// One sample's sum.
static inline int64_t biquad_sum(const biquad_t *biquad, const delays_t *past, int32_t x) {
    int64_t sum = add_product((uint32_t)past->carry, biquad->b0, x);
    sum = add_product(add_product(sum, biquad->b1, past->x1), biquad->b2, past->x2);
    return add_product(add_product(sum, biquad->a1, past->y1), biquad->a2, past->y2);
}

static inline void move_on(delays_t *past, int32_t x, int32_t y, int64_t sum) {
    *past = (delays_t) { x, past->x1, y, past->y1, (int32_t)sum & 0x3FFFFFFF };
}

#endif
