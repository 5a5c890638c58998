// runs.h in C, for other cores than Thumb-2.
#include "runs.h"

#ifndef BROWLINE_THUMB2
int browline_are_within(const int32_t *values, int32_t count, uint32_t low, uint32_t span) {
    REPEAT(count, if ((uint32_t)*values++ - low > span) return 0);
    return 1;
}

uint32_t browline_magnitudes(const int32_t *values, int32_t count) {
    uint32_t magnitudes = 0;
    REPEAT(count, magnitudes |= (uint32_t)(*values ^ *values >> 31); values++);
    return magnitudes;
}

void browline_scale(const int32_t *source, int32_t *target, int32_t count, int32_t gain, int32_t offset) {
    REPEAT(count, *target++ = *source++ * gain + offset);
}

void browline_move(const int32_t *source, int32_t *target, int32_t count) {
    REPEAT(count, *target++ = *source++);
}

void browline_pass_on(const int32_t *in, int32_t *kept, int32_t *out, int32_t count) {
    REPEAT(count, *out++ = *kept; *kept++ = *in++);
}

void browline_travel(const int32_t *values, int32_t count, int64_t sums[2]) {
    int32_t previous = *values;
    int64_t sum = 0, travel = 0;
    REPEAT(count,
        int32_t change = *values - previous;
        previous = *values++;
        sum += previous;
        travel += (uint32_t)(change ^ change >> 31));
    sums[0] = sum;
    sums[1] = travel;
}

#ifndef BROWLINE_THUMB1
int64_t browline_dot(int64_t sum, const int32_t *a, const int32_t *b, int32_t count, int32_t shift) {
    REPEAT(count, sum = add_product(sum, *a++ >> shift, *b++ >> shift));
    return sum;
}
#endif

void browline_add_products(const factors_t *pair, int32_t *entry, const factors_t *end, const factoring_t *block) {
    int32_t rows = block->rows, shift = block->shift;
    for (; pair != end; pair++, entry += (uint32_t)block->entry_bytes / sizeof *entry) {
        const int32_t *left = block->source + pair->left * rows, *right = block->source + pair->right * rows;
        store_wide(entry, browline_dot(block->kept ? load_wide(entry) : 0, left, right, rows, shift));
    }
}
#endif
