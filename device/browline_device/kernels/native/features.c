// Medians, spectra, parts of a window, functions of pairs, and trees.
#include "step.h"

enum { SUM, PRODUCT, MAGNITUDE, OVER_ROOT, COSINE };

// Where the block after `blocks` others starts, in a circular buffer of samples.
static inline int32_t place_of(int32_t blocks, int32_t rows, int32_t length) {
    return (int32_t)((uint32_t)blocks % (uint32_t)length * (uint32_t)rows % (uint32_t)length);
}

// The median of values of which only one changed since `middle` was theirs: it moves to a neighbour at most.
static int32_t moved_median(const int32_t *values, int32_t length, int32_t middle) {
    int32_t below = 0, above = 0, next_below = INT32_MIN, next_above = INT32_MAX;
    for (int32_t at = 0; at < length; at++) {
        if (values[at] < middle) {
            below++;
            next_below = values[at] > next_below ? values[at] : next_below;
        } else if (values[at] > middle) {
            above++;
            next_above = values[at] < next_above ? values[at] : next_above;
        }
    }
    return 2 * below > length ? next_below : 2 * above > length ? next_above : middle;
}

// State per channel: the last `count` samples, then their median.
KERNEL median(step_t *step) {
    const int32_t *source = step->source;
    int32_t *target = step->target, *past = step->state, length = step->count;
    for (int32_t channel = step->width; channel; channel--, past += length + 1) {
        int32_t at = place_of(step->clock, step->rows, length);
        for (int32_t row = step->rows; row; row--) {
            past[at] = *source++;
            at = at + 1 == length ? 0 : at + 1;
            *target++ = past[length] = moved_median(past, length, past[length]);
        }
    }
}

// One bin's power in a tapered segment. `waves` is a turn of the cosine, then of the sine.
APART int64_t bin_power(const int32_t *segment, const int32_t *waves, int32_t size, int32_t bin, int32_t shift) {
    int64_t real = 0, imaginary = 0;
    for (int32_t at = 0, phase = 0; at < size; at++) {
        real = add_product(real, segment[at], waves[phase]);
        imaginary = add_product(imaginary, segment[at], waves[size + phase]);
        phase += phase + bin < size ? bin : bin - size;
    }
    real >>= shift;
    imaginary >>= shift;
    return real * real + imaginary * imaginary;
}

// Fills a ring of `count` entries for each bin and channel. Constants: blocks per entry, shift, the waves' bits,
// size, segments, number of bins, the bins, the waves. State: each channel's latest samples, then room for a segment.
KERNEL spectra(step_t *step) {
    const int32_t *k = step->constants, *source = step->source, *bins = k + 6, *waves = bins + k[5];
    int32_t bits = k[2], size = k[3], span = size + (k[4] - 1) * (size / 2), *tapered = step->state + step->width * span;
    int32_t *entry = step->target + 2 * ((uint32_t)step->clock / (uint32_t)k[0] % (uint32_t)step->count);
    int ends_entry = ((uint32_t)step->clock + 1) % (uint32_t)k[0] == 0;
    for (int32_t channel = 0; channel < step->width; channel++) {
        int32_t *past = step->state + channel * span, oldest = place_of(step->clock, step->rows, span);
        for (int32_t row = step->rows; row; row--) {
            past[oldest] = *source++;
            oldest = oldest + 1 == span ? 0 : oldest + 1;
        }
        for (int32_t segment = 0; ends_entry && segment < k[4]; segment++) {
            for (int32_t at = 0, from = oldest + segment * (size / 2); at < size; at++, from++) {
                int64_t twice_hann = ((int64_t)1 << bits) - waves[at];
                tapered[at] = (int32_t)(past[from < span ? from : from - span] * twice_hann >> (bits + 1));
            }
            for (int32_t bin = 0; bin < k[5]; bin++) {
                int32_t *power = entry + 2 * step->count * (bin * step->width + channel);
                store_wide(power, (segment ? load_wide(power) : 0) + bin_power(tapered, waves, size, bins[bin], k[1]));
            }
        }
    }
}

