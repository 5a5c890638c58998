// The operations that most models use, and the loop over a section.
#include "runs.h"

int32_t browline_clip(int64_t value, step_t *step) {
    if (value >= -BROWLINE_LIMIT && value <= BROWLINE_LIMIT) {
        return (int32_t)value;
    }
    step->saturated++;
    return value < 0 ? -BROWLINE_LIMIT : BROWLINE_LIMIT;
}

// x times a polynomial in x. x is Q31; the coefficients, highest power first, are Q30; the result is Q29.
static inline int32_t series(const int32_t *coefficients, int count, int32_t x) {
    int32_t sum = 0;
#ifdef BROWLINE_THUMB2
#pragma GCC unroll 9
#endif
    for (int power = 0; power < count; power++) {
        sum = (int32_t)(add_product(0, (int32_t)(((uint32_t)sum << 1) + (uint32_t)coefficients[power]), x) >> 32);
    }
    return sum;
}

int32_t browline_log2(int64_t value) {
    static const int32_t coefficients[] = {
        7940752, -45038110, 120078774, -210709970, 295516526, -384720696, 516125028, -774532404, 1549081952,
    };
    uint32_t upper = (uint32_t)(value >> 32), lower = (uint32_t)value;
    int32_t exponent = 63;
    if (!upper) {
        upper = lower;
        lower = 0;
        exponent = 31;
    }
    int zeros = leading_zeros(upper | 1);
    upper = upper << zeros | lower >> 1 >> (31 - zeros);
    return ((exponent - zeros) << 24) + (series(coefficients, 9, (int32_t)(upper ^ 0x80000000)) >> 5);
}

// 2 ** -x in Q15, for x >= 0 in Q16.
static int32_t exp2_negative(int64_t x) {
    static const int32_t coefficients[] = { 7870300, -58135822, 257654764, -744252198 };
    if (x >= 16 << 16) {
        return 0;
    }
    int32_t fraction = (1 << 29) + series(coefficients, 4, (int32_t)(x & 0xFFFF) << 15);
    return fraction >> (14 + (int32_t)(x >> 16));
}

KEPT_APART int browline_all_valid(step_t *step, const range_t *range) {
    if (!step->valid || step->valid->low != range->low || step->valid->high != range->high) {
        uint32_t low = (uint32_t)range->low, span = (uint32_t)range->high - low;
        if (!browline_are_within(step->source, step->width * step->rows, low, span)) {
            return 0;
        }
        step->valid = range;
    }
    return range->low <= range->high;
}

// A channel's state in CHANGE.
typedef struct {
    int32_t started;
    int32_t origin; // its first valid count
    int32_t latest; // output
} since_start_t;

// Whether no two valid counts are so far apart that their change could saturate.
static inline int cannot_saturate(const change_t *change) {
    const int32_t slack = 8; // four logarithms, which may each be two steps off
    int64_t span = change->log ? browline_log2((uint32_t)change->high) - browline_log2(change->low) + slack
                               : (int64_t)change->high - change->low;
    return span <= BROWLINE_LIMIT >> change->shift;
}

// The usual case of CHANGE, where all counts are valid and nothing can saturate.
APART void subtract(step_t *step) {
    const change_t *change = step->constants;
    const int32_t *source = step->source;
    int32_t *target = step->target, rows = step->rows, gain = 1 << change->shift;
    if (change->log) {
        for (int32_t *value = target, *end = value + step->width * rows; value != end; value++) {
            *value = browline_log2((uint32_t)*source++);
        }
        source = target;
    }
    for (since_start_t *state = (since_start_t *)step->state, *end = state + step->width; state != end; state++) {
        if (!state->started) {
            state->started = 1;
            state->origin = *source;
        }
        browline_scale(source, target, rows, gain, -state->origin * gain);
        source += rows;
        target += rows;
        state->latest = target[-1];
    }
}

void browline_change(step_t *step) {
    const change_t *change = step->constants;
    const int32_t *source = step->source;
    int32_t *target = step->target;
    since_start_t *state = (since_start_t *)step->state;
    int32_t low = change->low, high = change->high, take_log = change->log;
    int32_t gain = 1 << change->shift, safe = BROWLINE_LIMIT >> change->shift;
    if (browline_all_valid(step, (const range_t *)&change->low) && cannot_saturate(change)) {
        subtract(step);
        return;
    }
    for (int32_t channel = step->width; channel; channel--, state++) {
        int32_t latest = state->latest;
        for (int32_t *end = target + step->rows; target != end; *target++ = latest) {
            int32_t value = *source++;
            if (value >= low && value <= high) {
                value = take_log ? browline_log2(value) : value;
                if (!state->started) {
                    state->started = 1;
                    state->origin = value;
                }
                value -= state->origin;
                latest = value >= -safe && value <= safe ? value * gain : browline_clip((int64_t)value * gain, step);
            }
        }
        state->latest = latest;
    }
}

