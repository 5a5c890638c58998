// The operations that take most of the time: mixing, filtering and resampling.
#include "step.h"

#define TAPS 8

// One biquad on `width` channels, whose states are `stride` apart. Returns how many outputs saturated.
// `k` is b0, b1, b2, -a1, -a2 in Q30, and a state is x1, x2, y1, y2, carry. The carry is the fraction that the
// last output dropped; without it, a slow high-pass would stick thousands of counts away from zero.
int32_t browline_section(
    const int32_t *source, int32_t *target, const int32_t *k, int32_t *state, int32_t stride, int32_t rows, int32_t width);

// Weighs TAPS samples from `x` on, in Q32; then those from `down` further on, until `end`. Outputs are `up` apart.
void browline_convolve(const int32_t *x, int32_t *target, const int32_t *taps, const int32_t *end, int32_t up, int32_t down);

#ifdef BROWLINE_THUMB2
// Five rows of each output of a mix without biases. `sizes` are width, rows and a shift from 3 to 31.
// It stops before an output that is near the limit, and returns how many are left.
int32_t browline_mix_five(const int32_t *source, int32_t *target, const int32_t *weights, const int32_t *sizes, int32_t outputs);
#else
int32_t browline_section(
    const int32_t *source, int32_t *target, const int32_t *k, int32_t *state, int32_t stride, int32_t rows, int32_t width) {
    // A band-pass needs only three multiplications, and a high-pass or a notch four.
    int is_band = !k[1] && (int64_t)k[0] + k[2] == 0, is_symmetric = k[0] == k[2];
    step_t counted;
    counted.saturated = 0;
    for (; width; width--, state += stride) {
        for (int32_t left = rows; left; left--) {
            int32_t x = *source++;
            int64_t sum = (uint32_t)state[4];
            if (is_band) {
                sum = add_product(sum, k[0], x - state[1]);
            } else {
                sum = is_symmetric ? add_product(sum, k[0], x + state[1])
                                   : add_product(add_product(sum, k[0], x), k[2], state[1]);
                sum = add_product(sum, k[1], state[0]);
            }
            sum = add_product(add_product(sum, k[3], state[2]), k[4], state[3]);
            int is_far_from_limit = (uint32_t)(sum >> 32) + (1 << 27) < 1 << 28;
            state[1] = state[0];
            state[0] = x;
            state[3] = state[2];
            state[4] = (int32_t)sum & 0x3FFFFFFF;
            *target++ = state[2] = is_far_from_limit ? (int32_t)(sum >> 30) : browline_clip(sum >> 30, &counted);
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
    const int32_t *k = step->constants, sizes[] = { step->width, step->rows, k[0] };
    int32_t is_unsuited = k[0] < 3 || k[0] > 31;
    for (int32_t output = 0; output < step->count; output++) {
        is_unsuited |= k[1 + output * (step->width + 1)];
    }
    while (!is_unsuited && done + 5 <= step->rows
           && !browline_mix_five(step->source + done, step->target + done, k + 2, sizes, step->count)) {
        done += 5;
    }
#endif
    (void)step;
    return done;
}

// Constants: shift, then a bias and `width` weights for each of `count` outputs.
void browline_affine(step_t *step) {
    int32_t width = step->width, rows = step->rows, shift = step->constants[0];
    for (int32_t row = mix_fives(step); row < rows; row++) {
        const int32_t *k = step->constants + 1;
        for (int32_t output = 0; output < step->count; output++) {
            const int32_t *value = step->source + row, *end = k + 1 + width;
            int32_t bias = *k++;
            int64_t sum = (int64_t)1 << shift >> 1;
            do {
                sum = add_product(sum, *k++, *value);
                value += rows;
            } while (k != end);
            step->target[output * rows + row] = scaled(sum, shift, bias, step);
        }
    }
}

// As AFFINE, where few weights are not zero. Constants: shift, terms; then for each output a bias, and that
// many times a channel and its weight.
void browline_sparse(step_t *step) {
    int32_t rows = step->rows, shift = step->constants[0], terms = step->constants[1], *target = step->target;
    int64_t half = (int64_t)1 << shift >> 1;
    const int32_t *k = step->constants + 2;
    for (int32_t output = step->count; output; output--, k += 1 + 2 * terms) {
        for (const int32_t *first = step->source, *end = first + rows; first != end; first++) {
            int64_t sum = half;
            for (const int32_t *term = k + 1; term != k + 1 + 2 * terms; term += 2) {
                sum = add_product(sum, term[1], first[term[0] * rows]);
            }
            *target++ = scaled(sum, shift, k[0], step);
        }
    }
}

// `count` sections on each channel, each with five constants and five words of state.
void browline_biquads(step_t *step) {
    for (int32_t at = 0; at < 5 * step->count; at += 5) {
        step->saturated += browline_section(
            at ? step->target : step->source, step->target, step->constants + at, step->state + at, 5 * step->count,
            step->rows, step->width);
    }
}

// Compilers copy these with a few instructions.
typedef struct {
    int32_t words[TAPS - 1];
} past_t;

typedef struct {
    int32_t words[5];
} five_t;

// `count` outputs for each `down` rows. Constants: down, then each output's last row and its TAPS taps in Q32.
// State: each channel's last TAPS - 1 samples, then a line in which one channel's are joined to its block.
void browline_resample(step_t *step) {
    int32_t rows = step->rows, up = step->count, down = step->constants[0], *target = step->target;
    int32_t outputs = (int32_t)((uint32_t)rows / (uint32_t)down) * up;
    int32_t *line = step->state + (TAPS - 1) * step->width, *end = line + rows;
    const int32_t *source = step->source, *phases = step->constants + 1;
    for (past_t *past = (past_t *)step->state; past != (past_t *)line; past++, target += outputs) {
        int32_t *to = line + TAPS - 1, left = rows;
        *(past_t *)line = *past;
        for (; left >= 5; left -= 5, to += 5, source += 5) {
            *(five_t *)to = *(const five_t *)source;
        }
        for (; left; left--) {
            *to++ = *source++;
        }
        *past = *(past_t *)end;
        const int32_t *k = phases;
        for (int32_t *first = target; first != target + up; first++, k += 1 + TAPS) {
            browline_convolve(line + k[0], first, k + 1, end, up, down);
        }
    }
}
