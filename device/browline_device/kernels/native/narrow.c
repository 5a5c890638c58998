// Band filters, mixing and covariances whose every sum fits 32 bits. A Cortex-M0+ multiplies those in one
// instruction, and wider ones in twenty. Export has proved the sums' bounds.
//
// The loops take five rows at a time, as blocks have a multiple of five as a rule.
#include "runs.h"

#define GROUP NARROW_GROUP
#define FOR_GROUP(statement) { statement(0); statement(1); statement(2); statement(3); statement(4); }

// Unsigned, so that a partial sum may wrap. The whole one does not.
static inline uint32_t add_narrow(uint32_t sum, int32_t a, int32_t b) {
    return sum + (uint32_t)a * (uint32_t)b;
}

// NARROW_BANDS

// A section with one zero at 0 Hz and one at half the rate. Its feedback is negated, with BAND_BITS after the point.
typedef struct {
    int32_t gain, a1, a2;
} band_t;

APART void limit_block(step_t *step) {
    const narrow_bands_t *bands = step->constants;
    const int32_t *source = step->source;
    for (int32_t *target = step->target, *end = target + step->width * step->rows; target != end; target++) {
        *target = *source++ >> bands->shift;
        if (*target < -bands->limit || *target > bands->limit) {
            *target = *target < 0 ? -bands->limit : bands->limit;
            step->saturated++;
        }
    }
}

// In direct form II, where the zeros come last and take the rounding's bias out again.
#define FILTER_ROW(row) do { \
    int32_t w = (int32_t)add_narrow(add_narrow(add_narrow(0, gain, source[row]), a1, w1), a2, w2) >> BAND_BITS; \
    target[row] = w - w2; \
    w2 = w1; \
    w1 = w; \
} while (0)

// A group of rows in every channel, or else one row.
static inline void filter_rows(
    const step_t *step, const int32_t *source, int32_t *target, const band_t *band, int32_t *past, int is_group) {
    int32_t gain = band->gain, a1 = band->a1, a2 = band->a2, rows = step->rows;
    const int32_t *end = past + 2 * step->width;
    do {
        int32_t w1 = past[0], w2 = past[1];
        if (is_group) {
            FOR_GROUP(FILTER_ROW);
        } else {
            FILTER_ROW(0);
        }
        *past++ = w1;
        *past++ = w2;
        source += rows;
        target += rows;
    } while (past != end);
}

APART void filter_group(const step_t *step, const int32_t *source, int32_t *target, const band_t *band, int32_t *past) {
    filter_rows(step, source, target, band, past, 1);
}

// The source is shifted and held to the limit. It lists `count` of band_t. State: for each, two words a channel.
void browline_narrow_bands(step_t *step) {
    const narrow_bands_t *bands = step->constants;
    const band_t *band = (const band_t *)bands->lists;
    const int32_t *source = step->source;
    uint32_t limit = (uint32_t)bands->limit;
    if (bands->shift || !browline_are_within(source, step->width * step->rows, -limit, 2 * limit)) {
        limit_block(step);
        source = step->target;
    }
    for (int32_t section = 0; section < step->count; section++, source = step->target) {
        int32_t *past = step->state + 2 * step->width * section, row = 0;
        for (; row + GROUP <= step->rows; row += GROUP) {
            filter_group(step, source + row, step->target + row, band + section, past);
        }
        for (; row < step->rows; row++) {
            filter_rows(step, source + row, step->target + row, band + section, past, 0);
        }
    }
}

// NARROW_MIX

#define WEIGH_ROW(row) sums[row] = add_narrow(sums[row], factor, value[row])
#define STORE_ROW(row) target[row] = (int32_t)sums[row]

