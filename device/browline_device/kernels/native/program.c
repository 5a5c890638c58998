// The fixed engine's operations. A signal is stored channel after channel, `rows` values each.
// The table loader has checked every address and shift, and export has proved that no sum overflows.
#include "kernels.h"

enum { CHANGE = 1, FAULTS, AFFINE, BIQUADS, SUMS, PRODUCTS, WINDOW, COPY, SOFTMAX, FIRST_PRODUCTS, TANGENT };
enum { OPCODE, SOURCE, TARGET, WIDTH, ROWS, CONSTANTS, STATE, COUNT, INSTRUCTION_WORDS };

#define LOST_BELOW (-0x1000000)

typedef struct {
    const int32_t *source, *constants;
    int32_t *target, *state;
    int32_t width, rows, count, clock, saturated;
} step_t;

// Inlined, the kernels and the rare path would compete with the hot loops for registers.
#ifdef __GNUC__
#define APART static __attribute__((noinline))
#define RARE static __attribute__((noinline, cold))
#else
#define APART static
#define RARE static
#endif
#define KERNEL APART void

RARE int32_t clip(int64_t value, step_t *step) {
    if (value >= -BROWLINE_LIMIT && value <= BROWLINE_LIMIT) {
        return (int32_t)value;
    }
    step->saturated++;
    return value < 0 ? -BROWLINE_LIMIT : BROWLINE_LIMIT;
}

static inline int32_t saturate(int64_t value, step_t *step) {
    return value >= -BROWLINE_LIMIT && value <= BROWLINE_LIMIT ? (int32_t)value : clip(value, step);
}

// A ring entry is 64 bits, as two words, because the memory is aligned to only four bytes.
static inline int64_t load_wide(const int32_t *at) {
    return (int64_t)((uint64_t)(uint32_t)at[1] << 32 | (uint32_t)at[0]);
}

static inline void store_wide(int32_t *at, int64_t value) {
    at[0] = (int32_t)value;
    at[1] = (int32_t)(value >> 32);
}