// Adds the block to a ring of `count` entries for each channel.
void browline_sums(step_t *step) {
    const sums_t *sums = step->constants;
    const int32_t *source = step->source;
    int32_t *entry = current_entry(step, sums->blocks), rows = step->rows, ring = WIDE * step->count;
    int continues = continues_entry(step, sums->blocks);
    const int32_t *end = source + step->width * rows;
    if (rows == 1 && continues) { // as marks mostly are
        for (; source != end; entry += ring) {
            store_wide(entry, load_wide(entry) + *source++);
        }
    }
    for (; source != end; entry += ring) {
        int64_t sum = continues ? load_wide(entry) : 0;
        const int32_t *last = source + rows;
        do {
            sum += *source++;
        } while (source != last);
        store_wide(entry, sum);
    }
}

// As SUMS, with a ring for each pair of channels. It lists their factors_t.
void browline_products(step_t *step) {
    const products_t *products = step->constants;
    const factors_t *pairs = (const factors_t *)products->lists;
    factoring_t block = factoring_of(step, products->shift, step->count, continues_entry(step, products->blocks));
    browline_add_products(pairs, current_entry(step, products->blocks), pairs + products->pairs, &block);
}

static inline int64_t add_entries(int64_t sum, const int32_t *entry, int32_t count) {
    for (const int32_t *end = entry + WIDE * count; entry != end; entry += WIDE) {
        sum += load_wide(entry);
    }
    return sum;
}

static inline int64_t add_weighed(int64_t sum, const int32_t *entry, const int32_t *tap, int32_t count) {
    for (const int32_t *end = tap + count; tap != end; entry += WIDE) {
        sum += *tap++ * load_wide(entry);
    }
    return sum;
}

// Whether all taps are 1. Thumb-2 multiplies so quickly that a loop without that is not worth its code.
static inline int spares_multiplying(const int32_t *tap, const int32_t *end) {
#ifdef BROWLINE_THUMB2
    return 0;
#endif
    while (tap != end && *tap == 1) {
        tap++;
    }
    return tap == end;
}

// A weighted sum of `rows` entries from each channel's ring of `count`. It lists `rows` taps, then `width` biases.
void browline_window(step_t *step) {
    const window_t *window = step->constants;
    const int32_t *taps = window->lists, *bias = taps + step->rows, *ring = step->source;
    int32_t slots = step->count;
    int32_t oldest = oldest_slot(step, window->lag);
    int32_t before_wrap = slots - oldest < step->rows ? slots - oldest : step->rows;
    int32_t after_wrap = step->rows - before_wrap;
    int is_plain_sum = spares_multiplying(taps, bias);
    for (int32_t *target = step->target, *end = target + step->width; target != end; ring += WIDE * slots) {
        const int32_t *entry = ring + WIDE * oldest;
        int64_t sum = is_plain_sum ? add_entries(add_entries(0, entry, before_wrap), ring, after_wrap)
                                   : add_weighed(add_weighed(0, entry, taps, before_wrap), ring, taps + before_wrap, after_wrap);
        *target++ = saturate(log_or_shift(sum, window->floor, window->shift) + *bias++, step);
    }
}

void browline_copy(step_t *step) {
    browline_move(step->source, step->target, step->width * step->rows);
}

// The gain, in Q24, turns a score into bits in Q16.
void browline_softmax(step_t *step) {
    const softmax_t *softmax = step->constants;
    int32_t best = step->source[0];
    uint32_t total = 0;
    for (int32_t index = 1; index < step->width; index++) {
        best = step->source[index] > best ? step->source[index] : best;
    }
    for (int32_t index = 0; index < step->width; index++) {
        step->target[index] = exp2_negative(((int64_t)best - step->source[index]) * softmax->gain >> 24);
        total += (uint32_t)step->target[index];
    }
    for (int32_t index = 0; index < step->width; index++) {
        step->target[index] = (int32_t)(((uint32_t)step->target[index] << PROBABILITY_BITS) / total);
    }
}

#define RUN_KERNEL(opcode, kernel) case opcode: kernel(&step); break;

int32_t browline_run(const int32_t *code, int32_t *memory, int32_t section, int32_t clock) {
    const instruction_t *instruction = (const instruction_t *)(code + section + 1);
    step_t step;
    step.clock = clock;
    step.saturated = 0;
    step.valid = 0;
    for (int32_t left = code[section]; left; left--, instruction++) {
        // Only an instruction that comes straight after another on the same block can build on its look.
        if (step.valid && (step.source != memory + instruction->source || step.width != instruction->width
                           || step.rows != instruction->rows)) {
            step.valid = 0;
        }
        step.source = memory + instruction->source;
        step.target = memory + instruction->target;
        step.state = memory + instruction->state;
        step.constants = code + instruction->constants;
        step.width = instruction->width;
        step.rows = instruction->rows;
        step.count = instruction->count;
        switch (instruction->opcode) {
            EACH_OPERATION(RUN_KERNEL)
        }
    }
    return step.saturated;
}
