// Short loops over runs of words. Thumb-2 has them in thumb2.S, since compilers do not load five words at once.
#ifndef BROWLINE_RUNS_H
#define BROWLINE_RUNS_H

#include "step.h"

// What the products of a block's pairs of channels share.
typedef struct {
    const int32_t *source;
    int32_t channel_bytes; // of the source
    int32_t kept;          // a mask for what an entry holds so far: 0 or -1
    int32_t rows;
    int32_t entry_bytes; // from one pair's entry to the next
    int32_t shift;       // of each sample
} factoring_t;

// Each pair has a ring of so many entries. Unless the block `continues` an entry, that starts from zero.
static inline factoring_t factoring_of(const step_t *step, int32_t shift, int32_t entries, int continues) {
    const int32_t word = sizeof(int32_t);
    return (factoring_t) { step->source, word * step->rows, -continues, step->rows, word * WIDE * entries, shift };
}

// Whether no value is below `low`, or more than `span` above it.
int browline_are_within(const int32_t *values, int32_t count, uint32_t low, uint32_t span);

// Every bit that any value's magnitude has. A negative one counts one less.
uint32_t browline_magnitudes(const int32_t *values, int32_t count);

// target = source * gain + offset
void browline_scale(const int32_t *source, int32_t *target, int32_t count, int32_t gain, int32_t offset);

void browline_move(const int32_t *source, int32_t *target, int32_t count);

// Moves the words one place on: from `kept` to `out`, and from `in` to `kept`.
void browline_pass_on(const int32_t *in, int32_t *kept, int32_t *out, int32_t count);

// The values' sum, and that of the magnitudes of their changes. A fall counts one step less than it is, which
// spares an instruction.
void browline_travel(const int32_t *values, int32_t count, int64_t sums[2]);

// sum + a[0] * b[0] + a[1] * b[1] + ..., with each factor shifted first. There is at least one product.
// Thumb-2 has no use for it.
int64_t browline_dot(int64_t sum, const int32_t *a, const int32_t *b, int32_t count, int32_t shift);

// Adds each pair's products to its entry. There is at least one pair.
void browline_add_products(const factors_t *pair, int32_t *entry, const factors_t *end, const factoring_t *block);

#endif