// A group of rows of every output, so that each weight is loaded once for all of them.
APART void mix_group(const step_t *step, const int32_t *first_values, int32_t *target) {
    const int32_t *weight = step->constants;
    int32_t rows = step->rows;
    for (int32_t output = step->count; output; output--, target += rows) {
        const int32_t *value = first_values, *end = weight + step->width;
        uint32_t sums[GROUP] = { 0 };
        do {
            int32_t factor = *weight++;
            FOR_GROUP(WEIGH_ROW);
            value += rows;
        } while (weight != end);
        FOR_GROUP(STORE_ROW);
    }
}

// It lists `width` weights for each of `count` outputs. Nothing is rounded.
void browline_narrow_mix(step_t *step) {
    int32_t rows = step->rows, row = 0;
    for (; row + GROUP <= rows; row += GROUP) {
        mix_group(step, step->source + row, step->target + row);
    }
    for (; row < rows; row++) {
        const int32_t *weight = step->constants;
        for (int32_t output = 0; output < step->count; output++) {
            uint32_t sum = 0;
            for (int32_t channel = 0; channel < step->width; channel++) {
                sum = add_narrow(sum, *weight++, step->source[channel * rows + row]);
            }
            step->target[output * rows + row] = (int32_t)sum;
        }
    }
}

// NARROW_COVARIANCE

// The least shift, from the constant's on, after which no value of the block has more than NARROW_BITS.
APART int32_t needed_shift(const step_t *step) {
    const int32_t *value = step->source, *end = value + step->width * step->rows;
    int32_t shift = ((const narrow_covariance_t *)step->constants)->shift;
    uint32_t magnitudes = 0;
    do {
        magnitudes |= (uint32_t)(*value ^ *value >> 31);
    } while (++value != end);
    int32_t needed = 32 - NARROW_BITS - leading_zeros(magnitudes | 1);
    return needed > shift ? needed : shift;
}

#define SHORTEN_ROW(row) shortened[row] = value[row] >> shift

// Copies a group of rows to the state. Zeros stand in for those beyond the block.
APART void shorten_group(const step_t *step, int32_t first_row, int32_t shift) {
    const int32_t *value = step->source + first_row;
    int32_t rows = step->rows, *shortened = step->state, *end = shortened + GROUP * step->width;
    for (; shortened != end; shortened += GROUP, value += rows) {
        if (first_row + GROUP <= rows) {
            FOR_GROUP(SHORTEN_ROW);
            continue;
        }
        for (int32_t row = 0; row < GROUP; row++) {
            shortened[row] = first_row + row < rows ? value[row] >> shift : 0;
        }
    }
}

#define MULTIPLY_ROW(row) sum = add_narrow(sum, factors[row], right[row])

// Adds to each entry the state's products, times 2 ** `excess`.
APART void add_group(const step_t *step, int32_t excess) {
    int32_t *entry = step->target;
    const int32_t *end = step->state + GROUP * step->width;
    for (const int32_t *left = step->state; left != end; left += GROUP) {
        const int32_t factors[GROUP] = { left[0], left[1], left[2], left[3], left[4] }, *right = left;
        do {
            uint32_t sum = 0;
            FOR_GROUP(MULTIPLY_ROW);
            store_wide(entry, add_shifted(load_wide(entry), (int32_t)sum, excess));
            entry += WIDE;
        } while ((right += GROUP) != end);
    }
}

// As PRODUCTS into one entry, for the upper triangle of all channels. Each block is shifted by what its largest value
// needs, so a loud one saturates nothing and a quiet one stays precise. State: room for a group of rows.
void browline_narrow_covariance(step_t *step) {
    const narrow_covariance_t *covariance = step->constants;
    if (!continues_entry(step, covariance->blocks)) {
        for (int32_t at = step->width * (step->width + 1); at;) {
            step->target[--at] = 0;
        }
    }
    int32_t shift = needed_shift(step);
    for (int32_t row = 0; row < step->rows; row += GROUP) {
        shorten_group(step, row, shift);
        add_group(step, 2 * (shift - covariance->shift));
    }
}
