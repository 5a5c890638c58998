// The operations that most models use, and the loop over a section.
#include "step.h"

enum { OPCODE, SOURCE, TARGET, WIDTH, ROWS, CONSTANTS, STATE, COUNT, INSTRUCTION_WORDS };

#define LOST_BELOW (-0x1000000)

int32_t browline_clip(int64_t value, step_t *step) {
    if (value >= -BROWLINE_LIMIT && value <= BROWLINE_LIMIT) {
        return (int32_t)value;
    }
    step->saturated++;
    return value < 0 ? -BROWLINE_LIMIT : BROWLINE_LIMIT;
}

static inline int leading_zeros(uint32_t word) {
#if defined(__GNUC__) && !defined(__ARM_ARCH_6M__)
    return __builtin_clz(word);
#else
    int zeros = 0;
    for (int shift = 16; shift; shift >>= 1) {
        zeros += word << zeros >> (32 - shift) ? 0 : shift;
    }
    return zeros;
#endif
}

// x times a polynomial in x. x is Q31; the coefficients, highest power first, and the result are Q29.
static inline int32_t series(const int32_t *coefficients, int count, int32_t x) {
    int32_t sum = 0;
    REPEAT(count, sum = (int32_t)(add_product(0, 2 * (sum + *coefficients++), x) >> 32));
    return sum;
}

