// The operations that only the tables and models of earlier releases use.
#include "biquad.h"

// The channels that FAULTS marks. Its state is a run_t for each channel.
enum { LOST, RAILED, FLAT };

void browline_faults(step_t *step) {
    const faults_t *faults = step->constants;
    const int32_t *source = step->source;
    int32_t *target = step->target, rows = step->rows;
    run_t *state = (run_t *)step->state;
    int32_t low = faults->low, high = faults->high, flat = faults->flat;
    int32_t *mark = target;
    REPEAT(FAULT_KINDS * rows, *mark++ = 0);
    int is_valid = rows > 1 && browline_all_valid(step, (const range_t *)&faults->low);
    for (int32_t channel = step->width; channel; channel--, state++, source += rows) {
        int32_t previous = state->previous, repeats = state->repeats;
        // Usually no line can go flat within the block, and its last count is a new one.
        if (is_valid && repeats + rows < flat && source[rows - 1] != source[rows - 2]) {
            state->previous = source[rows - 1];
            state->repeats = 0;
            continue;
        }
        for (int32_t row = 0; row < rows; row++) {
            int32_t value = source[row];
            if (value != previous) {
                repeats = 0;
            } else if (repeats < flat) {
                repeats++;
            }
            previous = value;
            if (value < low || value > high) {
                target[(value < LOST_BELOW ? LOST : RAILED) * rows + row] = 1;
            } else if (repeats >= flat) {
                target[FLAT * rows + row] = 1;
            }
        }
        state->previous = previous;
        state->repeats = repeats;
    }
}

// As PRODUCTS for one long entry, which is then kept.
void browline_first_products(step_t *step) {
    const products_t *products = step->constants;
    if (step->clock < products->blocks) {
        browline_products(step);
    }
}

// As BOUNDED_BIQUADS, with outputs that saturate.
void browline_biquads(step_t *step) {
    const biquad_t *first = step->constants;
    for (int32_t at = 0; at < step->width * step->rows; at++) {
        delays_t *past = (delays_t *)step->state + (uint32_t)at / (uint32_t)step->rows * (uint32_t)step->count;
        int32_t x = step->source[at];
        for (const biquad_t *biquad = first; biquad != first + step->count; biquad++, past++) {
            int64_t sum = biquad_sum(biquad, past, x);
            int32_t y = saturate(sum >> 30, step);
            move_on(past, x, y, sum);
            x = y;
        }
        step->target[at] = x;
    }
}