// As WINDOW, for several windows, each a row of the result.
// Constants: lag, shift, floor, bias, windows, entries between them, hops per entry, `rows` taps.
KERNEL parts(step_t *step) {
    const int32_t *k = step->constants;
    int32_t slots = step->count, *target = step->target;
    uint32_t entries = (uint32_t)step->clock / (uint32_t)k[6];
    for (int32_t channel = 0; channel < step->width; channel++) {
        const int32_t *ring = step->source + 2 * slots * channel;
        for (int32_t later = k[4] - 1; later >= 0; later--) {
            int32_t at = (int32_t)((entries + (uint32_t)(slots - k[0] - later * k[5] - step->rows)) % (uint32_t)slots);
            int64_t sum = 0;
            for (int32_t tap = 0; tap < step->rows; tap++) {
                sum += k[7 + tap] * load_wide(ring + 2 * at);
                at = at + 1 == slots ? 0 : at + 1;
            }
            sum = k[2] > 0 ? browline_log2(sum < k[2] ? k[2] : sum) : sum >> k[1];
            *target++ = saturate(sum + k[3], step);
        }
    }
}

// a / sqrt(square), times 2 ** (43.5 - shift).
static int64_t over_root(int32_t a, uint64_t square, int32_t shift) {
    for (; square >> 36; shift += 4) {
        square >>= 8;
    }
    for (; square >> 30; shift++) {
        square >>= 2;
    }
    uint32_t q = (uint32_t)square;
    for (; q && q < 1 << 28; shift--) {
        q <<= 2;
    }
    return (int64_t)a * inverse_root((int32_t)q) >> (shift < 62 ? shift : 62);
}

// Constants: function, shift, a 64-bit ridge; then for each of `count` pairs, two channels and their Q30 gains.
KERNEL pairwise(step_t *step) {
    int32_t function = step->constants[0], shift = step->constants[1], rows = step->rows, *target = step->target;
    uint64_t ridge = (uint64_t)load_wide(step->constants + 2);
    const int32_t *pair = step->constants + 4;
    for (int32_t left = step->count; left; left--, pair += 4) {
        for (int32_t row = 0; row < rows; row++) {
            int32_t a = (int32_t)((int64_t)step->source[pair[0] * rows + row] * pair[2] >> 30);
            int32_t b = (int32_t)((int64_t)step->source[pair[1] * rows + row] * pair[3] >> 30);
            int64_t result;
            if (function == SUM) {
                result = (int64_t)a + b;
            } else if (function == PRODUCT) {
                result = (int64_t)a * b >> shift;
            } else if (function == MAGNITUDE) {
                result = a < 0 ? -(int64_t)a : a;
            } else if (function == OVER_ROOT) {
                result = over_root(a, ridge + (uint32_t)(b < 0 ? 0 : b), shift);
            } else {
                result = over_root(a, ridge + (uint64_t)((int64_t)a * a) + (uint64_t)((int64_t)b * b), shift);
            }
            *target++ = saturate(result, step);
        }
    }
}

// Each of the `rows` results is the sum of `count` rows, shifted by the one constant.
KERNEL mean(step_t *step) {
    const int32_t *source = step->source;
    for (int32_t index = 0; index < step->width * step->rows; index++) {
        int64_t sum = 0;
        for (int32_t left = step->count; left; left--) {
            sum += *source++;
        }
        step->target[index] = saturate(sum >> step->constants[0], step);
    }
}

// Constants: the numbers of trees, splits and leaves; the roots; each split's feature, threshold and two 16-bit
// children, of which the upper is for values above the threshold; each leaf's `count` values.
KERNEL trees(step_t *step) {
    const int32_t *k = step->constants, *splits = k + 3 + k[0], *leaves = splits + 3 * k[1];
    int32_t rows = step->rows;
    for (int32_t index = 0; index < step->count * rows; index++) {
        step->target[index] = 0;
    }
    for (int32_t row = 0; row < rows; row++) {
        for (int32_t tree = 0; tree < k[0]; tree++) {
            int32_t node = k[3 + tree];
            while (node < k[1]) {
                const int32_t *split = splits + 3 * node;
                node = step->source[split[0] * rows + row] > split[1] ? split[2] >> 16 : split[2] & 0xFFFF;
            }
            for (int32_t output = 0; output < step->count; output++) {
                step->target[output * rows + row] += leaves[(node - k[1]) * step->count + output];
            }
        }
    }
}

void browline_feature(int32_t opcode, step_t *step) {
    switch (opcode) {
        case MEDIAN: median(step); break;
        case SPECTRA: spectra(step); break;
        case PARTS: parts(step); break;
        case PAIRWISE: pairwise(step); break;
        case MEAN: mean(step); break;
        case TREES: trees(step); break;
    }
}
