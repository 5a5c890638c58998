// Band filters, mixing and covariances whose every sum fits 32 bits. A Cortex-M0+ multiplies those in one
// instruction, and wider ones in twenty. Export has proved the sums' bounds.
#include "runs.h"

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
APART void run_band(const step_t *step, const int32_t *source, const band_t *band, int32_t *past) {
    int32_t gain = band->gain, a1 = band->a1, a2 = band->a2, *target = step->target;
    for (const int32_t *end = past + 2 * step->width; past != end; past += 2) {
        int32_t w1 = past[0], w2 = past[1];
        REPEAT(step->rows,
            int32_t w = (int32_t)add_narrow(add_narrow(add_narrow(0, gain, *source++), a1, w1), a2, w2) >> BAND_BITS;
            *target++ = w - w2;
            w2 = w1;
            w1 = w);
        past[0] = w1;
        past[1] = w2;
    }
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
        run_band(step, source, band + section, step->state + 2 * step->width * section);
    }
}

// NARROW_MIX

// Five rows of every output, so that each weight is loaded once for five products.
APART void mix_five_rows(const step_t *step, const int32_t *first_values, int32_t *target) {
    const int32_t *weight = step->constants;
    int32_t rows = step->rows;
    for (int32_t output = step->count; output; output--, target += rows) {
        const int32_t *value = first_values, *end = weight + step->width;
        uint32_t a = 0, b = 0, c = 0, d = 0, e = 0;
        do {
            int32_t factor = *weight++;
            a = add_narrow(a, factor, value[0]);
            b = add_narrow(b, factor, value[1]);
            c = add_narrow(c, factor, value[2]);
            d = add_narrow(d, factor, value[3]);
            e = add_narrow(e, factor, value[4]);
            value += rows;
        } while (weight != end);
        target[0] = (int32_t)a;
        target[1] = (int32_t)b;
        target[2] = (int32_t)c;
        target[3] = (int32_t)d;
        target[4] = (int32_t)e;
    }
}

// It lists `width` weights for each of `count` outputs. Nothing is rounded.
void browline_narrow_mix(step_t *step) {
    int32_t rows = step->rows, row = 0;
    for (; row + 5 <= rows; row += 5) {
        mix_five_rows(step, step->source + row, step->target + row);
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

// Copies the block to the state, shifted by at least `shift`, so that no value has more than `bits`. Returns the shift.
APART int32_t shorten(const step_t *step) {
    const narrow_covariance_t *covariance = step->constants;
    const int32_t *value = step->source;
    int32_t count = step->width * step->rows, shift = covariance->shift, *shortened = step->state;
    uint32_t magnitudes = 0;
    REPEAT(count, magnitudes |= (uint32_t)(*value ^ *value >> 31); value++);
    for (magnitudes >>= covariance->bits; magnitudes >> shift;) {
        shift++;
    }
    value = step->source;
    REPEAT(count, *shortened++ = *value++ >> shift);
    return shift;
}

// As PRODUCTS, for the upper triangle of all channels. Each block keeps `bits` of its largest value, so a loud
// one saturates nothing and a quiet one stays precise. State: room for the block.
void browline_narrow_covariance(step_t *step) {
    const narrow_covariance_t *covariance = step->constants;
    int32_t excess = 2 * (shorten(step) - covariance->shift), rows = step->rows, ring = WIDE * step->count;
    int32_t *entry = current_entry(step, covariance->blocks);
    int continues = continues_entry(step, covariance->blocks);
    const int32_t *end = step->state + step->width * rows;
    for (const int32_t *first_left = step->state; first_left != end; first_left += rows) {
        for (const int32_t *right = first_left; right != end; entry += ring) {
            const int32_t *left = first_left;
            uint32_t sum = 0;
            REPEAT(rows, sum = add_narrow(sum, *left++, *right++));
            store_wide(entry, (continues ? load_wide(entry) : 0) + widened((int32_t)sum, excess));
        }
    }
}
