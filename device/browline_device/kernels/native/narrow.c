// Band filters, mixing and covariances whose every sum fits 32 bits. A Cortex-M0+ multiplies those in one
// instruction, and wider ones in twenty. Export has proved the sums' bounds.
#include "narrow.h"
#include "runs.h"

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

APART void filter_row(const step_t *step, const int32_t *source, int32_t *target, const cascade_t *cascade) {
    for (int32_t *state = step->state; state != cascade->state_end; source += step->rows, target += step->rows) {
        *target = *source;
        for (const band_t *band = cascade->first; band != cascade->end; band++, state += 2) {
            *target = filter_sample(*band, state, state + 1, *target);
        }
    }
}

// The source is shifted and held to the limit. It lists `count` of band_t. State: as cascade_t says.
void browline_narrow_bands(step_t *step) {
    const narrow_bands_t *bands = step->constants;
    const band_t *first = (const band_t *)bands->lists;
    const int32_t *source = step->source;
    int32_t rows = step->rows, row = 0;
    cascade_t cascade = { first, first + step->count, WORD_BYTES * rows, step->state + 2 * step->count * step->width };
    uint32_t limit = (uint32_t)bands->limit;
    if (bands->shift || !browline_are_within(source, step->width * rows, -limit, 2 * limit)) {
        limit_block(step);
        source = step->target;
    }
    for (; row + GROUP <= rows; row += GROUP) {
        browline_filter_group(source + row, step->target + row, step->state, &cascade);
    }
    for (; row < rows; row++) {
        filter_row(step, source + row, step->target + row, &cascade);
    }
}

APART void mix_row(const step_t *step, int32_t row) {
    const int32_t *weight = step->constants;
    for (int32_t output = 0; output < step->count; output++) {
        uint32_t sum = 0;
        for (int32_t channel = 0; channel < step->width; channel++) {
            sum = add_narrow(sum, *weight++, step->source[channel * step->rows + row]);
        }
        step->target[output * step->rows + row] = (int32_t)sum;
    }
}

// It lists `width` weights for each of `count` outputs. Nothing is rounded.
void browline_narrow_mix(step_t *step) {
    const int32_t *weights = step->constants;
    int32_t rows = step->rows, row = 0;
    mixing_t mixing = { WORD_BYTES * rows, step->width, weights + step->width * step->count };
    for (; row + GROUP <= rows; row += GROUP) {
        browline_mix_group(step->source + row, step->target + row, weights, &mixing);
    }
    for (; row < rows; row++) {
        mix_row(step, row);
    }
}

// As browline_shorten_group, for the last few rows of a block. Zeros stand in for the others.
APART void shorten_rest(const step_t *step, int32_t first_row, int32_t shift) {
    int32_t *copy = step->state;
    for (int32_t channel = 0; channel < step->width; channel++) {
        for (int32_t row = first_row; row < first_row + GROUP; row++) {
            *copy++ = row < step->rows ? step->source[channel * step->rows + row] >> shift : 0;
        }
    }
}

// As PRODUCTS into one entry, for the upper triangle of all channels. A block is shifted by at least `shift`, and until
// no value has more than NARROW_BITS. So a loud one saturates nothing, and a quiet one stays precise.
// State: room for a group of rows.
void browline_narrow_covariance(step_t *step) {
    const narrow_covariance_t *covariance = step->constants;
    int32_t rows = step->rows, *copy = step->state, *end = copy + GROUP * step->width;
    if (!continues_entry(step, covariance->blocks)) {
        for (int32_t *entry = step->target + step->width * (step->width + 1); entry != step->target;) {
            store_wide(entry -= WIDE, 0);
        }
    }
    int32_t shift = 32 - NARROW_BITS - leading_zeros(browline_magnitudes(step->source, step->width * rows) | 1);
    shift = shift > covariance->shift ? shift : covariance->shift;
    for (int32_t row = 0; row < rows; row += GROUP) {
        if (row + GROUP <= rows) {
            browline_shorten_group(step->source + row, copy, end, shift, WORD_BYTES * rows);
        } else {
            shorten_rest(step, row, shift);
        }
        browline_add_group(copy, end, step->target, 2 * (shift - covariance->shift));
    }
}