// x times a polynomial in x. x is Q31; the coefficients, highest power first, and the result are Q29.
static int32_t series(const int32_t *coefficients, int count, int32_t x) {
    int32_t sum = 0;
    for (int index = 0; index < count; index++) {
        sum = (int32_t)((int64_t)(sum + coefficients[index]) * x >> 31);
    }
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
    for (int shift = 16; shift; shift >>= 1) {
        if (!(upper >> (32 - shift))) {
            upper = upper << shift | lower >> (32 - shift);
            lower <<= shift;
            exponent -= shift;
        }
    }
    return (exponent << 24) + (series(coefficients, 9, (int32_t)(upper & 0x7FFFFFFF)) >> 5);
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

// The usual case of `change`: valid counts, whose change cannot saturate. Returns how many rows it did.
APART int32_t subtract(const int32_t *source, int32_t *target, int32_t rows, const int32_t *k, int32_t origin) {
    const int32_t *start = source, *end = source + rows;
    uint32_t low = (uint32_t)k[0], span = (uint32_t)k[1] - low, shift = (uint32_t)k[2];
    while (source != end && (uint32_t)*source - low <= span) {
        *target++ = (int32_t)((uint32_t)(*source++ - origin) << shift);
    }
    return (int32_t)(source - start);
}

// Constants: low, high, shift, log. State per channel: started, origin, latest.
KERNEL change(step_t *step) {
    const int32_t *source = step->source;
    int32_t *target = step->target, *state = step->state;
    int32_t low = step->constants[0], high = step->constants[1], gain = 1 << step->constants[2];
    int32_t take_log = step->constants[3], safe = BROWLINE_LIMIT >> step->constants[2];
    int always_fits = !take_log && low <= high && (int64_t)high - low <= safe;
    for (int32_t channel = step->width; channel; channel--, state += 3) {
        int32_t done = always_fits && state[0] ? subtract(source, target, step->rows, step->constants, state[1]) : 0;
        int32_t latest = done ? target[done - 1] : state[2], *end = target + step->rows;
        for (source += done, target += done; target != end; *target++ = latest) {
            int32_t value = *source++;
            if (value >= low && value <= high) {
                value = take_log ? browline_log2(value) : value;
                if (!state[0]) {
                    state[0] = 1;
                    state[1] = value;
                }
                value -= state[1];
                latest = value >= -safe && value <= safe ? value * gain : clip((int64_t)value * gain, step);
            }
        }
        state[2] = latest;
    }
}

// The usual case of `faults`: how many rows on end are valid, and differ from the one before.
APART int32_t lively_rows(const int32_t *source, int32_t rows, const int32_t *k, int32_t previous) {
    const int32_t *start = source, *end = source + rows;
    uint32_t low = (uint32_t)k[0], span = (uint32_t)k[1] - low;
    while (source != end && *source != previous && (uint32_t)*source - low <= span) {
        previous = *source++;
    }
    return (int32_t)(source - start);
}

// Marks three channels: lost, railed, flat. Constants: low, high, flat. State per channel: previous, repeats.
KERNEL faults(step_t *step) {
    const int32_t *source = step->source;
    int32_t *target = step->target, *state = step->state, rows = step->rows;
    int32_t low = step->constants[0], high = step->constants[1], flat = step->constants[2];
    for (int32_t index = 0; index < 3 * rows; index++) {
        target[index] = 0;
    }
    for (int32_t channel = step->width; channel; channel--, state += 2) {
        int32_t row = lively_rows(source, rows, step->constants, state[0]);
        int32_t previous = row ? source[row - 1] : state[0], repeats = row ? 0 : state[1];
        for (source += row; row < rows; row++) {
            int32_t value = *source++;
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

// (sum >> shift) + bias. A mix of channels has no bias and a short shift, which needs only 32-bit steps.
// `near` is 2 ** (shift - 3) for such a mix, and otherwise 0.
static inline int32_t scaled(int64_t sum, int32_t shift, int32_t bias, uint32_t near, step_t *step) {
    uint32_t upper = (uint32_t)(sum >> 32);
    if (upper + near < 2 * near) {
        return (int32_t)((uint32_t)sum >> shift | upper << (32 - shift));
    }
    return clip((sum >> shift) + bias, step);
}

// Constants: shift, then a bias and `width` weights for each of `count` outputs.
KERNEL affine(step_t *step) {
    int32_t width = step->width, rows = step->rows, shift = step->constants[0];
    int64_t half = (int64_t)1 << shift >> 1;
    const int32_t *weights = step->constants + 2;
    int32_t *target = step->target;
    for (int32_t output = step->count; output; output--, weights += width + 1) {
        const int32_t *first = step->source;
        uint32_t near = !weights[-1] && shift >= 3 && shift < 32 ? 1u << (shift - 3) : 0;
        int32_t left = rows;
        for (; left >= 3; left -= 3, first += 3) { // three rows share each weight's load
            int64_t sums[3] = { half, half, half };
            const int32_t *column = first, *weight = weights;
            do {
                sums[0] += (int64_t)*weight * column[0];
                sums[1] += (int64_t)*weight * column[1];
                sums[2] += (int64_t)*weight * column[2];
                column += rows;
            } while (++weight != weights + width);
            *target++ = scaled(sums[0], shift, weights[-1], near, step);
            *target++ = scaled(sums[1], shift, weights[-1], near, step);
            *target++ = scaled(sums[2], shift, weights[-1], near, step);
        }
        for (; left; left--, first++) {
            int64_t sum = half;
            for (int32_t channel = 0; channel < width; channel++) {
                sum += (int64_t)weights[channel] * first[channel * rows];
            }
            *target++ = scaled(sum, shift, weights[-1], near, step);
        }
    }
}

// Whether a Q30 sum surely gives an output within the limit. It needs only the upper word.
static inline int far_from_limit(int64_t sum) {
    return (uint32_t)(sum >> 32) + (1 << 27) < 1 << 28;
}

// One section on one channel. `k` is b0, b1, b2, -a1, -a2 in Q30, and `state` is x1, x2, y1, y2, carry.
// The carry is the fraction that the last output dropped; without it, a slow high-pass would stick
// thousands of counts away from zero.
KERNEL section(const int32_t *k, int32_t *state, const int32_t *source, int32_t *target, int32_t *end, step_t *step) {
    int32_t x1 = state[0], x2 = state[1], y1 = state[2], y2 = state[3];
    uint32_t carry = (uint32_t)state[4];
    do {
        int64_t sum = carry + (int64_t)k[2] * x2;
        sum += (int64_t)k[1] * (x2 = x1);
        sum += (int64_t)k[0] * (x1 = *source++);
        sum += (int64_t)k[4] * y2;
        sum += (int64_t)k[3] * (y2 = y1);
        carry = (uint32_t)sum & 0x3FFFFFFF;
        *target++ = y1 = far_from_limit(sum) ? (int32_t)(sum >> 30) : clip(sum >> 30, step);
    } while (target != end);
    state[0] = x1;
    state[1] = x2;
    state[2] = y1;
    state[3] = y2;
    state[4] = (int32_t)carry;
}

// The same bits where b1 = 0 and b2 = -b0, with three multiplications. It stops before an output that is
// near the limit, so that the loop calls nothing, and returns how many rows it did.
APART int32_t band_section(const int32_t *k, int32_t *state, const int32_t *source, int32_t *target, int32_t rows) {
    int32_t x1 = state[0], x2 = state[1], y1 = state[2], y2 = state[3], *start = target, *end = target + rows;
    uint32_t carry = (uint32_t)state[4];
    do {
        int32_t x = *source++;
        int64_t sum = carry + (int64_t)k[0] * (x - x2) + (int64_t)k[3] * y1 + (int64_t)k[4] * y2;
        if (!far_from_limit(sum)) {
            break;
        }
        x2 = x1;
        x1 = x;
        y2 = y1;
        carry = (uint32_t)sum & 0x3FFFFFFF;
        *target++ = y1 = (int32_t)(sum >> 30);
    } while (target != end);
    state[0] = x1;
    state[1] = x2;
    state[2] = y1;
    state[3] = y2;
    state[4] = (int32_t)carry;
    return (int32_t)(target - start);
}

// `count` sections on each channel, each with five constants and five words of state.
KERNEL biquads(step_t *step) {
    int32_t rows = step->rows, *state = step->state;
    for (int32_t channel = 0; channel < step->width; channel++) {
        int32_t *signal = step->target + channel * rows;
        const int32_t *source = step->source + channel * rows, *k = step->constants;
        for (int32_t left = step->count; left; left--, k += 5, state += 5, source = signal) {
            int32_t done = !k[1] && (int64_t)k[0] + k[2] == 0 ? band_section(k, state, source, signal, rows) : 0;
            if (done < rows) {
                section(k, state, source + done, signal + done, signal + rows, step);
            }
        }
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
    int32_t *hop = current_hop(step);
    int continues = continues_hop(step);
    for (int32_t channel = 0; channel < step->width; channel++) {
        int32_t *entry = hop + 2 * step->count * channel;
        int64_t sum = continues ? load_wide(entry) : 0;
        for (int32_t row = step->rows; row; row--) {
            sum += *source++;
        }
        store_wide(entry, sum);
    }
}

// Further constants: shift, number of pairs, then two channels for each pair.
KERNEL products(step_t *step) {
    int32_t *hop = current_hop(step), rows = step->rows, shift = step->constants[1];
    int continues = continues_hop(step);
    const int32_t *channels = step->constants + 3;
    for (int32_t pair = 0; pair < step->constants[2]; pair++, channels += 2) {
        const int32_t *left = step->source + channels[0] * rows, *right = step->source + channels[1] * rows;
        int32_t *entry = hop + 2 * step->count * pair;
        int64_t sum = continues ? load_wide(entry) : 0;
        const int32_t *end = left + rows;
        if (left == right) {
            do {
                int32_t value = *left++ >> shift;
                sum += (int64_t)value * value;
            } while (left != end);
        } else {
            do {
                sum += (int64_t)(*left++ >> shift) * (*right++ >> shift);
            } while (left != end);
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
    for (int32_t channel = 0; channel < step->width; channel++) {
        const int32_t *ring = step->source + 2 * slots * channel, *entry = ring + 2 * oldest;
        int64_t sum = 0;
        for (int32_t tap = 0; tap < step->rows; tap++) {
            sum += taps[tap] * load_wide(entry);
            entry = entry + 2 == ring + 2 * slots ? ring : entry + 2;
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
    for (int32_t left = code[section]; left; left--, instruction += INSTRUCTION_WORDS) {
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
            case AFFINE: affine(&step); break;
            case BIQUADS: biquads(&step); break;
            case SUMS: sums(&step); break;
            case PRODUCTS: products(&step); break;
            case WINDOW: window(&step); break;
            case COPY: copy(&step); break;
            case SOFTMAX: softmax(&step); break;
            case FIRST_PRODUCTS: first_products(&step); break;
            case TANGENT: tangent(&step); break;
        }
    }
    return step.saturated;
}

int32_t browline_first_above(const int32_t *memory, int32_t place, const int32_t *limits, int32_t column) {
    while (column < limits[0] && memory[place + column] <= limits[1 + column]) {
        column++;
    }
    return column;
}
