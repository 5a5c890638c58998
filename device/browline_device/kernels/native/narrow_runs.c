// narrow.h in C, for other cores than Thumb-2.
#include "narrow.h"

#ifndef BROWLINE_THUMB2
#define FOR_GROUP(statement) do { \
    { enum { row = 0 }; statement; } { enum { row = 1 }; statement; } { enum { row = 2 }; statement; } \
    { enum { row = 3 }; statement; } { enum { row = 4 }; statement; } \
} while (0)

static inline int32_t words_in(int32_t bytes) {
    return (int32_t)((uint32_t)bytes / sizeof(int32_t));
}

void browline_filter_group(const int32_t *source, int32_t *target, int32_t *state, const cascade_t *cascade) {
    int32_t rows = words_in(cascade->channel_bytes);
    for (; state != cascade->state_end; source += rows, target += rows) {
        const int32_t *input = source;
        for (const band_t *section = cascade->first; section != cascade->end; section++, input = target) {
            band_t band = *section;
            int32_t w1 = state[0], w2 = state[1];
            FOR_GROUP(target[row] = filter_sample(band, &w1, &w2, input[row]));
            *state++ = w1;
            *state++ = w2;
        }
    }
}

void browline_mix_group(const int32_t *source, int32_t *target, const int32_t *weights, const mixing_t *mixing) {
    int32_t rows = words_in(mixing->channel_bytes);
    for (; weights != mixing->weights_end; target += rows) {
        const int32_t *value = source, *end = weights + mixing->width;
        uint32_t sums[GROUP];
        FOR_GROUP(sums[row] = 0);
        do {
            int32_t weight = *weights++;
            FOR_GROUP(sums[row] = add_narrow(sums[row], weight, value[row]));
            value += rows;
        } while (weights != end);
        FOR_GROUP(target[row] = (int32_t)sums[row]);
    }
}

void browline_shorten_group(const int32_t *source, int32_t *copy, const int32_t *end, int32_t shift, int32_t channel_bytes) {
    for (; copy != end; copy += GROUP, source += words_in(channel_bytes)) {
        FOR_GROUP(copy[row] = source[row] >> shift);
    }
}

void browline_add_group(const int32_t *copy, const int32_t *end, int32_t *entries, int32_t excess) {
    for (const int32_t *left = copy; left != end; left += GROUP) {
        const int32_t *right = left;
        int32_t factors[GROUP];
        FOR_GROUP(factors[row] = left[row]);
        do {
            uint32_t sum = 0;
            FOR_GROUP(sum = add_narrow(sum, factors[row], right[row]));
            store_wide(entries, add_shifted(load_wide(entries), (int32_t)sum, excess));
            entries += WIDE;
        } while ((right += GROUP) != end);
    }
}
#endif