int32_t browline_log2(int64_t value) {
    static const int32_t coefficients[] = {
        3970376, -22519055, 60039387, -105354985, 147758263, -192360348, 258062514, -387266202, 774540976,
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
    static const int32_t coefficients[] = { 3935150, -29067911, 128827382, -372126099 };
    if (x >= 16 << 16) {
        return 0;
    }
    int32_t fraction = (1 << 29) + series(coefficients, 4, (int32_t)(x & 0xFFFF) << 15);
    return fraction >> (14 + (int32_t)(x >> 16));
}

// Whether every count of the block is between the first two constants. CHANGE and FAULTS share one look.
APART int all_valid(step_t *step) {
    const int32_t *count = step->source, *k = step->constants, *known = step->valid_between;
    if (!known || known[0] != k[0] || known[1] != k[1]) {
        uint32_t low = (uint32_t)k[0], span = (uint32_t)k[1] - low;
        REPEAT(step->width * step->rows, if ((uint32_t)*count++ - low > span) return 0);
        step->valid_between = k;
    }
    return k[0] <= k[1];
}

// The usual case of `change`, where nothing can saturate.
APART void subtract(step_t *step) {
    const int32_t *source = step->source;
    int32_t *target = step->target, *state = step->state, rows = step->rows;
    volatile int32_t hidden_gain = 1 << step->constants[2]; // a multiply-add is cheaper than a shift and an add
    int32_t gain = hidden_gain;
    for (int32_t channel = step->width; channel; channel--, state += 3) {
        state[1] = state[0] ? state[1] : *source;
        state[0] = 1;
        int32_t offset = -state[1] * gain;
        REPEAT(rows, *target++ = *source++ * gain + offset);
        state[2] = target[-1];
    }
}

// Constants: low, high, shift, log. State per channel: started, origin, latest.
KERNEL change(step_t *step) {
    const int32_t *source = step->source;
    int32_t *target = step->target, *state = step->state;
    int32_t low = step->constants[0], high = step->constants[1], gain = 1 << step->constants[2];
    int32_t take_log = step->constants[3], safe = BROWLINE_LIMIT >> step->constants[2];
    if (!take_log && (int64_t)high - low <= safe && all_valid(step)) {
        subtract(step);
        return;
    }
    for (int32_t channel = step->width; channel; channel--, state += 3) {
        int32_t latest = state[2];
        for (int32_t *end = target + step->rows; target != end; *target++ = latest) {
            int32_t value = *source++;
            if (value >= low && value <= high) {
                value = take_log ? browline_log2(value) : value;
                if (!state[0]) {
                    state[0] = 1;
                    state[1] = value;
                }
                value -= state[1];
                latest = value >= -safe && value <= safe ? value * gain : browline_clip((int64_t)value * gain, step);
            }
        }
        state[2] = latest;
    }
}

// Marks three channels: lost, railed, flat. Constants: low, high, flat. State per channel: previous, repeats.
KERNEL faults(step_t *step) {
    const int32_t *source = step->source;
    int32_t *target = step->target, *state = step->state, rows = step->rows;
    int32_t low = step->constants[0], high = step->constants[1], flat = step->constants[2];
    int32_t *mark = target;
    REPEAT(3 * rows, *mark++ = 0);
    int is_valid = rows > 1 && all_valid(step);
    for (int32_t channel = step->width; channel; channel--, state += 2, source += rows) {
        int32_t previous = state[0], repeats = state[1];
        // Usually no line can go flat within the block, and its last count is a new one.
        if (is_valid && repeats + rows < flat && source[rows - 1] != source[rows - 2]) {
            state[0] = source[rows - 1];
            state[1] = 0;
            continue;
        }
        for (int32_t row = 0; row < rows; row++) {
            int32_t value = source[row];
            repeats = value != previous ? 0 : repeats + (repeats < flat);
            previous = value;
            if (value < low || value > high) {
                target[value < LOST_BELOW ? row : row + rows] = 1;
            } else if (repeats >= flat) {
                target[row + 2 * rows] = 1;
            }
        }
        state[0] = previous;
        state[1] = repeats;
    }
}

// SUMS and PRODUCTS add to a ring of `count` hops per channel. Their first constant is blocks per hop.
static inline int32_t *current_hop(const step_t *step) {
    return step->target + 2 * ((uint32_t)step->clock / (uint32_t)step->constants[0] % (uint32_t)step->count);
}

static inline int continues_hop(const step_t *step) {
    return (uint32_t)step->clock % (uint32_t)step->constants[0] != 0;
}

KERNEL sums(step_t *step) {
    const int32_t *source = step->source;
    int32_t *entry = current_hop(step), rows = step->rows, ring = 2 * step->count;
    int continues = continues_hop(step);
    for (int32_t left = step->width; left; left--, entry += ring) {
        int64_t sum = continues ? load_wide(entry) : 0;
        REPEAT(rows, sum += *source++);
        store_wide(entry, sum);
    }
}

static inline int64_t add_square(int64_t sum, int32_t value) {
    return add_product(sum, value, value);
}

// Further constants: shift, number of pairs, then two channels for each pair.
KERNEL products(step_t *step) {
    int32_t *entry = current_hop(step), rows = step->rows, ring = 2 * step->count, shift = step->constants[1];
    int continues = continues_hop(step);
    const int32_t *source = step->source, *pair = step->constants + 3, *end = pair + 2 * step->constants[2];
    for (; pair != end; pair += 2, entry += ring) {
        const int32_t *left = source + pair[0] * rows;
        int64_t sum = continues ? load_wide(entry) : 0;
        if (pair[0] == pair[1]) {
            REPEAT(rows, sum = add_square(sum, *left++ >> shift));
        } else {
            const int32_t *right = source + pair[1] * rows;
            REPEAT(rows, sum = add_product(sum, *left++ >> shift, *right++ >> shift));
        }
        store_wide(entry, sum);
    }
}

// One long hop, which is then kept.
KERNEL first_products(step_t *step) {
    if (step->clock < step->constants[0]) {
        products(step);
    }
}

KERNEL tangent(step_t *step) {
    int referenced = step->width == step->count * (step->count + 1);
    browline_tangent(step->source, referenced, step->count, step->constants, step->state, step->target);
}

// A weighted sum of `rows` hops from a ring of `count`. Constants: lag, shift, floor, `rows` taps,
// `width` biases. A positive floor asks for the logarithm of the sum instead of the shifted sum.
KERNEL window(step_t *step) {
    int32_t slots = step->count, shift = step->constants[1], floor = step->constants[2];
    const int32_t *taps = step->constants + 3, *biases = taps + step->rows;
    uint32_t oldest = ((uint32_t)step->clock + (uint32_t)(slots - step->constants[0] - step->rows)) % (uint32_t)slots;
    int32_t before_wrap = slots - (int32_t)oldest < step->rows ? slots - (int32_t)oldest : step->rows;
    int is_plain_sum = 1;
    for (int32_t tap = 0; tap < step->rows; tap++) {
        is_plain_sum &= taps[tap] == 1;
    }
    for (int32_t channel = 0; channel < step->width; channel++) {
        const int32_t *ring = step->source + 2 * slots * channel, *entry = ring + 2 * oldest, *end = ring + 2 * slots;
        int64_t sum = 0;
        if (is_plain_sum) {
            REPEAT(before_wrap, sum += load_wide(entry); entry += 2);
            for (entry = ring; entry != ring + 2 * (step->rows - before_wrap); entry += 2) {
                sum += load_wide(entry);
            }
        } else {
            for (const int32_t *tap = taps; tap != biases; entry = entry + 2 == end ? ring : entry + 2) {
                sum += *tap++ * load_wide(entry);
            }
        }
        sum = floor > 0 ? browline_log2(sum < floor ? floor : sum) : sum >> shift;
        step->target[channel] = saturate(sum + biases[channel], step);
    }
}

KERNEL copy(step_t *step) {
    for (int32_t index = 0; index < step->width * step->rows; index++) {
        step->target[index] = step->source[index];
    }
}

// Constant: the Q24 gain that turns a score into Q16 bits. Probabilities are Q16.
KERNEL softmax(step_t *step) {
    int32_t best = step->source[0];
    uint32_t total = 0;
    for (int32_t index = 1; index < step->width; index++) {
        best = step->source[index] > best ? step->source[index] : best;
    }
    for (int32_t index = 0; index < step->width; index++) {
        step->target[index] = exp2_negative(((int64_t)best - step->source[index]) * step->constants[0] >> 24);
        total += (uint32_t)step->target[index];
    }
    for (int32_t index = 0; index < step->width; index++) {
        step->target[index] = (int32_t)(((uint32_t)step->target[index] << 16) / total);
    }
}

int32_t browline_run(const int32_t *code, int32_t *memory, int32_t section, int32_t clock) {
    const int32_t *instruction = code + section + 1;
    step_t step;
    step.clock = clock;
    step.saturated = 0;
    step.valid_between = 0;
    for (int32_t left = code[section]; left; left--, instruction += INSTRUCTION_WORDS) {
        // Only an instruction that comes straight after another on the same block can build on its look.
        if (step.valid_between && (step.source != memory + instruction[SOURCE] || step.width != instruction[WIDTH]
                                   || step.rows != instruction[ROWS])) {
            step.valid_between = 0;
        }
        step.source = memory + instruction[SOURCE];
        step.target = memory + instruction[TARGET];
        step.state = memory + instruction[STATE];
        step.constants = code + instruction[CONSTANTS];
        step.width = instruction[WIDTH];
        step.rows = instruction[ROWS];
        step.count = instruction[COUNT];
        switch (instruction[OPCODE]) {
            case CHANGE: change(&step); break;
            case FAULTS: faults(&step); break;
            case AFFINE: browline_affine(&step); break;
            case BIQUADS: browline_biquads(&step); break;
            case SUMS: sums(&step); break;
            case PRODUCTS: products(&step); break;
            case WINDOW: window(&step); break;
            case COPY: copy(&step); break;
            case SOFTMAX: softmax(&step); break;
            case FIRST_PRODUCTS: first_products(&step); break;
            case SPARSE: browline_sparse(&step); break;
            case RESAMPLE: browline_resample(&step); break;
            case TANGENT: tangent(&step); break;
            default: browline_feature(instruction[OPCODE], &step);
        }
    }
    return step.saturated;
}
