// The operations that take most of the time: mixing and filtering.
#include "biquad.h"

// One biquad on `width` channels, whose delays are `stride` words apart. Nothing saturates.
void browline_section(
    const int32_t *source, int32_t *target, const biquad_t *biquad, int32_t *state, int32_t stride, int32_t rows, int32_t width);

#ifdef BROWLINE_THUMB2
// Five rows of each output of a mix without biases. `sizes` are width, rows and a shift from 3 to 31.
// It stops before an output that is near the limit, and returns how many are left.
int32_t browline_mix_five(const int32_t *source, int32_t *target, const int32_t *weights, const int32_t *sizes, int32_t outputs);
#endif

#if !defined(BROWLINE_THUMB2) && !defined(BROWLINE_THUMB1)
void browline_section(
    const int32_t *source, int32_t *target, const biquad_t *biquad, int32_t *state, int32_t stride, int32_t rows, int32_t width) {
    for (; width; width--, state += stride) {
        for (int32_t left = rows; left; left--) {
            int32_t x = *source++;
            int64_t sum = biquad_sum(biquad, (delays_t *)state, x);
            move_on((delays_t *)state, x, *target++ = (int32_t)(sum >> 30), sum);
        }
    }
}
#endif

// (sum >> shift) + bias. A mix of channels has no bias and a short shift, which needs only 32-bit steps.
static inline int32_t scaled(int64_t sum, int32_t shift, int32_t bias, step_t *step) {
    uint32_t upper = (uint32_t)(sum >> 32);
    if (!bias && shift >= 3 && shift < 32 && (upper + (1u << (shift - 3))) >> (shift - 2) == 0) {
        return (int32_t)((uint32_t)sum >> shift | upper << (32 - shift));
    }
    return browline_clip((sum >> shift) + bias, step);
}

// Does as many of the first rows as it can five at a time, and returns their number.
static inline int32_t mix_fives(const step_t *step) {
    int32_t done = 0;
#ifdef BROWLINE_THUMB2
    const affine_t *affine = step->constants;
    const int32_t *first_weights = affine->lists + 1, sizes[] = { step->width, step->rows, affine->shift };
    int32_t any_bias = 0;
    for (int32_t output = 0; output < step->count; output++) {
        any_bias |= affine->lists[output * (1 + step->width)];
    }
    int is_suited = !any_bias && affine->shift >= 3 && affine->shift <= 31;
    while (is_suited && done + 5 <= step->rows
           && !browline_mix_five(step->source + done, step->target + done, first_weights, sizes, step->count)) {
        done += 5;
    }
#endif
    (void)step;
    return done;
}

// It lists a bias and `width` weights for each of `count` outputs.
void browline_affine(step_t *step) {
    const affine_t *affine = step->constants;
    int32_t width = step->width, rows = step->rows, shift = affine->shift;
    for (int32_t row = mix_fives(step); row < rows; row++) {
        const int32_t *listed = affine->lists;
        for (int32_t output = 0; output < step->count; output++) {
            const int32_t *value = step->source + row, *end = listed + 1 + width;
            int32_t bias = *listed++;
            int64_t sum = (int64_t)1 << shift >> 1;
            do {
                sum = add_product(sum, *listed++, *value);
                value += rows;
            } while (listed != end);
            step->target[output * rows + row] = scaled(sum, shift, bias, step);
        }
    }
}

typedef struct {
    int32_t channel, weight;
} term_t;

// As AFFINE, where few weights are not zero. It lists a bias and `terms` of term_t for each of `count` outputs.
void browline_sparse(step_t *step) {
    const sparse_t *sparse = step->constants;
    const int32_t *bias = sparse->lists;
    int32_t rows = step->rows, shift = sparse->shift, terms = sparse->terms, *target = step->target;
    int64_t half = (int64_t)1 << shift >> 1;
    for (int32_t output = step->count; output; output--) {
        const term_t *first_term = (const term_t *)(bias + 1), *end = first_term + terms;
        for (const int32_t *row = step->source, *last = row + rows; row != last; row++) {
            int64_t sum = half;
            for (const term_t *term = first_term; term != end; term++) {
                sum = add_product(sum, term->weight, row[term->channel * rows]);
            }
            *target++ = scaled(sum, shift, *bias, step);
        }
        bias = (const int32_t *)end;
    }
}

// It lists `count` of biquad_t. State: as many of delays_t for each channel.
// Export has proved that no input can take an output beyond the limit.
void browline_bounded_biquads(step_t *step) {
    const biquad_t *biquad = step->constants;
    int32_t stride = BIQUAD_WORDS * step->count;
    for (int32_t at = 0; at < stride; at += BIQUAD_WORDS, biquad++) {
        browline_section(at ? step->target : step->source, step->target, biquad, step->state + at, stride, step->rows, step->width);
    }
}
