// The operations that take most of the time: mixing, filtering and resampling.
#include "runs.h"

#define TAPS RESAMPLE_TAPS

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

// One biquad on `width` channels, whose delays are `stride` words apart. Returns how many outputs saturated.
int32_t browline_section(
    const int32_t *source, int32_t *target, const biquad_t *biquad, int32_t *state, int32_t stride, int32_t rows, int32_t width);

// Weighs TAPS samples from `x` on, in Q32; then those from `down` further on, until `end`. Outputs are `up` apart.
void browline_convolve(const int32_t *x, int32_t *target, const int32_t *taps, const int32_t *end, int32_t up, int32_t down);

#ifdef BROWLINE_THUMB2
// Five rows of each output of a mix without biases. `sizes` are width, rows and a shift from 3 to 31.
// It stops before an output that is near the limit, and returns how many are left.
int32_t browline_mix_five(const int32_t *source, int32_t *target, const int32_t *weights, const int32_t *sizes, int32_t outputs);
#else
int32_t browline_section(
    const int32_t *source, int32_t *target, const biquad_t *biquad, int32_t *state, int32_t stride, int32_t rows, int32_t width) {
    // A band-pass needs only three multiplications, and a high-pass or a notch four.
    int is_band = !biquad->b1 && (int64_t)biquad->b0 + biquad->b2 == 0;
    int is_symmetric = biquad->b0 == biquad->b2;
    step_t counted;
    counted.saturated = 0;
    for (; width; width--, state += stride) {
        delays_t *past = (delays_t *)state;
        for (int32_t left = rows; left; left--) {
            int32_t x = *source++;
            int64_t sum = (uint32_t)past->carry;
            if (is_band) {
                sum = add_product(sum, biquad->b0, x - past->x2);
            } else {
                sum = is_symmetric ? add_product(sum, biquad->b0, x + past->x2)
                                   : add_product(add_product(sum, biquad->b0, x), biquad->b2, past->x2);
                sum = add_product(sum, biquad->b1, past->x1);
            }
            sum = add_product(add_product(sum, biquad->a1, past->y1), biquad->a2, past->y2);
            int is_far_from_limit = (uint32_t)(sum >> 32) + (1 << 27) < 1 << 28;
            past->x2 = past->x1;
            past->x1 = x;
            past->y2 = past->y1;
            past->carry = (int32_t)sum & 0x3FFFFFFF;
            *target++ = past->y1 = is_far_from_limit ? (int32_t)(sum >> 30) : browline_clip(sum >> 30, &counted);
        }
    }
    return counted.saturated;
}

void browline_convolve(const int32_t *x, int32_t *target, const int32_t *taps, const int32_t *end, int32_t up, int32_t down) {
    for (; x < end; x += down, target += up) {
        int64_t sum = 0;
        const int32_t *tap = taps, *value = x;
        REPEAT(TAPS, sum = add_product(sum, *tap++, *value++));
        *target = (int32_t)(sum >> 32);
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
void browline_biquads(step_t *step) {
    const biquad_t *biquad = step->constants;
    int32_t stride = BIQUAD_WORDS * step->count;
    for (int32_t at = 0; at < stride; at += BIQUAD_WORDS, biquad++) {
        const int32_t *source = at ? step->target : step->source;
        step->saturated += browline_section(source, step->target, biquad, step->state + at, stride, step->rows, step->width);
    }
}

// Compilers copy this with a few instructions.
typedef struct {
    int32_t words[TAPS - 1];
} past_t;

typedef struct {
    int32_t last_row;   // of the group, that the output weighs
    int32_t taps[TAPS]; // in Q32
} phase_t;

// `count` outputs for each group of `down` rows. It lists a phase_t for each of them.
// State: each channel's last TAPS - 1 samples, then a line in which one channel's are joined to its block.
void browline_resample(step_t *step) {
    const resample_t *resample = step->constants;
    int32_t rows = step->rows, up = step->count, down = resample->down, *target = step->target;
    int32_t outputs = (int32_t)((uint32_t)rows / (uint32_t)down) * up;
    int32_t *line = step->state + (TAPS - 1) * step->width, *end = line + rows;
    const int32_t *source = step->source;
    for (past_t *past = (past_t *)step->state; past != (past_t *)line; past++, target += outputs) {
        *(past_t *)line = *past;
        browline_move(source, line + TAPS - 1, rows);
        source += rows;
        *past = *(past_t *)end;
        const phase_t *phase = (const phase_t *)resample->lists;
        for (int32_t *first = target; first != target + up; first++, phase++) {
            browline_convolve(line + phase->last_row, first, phase->taps, end, up, down);
        }
    }
}
